"""Write fixed-seed outputs to a folder. `diff -r` of two folders shows what a change altered.

Processors and library versions round differently, so compare only folders from one machine.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import connectotype as ct
from benchmarks import specimens
from connectotype import analysis
from connectotype.analysis.exports.spreadsheet import to_csv

_FIGURES = ("n_types", "naming", "silhouette", "diagnostics", "data_sha256")
_QUIET: dict[str, Any] = {"seed": 1, "quiet": True, "report": False}


def _named(name: str, share: float) -> ct.Connectome:
    specimen = specimens.load(name, 1)
    shown = np.random.default_rng(1).random(len(specimen.truth)) < share
    return specimen.revealing(shown).connectome


def _worm(**options: Any) -> ct.Connectome:
    return ct.load_dataset("celegans", **options)


def _in_classes() -> ct.Connectome:
    worm = _worm(known_types="coarse_type")
    return replace(worm, known_types=np.where(np.arange(worm.n_cells) % 2, worm.known_types, None))


def _after_reference(out: Path) -> ct.Run:
    reference = ct.fit(_named("witvliet8", 1), chains=2, **_QUIET)
    return ct.fit(_worm(), out, reference=reference, chains=2, **_QUIET)


CASES: dict[str, Callable[[Path], ct.Run]] = {
    "worm": lambda out: ct.fit(_worm(), out, truth="type", **_QUIET),
    "pairs": lambda out: ct.fit(
        _named("celegans", 0.5), out, likelihood="pairs", chains=2, **_QUIET
    ),
    "broad": lambda out: ct.fit(_in_classes(), out, chains=2, **_QUIET),
    "only": lambda out: ct.fit(_worm(), out, only="coarse_type=interneuron", chains=2, **_QUIET),
    "reference": _after_reference,
    "larva": lambda out: ct.fit(specimens.load("larva-sides", 1).connectome, out, **_QUIET),
    "lobe": lambda out: ct.fit(_named("optic_lobe", 0.02), out, **_QUIET),
}


def _outputs(run: ct.Run) -> dict[str, str]:
    graph = next(iter(analysis.check_fit(run.trace)["graph"]))
    draws = np.ascontiguousarray(run.trace["posterior"]["types"])
    cell, types = run.types.index[len(run.types) // 2], run.types["type"]
    figures = {key: run.summary[key] for key in _FIGURES} | {
        "scores": {
            k: round(v, 9) for k, v in (run.summary["scores"] or {}).items() if k != "column"
        },
        "warnings": len(run.summary["warnings"]),
        "draws": hashlib.sha256(draws.tobytes()).hexdigest(),
        "waic": float(analysis.waic(run.trace)["elpd_waic"]),
        "type": ct.explain(run, types[cell]),
        "cell": ct.explain(run, cell=cell),
    }
    return {
        "cell_details.csv": to_csv(run.types),
        "figures.json": json.dumps(figures, indent=1),
        "checks.csv": analysis.check_fit(run.trace).to_csv(),
        "missing.csv": analysis.missing_links(run.trace, top=20).to_csv(),
        "suggest.csv": ct.suggest(run)[["type"]].to_csv(),
        "circuit.graphml": analysis.to_graphml(
            analysis.circuit(run.trace, graph=graph, types=types)
        ),
        "tree.txt": analysis.type_tree(run.trace, types=types).newick(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    for case in arguments.cases:
        (folder := arguments.folder / case).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            run = ct.open_run(CASES[case](Path(scratch)).folder or scratch)
        for name, text in _outputs(run).items():
            (folder / name).write_text(text, encoding="utf-8")
        print(f"{case}: {run.summary['n_types']} types", flush=True)


if __name__ == "__main__":
    main()

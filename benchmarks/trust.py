"""Measure how far the answers can be trusted, and print a table.

python benchmarks/trust.py [held-out] [confidence] [edge] [waic] [tree] [--keep DIR]

The retina and the larva are read from the folder that CONNECTOTYPE_DATA names.
"""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

import connectotype as ct
from connectotype import analysis

Row = tuple[str, str, str]
_BANDS = "Cells right at confidence ≥ 0.9; 0.5 to 0.9; < 0.5"
COUNT_FAMILIES = ("logistic-poisson", "exponential-poisson", "logistic-negative-binomial")


def simulated_counts(family: str, seed: int, n_cells: int = 150) -> ct.Connectome:
    """Three types on a square, wired by one of `COUNT_FAMILIES` without the package's models."""
    rng = np.random.default_rng(seed)
    types, positions = rng.integers(3, size=n_cells), rng.uniform(0, 10, (n_cells, 2))
    distance = np.linalg.norm(positions[:, None] - positions, axis=-1)
    height, reach = (
        rng.uniform(*span, (3, 3))[np.ix_(types, types)] for span in ((0.5, 6), (2, 5))
    )
    if family == "exponential-poisson":
        mean = 0.01 + height * np.exp(-distance / reach)
    else:
        mean = 0.01 + height * expit((reach - distance) / 0.4)
    if family == "logistic-negative-binomial":
        mean = rng.gamma(1.5, mean / 1.5)
    counts = rng.poisson(mean)
    graph = ct.Graph.from_pairs(n_cells, *np.nonzero(counts), counts[counts > 0])
    cells = pd.DataFrame({"type": types}, pd.Index(np.arange(n_cells).astype(str), name="cell_id"))
    return ct.Connectome(cells, {"synapses": graph}, positions)


def keep_links(connectome: ct.Connectome, share: float, seed: int) -> ct.Connectome:
    """Lose links at random, so that some cells become hard to place."""
    ((name, graph),) = connectome.graphs.items()
    kept = np.random.default_rng(seed).random(len(graph.pre)) < share
    thinned = ct.Graph.from_pairs(graph.n_cells, graph.pre[kept], graph.post[kept])
    return replace(connectome, graphs={name: thinned})


def is_right(found: pd.Series, truth: pd.Series) -> pd.Series:
    """Whether each cell's type is the one matched to its true type, matching one to one."""
    table = pd.crosstab(found, truth)
    rows, columns = linear_sum_assignment(table, maximize=True)
    return found.map(dict(zip(table.index[rows], table.columns[columns], strict=True))) == truth


@dataclass(frozen=True)
class Study:
    """Fits with default settings, each stored in `folder` so that it is made only once."""

    folder: Path
    seed: int
    options: dict[str, Any]

    def fit(self, name: str, connectome: ct.Connectome, **options: Any) -> ct.Run:
        out = self.folder / f"{name}-{self.seed}"
        if (out / "summary.json").exists():
            return ct.open_run(out)
        unlabelled = replace(connectome, cells=connectome.cells[[]])
        options |= {"seed": self.seed, "report": False, "quiet": True, "overwrite": True}
        return ct.fit(unlabelled, out, **options, **self.options)

    def real(self, *names: str) -> Iterator[tuple[str, ct.Connectome]]:
        """Those of the data sets that are here, with cells shuffled: the retina's come sorted."""
        data = os.environ.get("CONNECTOTYPE_DATA")
        for name in names:
            if name == "worm":
                connectome = ct.load_dataset("celegans")
            elif data is None:
                print(f"| Skipped: CONNECTOTYPE_DATA is not set | {name} | |")
                continue
            elif name == "retina":
                connectome = ct.load_dataset("retina")
            else:
                folder = Path(data, name)
                connectome = ct.read_connectome(
                    edges=folder / "synapses.csv", cells=folder / "cells.csv"
                )
            yield name, connectome.shuffled(self.seed)


def held_out(study: Study) -> Iterator[Row]:
    for name, connectome in study.real("worm", "retina"):
        fold = analysis.split_folds(connectome, 10, seed=study.seed)[0]
        run = study.fit(f"{name}-held-out", fold.hide(connectome))
        for row in analysis.score_held_out(run.trace, fold).itertuples():
            figures = f"{row.auc:.3f}, {row.average_precision:.3f}, {row.log_score:.3f}"
            yield "Held-out AUC, average precision, log score", f"{name}, {row.Index}", figures


def confidence(study: Study) -> Iterator[Row]:
    synthetic = ct.synthetic_graph(8, seed=study.seed)
    data = [("synthetic", synthetic), ("synthetic-thinned", keep_links(synthetic, 0.1, study.seed))]
    for name, connectome in [*data, *study.real("worm", "retina")]:
        table = study.fit(name, connectome).types
        right = is_right(table["type"], connectome.cells["type"])
        yield _BANDS, name, _by_confidence(right, table["confidence"])


def _by_confidence(right: pd.Series, stated: pd.Series) -> str:
    bands = np.digitize(stated, [0.5, 0.9])
    return "; ".join(
        f"{cells.mean():.0%} of {len(cells)}" if len(cells) else "none"
        for cells in (right[bands == band] for band in (2, 1, 0))
    )


def faint_ring(chance: float, seed: int, n_cells: int = 300) -> ct.Connectome:
    """Four types without positions. Each links to the next five times as often as to the others."""
    rng = np.random.default_rng(seed)
    types = rng.integers(4, size=n_cells)
    is_next = (types[:, None] + 1) % 4 == types
    linked = rng.random(is_next.shape) < np.where(is_next, chance, chance / 5)
    cells = pd.DataFrame({"type": types}, pd.Index(np.arange(n_cells).astype(str), name="cell_id"))
    return ct.Connectome(cells, {"synapses": ct.Graph.from_pairs(n_cells, *np.nonzero(linked))})


def _tissue_with(share: float, seed: int) -> ct.Connectome:
    return keep_links(ct.simulated_tissue(200, 4, seed=seed), share, seed)


def edge(study: Study) -> Iterator[Row]:
    """Confidence as types fade, pooled over three graphs at each level."""
    kinds = {"tissue": (_tissue_with, (0.25, 0.2, 0.15)), "ring": (faint_ring, (0.06, 0.05, 0.04))}
    for kind, (make, levels) in kinds.items():
        for level in levels:
            tables = []
            for seed in range(3):
                connectome = make(level, seed)
                table = study.fit(f"{kind}-{level}-{seed}", connectome).types
                tables.append(table.assign(right=is_right(table["type"], connectome.cells["type"])))
            pooled, found = pd.concat(tables), (str(each["type"].nunique()) for each in tables)
            figures = _by_confidence(pooled["right"], pooled["confidence"])
            yield _BANDS, f"{kind} at {level}; types {', '.join(found)}", figures


def waic(study: Study) -> Iterator[Row]:
    for source in COUNT_FAMILIES:
        connectome = simulated_counts(source, study.seed)
        table = analysis.compare(
            {
                family: study.fit(f"{source}-as-{family}", connectome, likelihood=family).trace
                for family in COUNT_FAMILIES
            }
        )
        second = table.iloc[1]
        lead = f"{second['elpd_diff']:.1f} ± {second['dse']:.1f} nats ahead of {second.name}"
        yield "WAIC's choice", f"simulated {source}", f"{table.index[0]}, {lead}"


def tree(study: Study) -> Iterator[Row]:
    for name, connectome in study.real("worm", "retina", "larva"):
        run = study.fit(name, connectome)
        classes = connectome.cells["type" if name == "larva" else "coarse_type"]
        n_classes = analysis.score_types(run.types, classes)["n_true_types"]
        found = analysis.type_tree(run.trace, types=run.types)
        groups = found.cut(min(int(n_classes), len(found.names)))
        ari = analysis.score_types(groups, classes)["ari"]
        yield "ARI of the tree at the matching cut", f"{name}, {n_classes} classes", f"{ari:.2f}"


MEASURES: dict[str, Callable[[Study], Iterator[Row]]] = {
    "held-out": held_out,
    "confidence": confidence,
    "edge": edge,
    "waic": waic,
    "tree": tree,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", help=f"any of {', '.join(MEASURES)}; default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--chains", type=int)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--keep", type=Path, help="store the fits here, and reuse those present")
    arguments = parser.parse_args()
    if unknown := set(arguments.measures) - set(MEASURES):
        parser.error(f"there is no measure {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as scratch:
        options = {"chains": arguments.chains, "cores": arguments.cores}
        study = Study(arguments.keep or Path(scratch), arguments.seed, options)
        print("| Measure | Data | Result |\n| --- | --- | --- |")
        for measure in arguments.measures or MEASURES:
            for row in MEASURES[measure](study):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()

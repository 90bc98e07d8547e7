"""Repeat a study of Jonas and Kording (2015), and print its tables in docs/reproduction.md.

Run from the repository's root. The paper's protocol in full takes hours: cut it with --chains.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import connectotype as ct
from benchmarks.studies import features, figures, mos6502, retina, synthetic, worm
from benchmarks.studies.methods import METHODS, Method

STUDIES = {
    "synthetic": synthetic,
    "retina": retina,
    "worm": worm,
    "mos6502": mos6502,
    "features": features,
    "figures": figures,
}


def parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    add = shared.add_argument
    add("--method", choices=METHODS, help="only one of the three")
    add(
        "--chains",
        type=int,
        help="chains for each pooled setting. The default keeps its own effort",
    )
    add("--tune", type=int, help="iterations of annealing")
    add("--draws", type=int, help="iterations to keep")
    add("--seed", type=int, default=0)
    add("--cores", type=int)
    add("--keep", type=Path, metavar="DIR", help="store the runs here, and reuse those it holds")
    top = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    studies = top.add_subparsers(dest="study", required=True)
    for name, study in STUDIES.items():
        own = studies.add_parser(name, parents=[shared], help=study.__doc__)
        if hasattr(study, "add_flags"):
            study.add_flags(own)
    return top


def markdown(table: pd.DataFrame) -> str:
    def text(entry: object) -> str:
        return "" if pd.isna(entry) else f"{entry:.2f}" if isinstance(entry, float) else str(entry)

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(text, row))} |" for row in rows)


def main(arguments: Sequence[str] | None = None) -> None:
    command = parser()
    flags = vars(command.parse_args(arguments))
    study, only = STUDIES[flags.pop("study")], flags.pop("method")
    effort = {
        name: flags.pop(name) for name in ("chains", "tune", "draws", "seed", "cores", "keep")
    }
    own = {"default": dict.fromkeys(("chains", "tune", "draws"))}
    methods = [Method(k, **effort | own.get(k, {})) for k in METHODS if only in (None, k)]
    try:
        for title, rows in study.tables(methods, **flags):
            print(f"\n{title}\n\n{markdown(pd.DataFrame(rows, dtype=object))}", flush=True)
    except ct.InputError as error:
        command.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()

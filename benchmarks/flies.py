"""Typing fly brains with no labels: the whole command, beside unseeded NTAC and graph-tool."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from benchmarks import specimens
from benchmarks.commands import read_types
from benchmarks.contest import Contest, contest_parser
from benchmarks.records import Record, mean
from benchmarks.specimens import BRAINS, FLYWIRE, Specimen
from benchmarks.tasks import OURS, Scores, agreement, matched

_LARVA = "larva-sides"
_TYPES = {"n_types": ("Types", ".0f")}


def twinning(types: pd.Series, twins: pd.DataFrame) -> Scores:
    """How often twins share a type, and how often a left and a right cell at random do."""
    left, right = (types[twins[side]].reset_index(drop=True) for side in ("left", "right"))
    chance = (left.value_counts(normalize=True) * right.value_counts(normalize=True)).sum()
    return {"twins": float((left == right).mean()), "by_chance": float(chance)}


def _score(row: str, specimen: Specimen, types: pd.Series) -> Scores:
    scores = {**agreement(specimen, types), "matched": matched(specimen, types)}
    return scores | twinning(types, specimens.larval_twins()) if row == _LARVA else scores


def _measure(contest: Contest, row: str, method: str, seed: int) -> Iterator[Record]:
    if method != OURS and row not in FLYWIRE:
        return
    specimen = specimens.load(row, seed)
    score = partial(_score, row, specimen)
    if method != OURS:
        yield from contest.ask(method, specimen, seed, score)
        return
    with contest.folder(row, seed) as folder:
        taken = contest.fit(specimen.connectome, folder, seed)
        yield taken | score(read_types(folder)["type"])


def main() -> None:
    parser = contest_parser(__doc__, (*FLYWIRE, _LARVA, *BRAINS), ["ntac", "graph-tool"], [1])
    contest = Contest(parser.parse_args())
    contest.run(_measure)

    columns = {"matched": ("Matched", ".3f~"), "ari": ("ARI", ".3f~"), **_TYPES}
    contest.tabulate("FlyWire", {name: name for name in FLYWIRE}, columns)
    twins = {"twins": ("Twins share a type", ".3f~"), "by_chance": ("By chance", ".3f"), **_TYPES}
    contest.tabulate("The larva, with sides and without the pairing", {_LARVA: "larva"}, twins)
    labels = {name: "{:,} cells of {:,} types".format(*size) for name, size in BRAINS.items()}
    contest.tabulate("Simulated brains", labels, columns)
    small, large = (contest.records.where(row=name) for name in list(BRAINS)[-2:])
    if small and large:
        longer, larger = (mean(large, cost) / mean(small, cost) for cost in ("seconds", "gib"))
        print(f"\nThe last step costs {longer:.1f} times the time, {larger:.1f} times the memory.")


if __name__ == "__main__":
    main()

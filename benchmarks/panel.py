"""The default fit on every typed table, with no labels, beside NTAC and graph-tool."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import panel_table, scores, specimens
from benchmarks.commands import read_types
from benchmarks.contest import Contest, contest_parser
from benchmarks.peers.asking import PEERS
from benchmarks.records import Record, Records, mean
from benchmarks.specimens import BRAINS, LARGE, SMALL, Specimen
from benchmarks.tasks import OURS
from connectotype import analysis

STORED_PEERS = Path(__file__).parent / "peer_scores.jsonl"
_LARVA = "larva-sides"


def score(row: str, specimen: Specimen, types: pd.Series) -> Record:
    truth, sides = specimen.truth, specimen.connectome.sides
    whole_types = truth if sides is None else scores.on_both_sides(truth, sides)
    return {
        **scores.agreement(specimen, types),
        "recovered": scores.recovered(whole_types, types),
        "matched": float(scores.rightly_named(truth, types).mean()),
        "n_true_types": truth.nunique(),
        **(scores.twinning(types, specimens.larval_twins()) if row == _LARVA else {}),
    }


def _measure(contest: Contest, row: str, method: str, seed: int) -> Iterator[Record]:
    if method != OURS and row not in (*SMALL, *LARGE):
        return
    specimen = specimens.load(row, seed)
    if method != OURS:
        yield from contest.ask(method, specimen, seed, partial(score, row, specimen))
        return
    scrambled = specimens.scrambled(specimen.connectome, seed)
    with contest.folder(row, seed) as folder:
        taken = contest.fit(scrambled, folder, seed)
        found = read_types(folder).loc[scrambled.cell_ids].set_axis(specimen.truth.index)
        warnings = json.loads((folder / "run/summary.json").read_text())["warnings"]
        truth = specimen.truth.set_axis(scrambled.cells.index)
        truth.to_csv(folder / "truth.csv")
        details = pd.read_csv(folder / "run/cell_details.csv", index_col=0, dtype=str)
    levels = (
        analysis.score_types(each, truth) for _, each in details.filter(like="level_").items()
    )
    yield {
        **taken,
        **score(row, specimen, found["type"]),
        **scores.sureness(specimen.truth, found["type"], found["confidence"]),
        "best_level": max(each["ari"] for each in levels),
        "warnings": warnings,
    }


def _parse() -> argparse.Namespace:
    parser = contest_parser(__doc__, (*SMALL, *LARGE, _LARVA, *BRAINS), list(PEERS), [1])
    parser.add_argument(
        "--quick", action="store_true", help="by default, only our fits of the small tables"
    )
    parser.add_argument(
        "--store-peers",
        action="store_true",
        help=f"keep the peers' scores in {STORED_PEERS.name}, for runs that do not measure them",
    )
    quick = parser.parse_args().quick
    parser.set_defaults(
        rows=SMALL if quick else (*SMALL, *LARGE),
        methods=[OURS] if quick else [OURS, *panel_table.RIVALS],
    )
    return parser.parse_args()


def _tabulate_extras(contest: Contest) -> None:
    types = {"n_types": ("Types", ".0f")}
    twins = {"twins": ("Twins share a type", ".3f~"), "by_chance": ("By chance", ".3f"), **types}
    contest.tabulate("The larva, with sides and without the pairing", {_LARVA: "larva"}, twins)
    labels = {name: "{:,} cells of {:,} types".format(*size) for name, size in BRAINS.items()}
    columns = {"matched": ("Matched", ".3f~"), "ari": ("ARI", ".3f~"), **types}
    contest.tabulate("Simulated brains", labels, columns)
    small, large = (contest.records.where(row=name) for name in list(BRAINS)[-2:])
    if small and large:
        longer, larger = (mean(large, cost) / mean(small, cost) for cost in ("seconds", "gib"))
        print(f"\nThe last step costs {longer:.1f} times the time, {larger:.1f} times the memory.")


def main() -> None:
    arguments = _parse()
    contest = Contest(arguments)
    contest.run(_measure)
    measured, stored = contest.records.where(), Records(STORED_PEERS, contest.records.keys)
    if arguments.store_peers:
        stored.update(each for each in measured if each["method"] != OURS)
    panel_table.print_panel(measured, stored.where())
    _tabulate_extras(contest)


if __name__ == "__main__":
    main()

"""The panel's records as tables: a row for each connectome, then their mean and their worst."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from benchmarks.fits import report_options
from benchmarks.peers.asking import PEERS
from benchmarks.records import Record, print_table
from benchmarks.specimens import LARGE, SMALL
from benchmarks.tasks import OURS

RIVALS = ("ntac", "graph-tool")


class Column(NamedTuple):
    heading: str
    style: str
    worst: Callable[[pd.Series], float] | None = pd.Series.min


_COLUMNS = {
    "ari": Column("ARI", ".3f"),
    "best_level": Column("Best level", ".3f"),
    "recovered": Column("Recovered", ".2f"),
    "matched": Column("Matched", ".2f"),
    "n_types": Column("Types", ".0f", None),
    "n_true_types": Column("True types", ".0f", None),
    "sure_share": Column("Sure", ".2f"),
    "right_share": Column("Right if sure", ".2f"),
    "n_warnings": Column("Warnings", ".2g", pd.Series.max),
    "seconds": Column("Seconds", ".0f", pd.Series.max),
    "cpu_seconds": Column("CPU seconds", ".0f", pd.Series.max),
    "gib": Column("GiB", ".1f", pd.Series.max),
    **{peer: Column(f"ARI, {peer}", ".2f") for peer in PEERS},
    "seeds": Column("Seeds", ".0f", None),
}


def _ours(records: Sequence[Record]) -> pd.DataFrame:
    """By table, the means over seeds."""
    if not records:
        return pd.DataFrame()
    fits = pd.DataFrame(records)
    by_table = fits.assign(n_warnings=fits["warnings"].map(len)).groupby("row")
    table = by_table.mean(numeric_only=True)
    return table.assign(
        sure_share=table["sure"] / table["typed"],
        right_share=table["sure_right"] / table["sure"],
        seeds=by_table.size(),
    )


def _peer(records: Sequence[Record]) -> pd.Series:
    """By table, the mean ARI on counts or on presence, whichever is better."""
    answers = pd.DataFrame(records, columns=["row", "values", "ari"]).dropna()
    return answers.groupby(["row", "values"])["ari"].mean().groupby("row").max().astype(float)


def summarise(
    tables: Sequence[str], measured: Sequence[Record], stored: Sequence[Record]
) -> pd.DataFrame:
    """A row for each of `tables` that was measured. Stored scores stand in for a missing peer."""

    def by(method: str, records: Sequence[Record]) -> list[Record]:
        return [each for each in records if each["method"] == method]

    rows = [name for name in tables if any(each["row"] == name for each in measured)]
    peers = {
        peer: _peer(by(peer, measured)).combine_first(_peer(by(peer, stored))) for peer in PEERS
    }
    return pd.concat([_ours(by(OURS, measured)), pd.DataFrame(peers)], axis=1).reindex(rows)


def _lines(table: pd.DataFrame, columns: dict[str, Column]) -> list[list[str]]:
    ranked = {name: column.worst for name, column in columns.items() if column.worst}
    rows = dict(table.iterrows())
    if len(table) > 1:
        # A peer's mean over some of the tables could not be read against ours over all.
        partial = [peer for peer in PEERS if table[peer].isna().any()]
        rows["Mean"] = table[[name for name in ranked if name not in partial]].mean()
        rows["Worst"] = pd.Series({name: worst(table[name]) for name, worst in ranked.items()})
    return [
        [
            str(label),
            *(
                "" if pd.isna(row.get(name)) else format(row[name], column.style)
                for name, column in columns.items()
            ),
        ]
        for label, row in rows.items()
    ]


def _pooled(table: pd.DataFrame) -> str:
    total = table.sum()
    right = f", and {total.sure_right / total.sure:.1%} of those are right" if total.sure else ""
    return (
        f"\nOver these tables, {total.sure / total.typed:.1%} of the typed cells are sure{right}. "
        f"One seed takes {total.seconds:.0f} s, or {total.cpu_seconds:.0f} CPU seconds."
    )


def print_panel(measured: Sequence[Record], stored: Sequence[Record]) -> None:
    for title, tables in (("Small tables", SMALL), ("Large tables", LARGE)):
        table = summarise(tables, measured, stored)
        filled = table.dropna(axis=1, how="all")
        columns = {name: column for name, column in _COLUMNS.items() if name in filled}
        headings = [column.heading for column in columns.values()]
        print_table(title, ["Table", *headings], _lines(table, columns))
        if "typed" in filled:
            print(_pooled(table))

    shown = [each for each in measured if each["row"] in (*SMALL, *LARGE)]
    remarks = [
        [each["row"], each["method"], str(each["seed"]), text]
        for each in shown
        for text in ([each["note"]] if "note" in each else each.get("warnings", ()))
    ]
    print_table("Warnings and cut-offs", ["Table", "Method", "Seed", "Text"], remarks)
    report_options(shown)

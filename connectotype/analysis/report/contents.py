"""The report's tables, and the data behind its circuit and its search."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.circuits import linked_blocks
from connectotype.analysis.curves import linked_distances
from connectotype.analysis.plots.layout import Layout, shorten

_MAX_TYPES = 150  # on the ring
_MAX_BLOCKS = 8_000  # stored for each graph
_LEGIBLE = 250  # lines drawn when the page opens
_THRESHOLDS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_MEMBERS_LENGTH = 120  # characters, roughly, for the ids listed with a type


def type_rows(layout: Layout, table: pd.DataFrame, truth: pd.Series | None) -> list[dict[str, Any]]:
    """A description of each type, in the layout's order."""
    rows, colours, short_names = [], layout.colours, layout.short_names
    for label, rows_of_type in table.groupby(layout.typing.labels).indices.items():
        cells = table.iloc[rows_of_type]
        members = list(cells["confidence"].sort_values(ascending=False, kind="stable").index)
        room = 4 if members[0].isdigit() else max(3, _MEMBERS_LENGTH // (len(members[0]) + 2))
        rivals = cells.groupby("runner_up")["runner_up_confidence"].sum() / len(cells)
        rivals = rivals.drop(layout.typing.names[label], errors="ignore")
        true = None if truth is None else truth.iloc[rows_of_type].dropna().map(str).value_counts()
        hint = layout.hints[label]
        if not hint and true is not None and len(true):
            hint = "/".join(true.index[:2][true.iloc[:2] * 2 >= true.iloc[0]])
            hint = "" if hint.replace("/", "").isdigit() else hint
        rows.append(
            {
                "label": int(label),
                "name": layout.typing.names[label],
                "short": short_names[label],
                "hint": "" if hint == layout.typing.names[label] else shorten(hint, 14),
                "colour": str(colours[label]),
                "cells": len(cells),
                "confidence": float(cells["confidence"].mean()),
                "members": _listed(sorted(members[:room], key=_natural), len(members)),
                "rival": rivals.idxmax() if rivals.max() >= 0.05 else "",
                "reference": ""
                if true is None
                else _listed([f"{name}\u00a0×{n}" for name, n in true.iloc[:4].items()], len(true)),
            }
        )
    return rows


def _natural(text: str) -> str:
    """A key that sorts VA2 before VA10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), text)


def _listed(shown: list[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def circuit_data(layout: Layout) -> dict[str, Any]:
    """For each graph, its linked blocks with their probability at each stop of the slider."""
    draws, shown, graphs = layout.draws, layout.largest(_MAX_TYPES), []
    for name, graph in draws.connectome.graphs.items():
        stops = linked_distances(draws, name, [0.01, *np.arange(1, 20) / 20, 0.98, 0.995])
        median, stops = stops[10], np.unique([float(f"{stop:.3g}") for stop in stops])
        start = int(np.abs(stops - median).argmin())
        blocks = linked_blocks(draws, name, layout.typing, stops, shown)
        kept = np.argsort(-blocks.probability.max(axis=1), kind="stable")[:_MAX_BLOCKS]
        chance = blocks.probability[kept]
        drawn = (chance[:, start, None] >= _THRESHOLDS).sum(axis=0)
        legible = np.argmax(drawn <= _LEGIBLE) if drawn[-1] <= _LEGIBLE else len(drawn) - 1
        # Start at 10% or more, unless the graph is so sparse that this would hide most links.
        usual = min(_THRESHOLDS.index(0.1), int(np.sum(drawn * 3 >= len(chance))) - 1)
        graphs.append(
            {
                "name": name,
                "directed": graph.directed,
                "distances": stops.tolist(),
                "start": start,
                "threshold": max(int(legible), usual),
                "pre": shown[blocks.pre[kept]].tolist(),
                "post": shown[blocks.post[kept]].tolist(),
                "links": blocks.links[kept].tolist(),
                "probability": chance.round(4).tolist(),
            }
        )
    return {"shown": shown.tolist(), "thresholds": _THRESHOLDS, "graphs": graphs}


def cell_columns(layout: Layout, table: pd.DataFrame, truth: pd.Series | None) -> dict[str, Any]:
    """The table of cells, column by column, with types as positions in `type_rows`."""
    names = pd.Index(layout.typing.names)
    return {
        "id": table.index.tolist(),
        "type": layout.typing.labels.tolist(),
        "confidence": table["confidence"].round(3).tolist(),
        "runnerUp": names.get_indexer(table["runner_up"]).tolist(),
        "runnerUpConfidence": table["runner_up_confidence"].round(3).tolist(),
        "reference": None if truth is None else truth.fillna("").map(str).tolist(),
    }

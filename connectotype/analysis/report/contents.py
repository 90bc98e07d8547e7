"""The report's tables, and the data behind its circuit and its search."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.explanations.types import rounded
from connectotype.analysis.grouping.assignment import given_cells
from connectotype.analysis.grouping.matching import groupings, match_table
from connectotype.analysis.grouping.partitions import grouped
from connectotype.analysis.plots.layout import CROWDED, LEGIBLE, Layout
from connectotype.analysis.rules.circuits import blocks_with_links, distance_band, linked_blocks
from connectotype.analysis.rules.curves import linked_distances
from connectotype.datasets import Graph

_MAX_BLOCKS = 12_000  # stored for each graph
_LEGIBLE = 250  # lines drawn when the page opens
_THRESHOLDS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_MEMBERS_LENGTH = 120  # characters, roughly, for the ids listed with a type


def type_rows(layout: Layout, table: pd.DataFrame, truth: pd.Series | None) -> list[dict[str, Any]]:
    """A description of each type, in the layout's order."""
    labels, names, sizes = layout.typing.labels, layout.typing.names, layout.typing.sizes
    confidence = table["confidence"].to_numpy()
    starts, surest = grouped(labels)[0], table.index.to_numpy()[np.lexsort((-confidence, labels))]
    means = np.bincount(labels, confidence) / sizes
    runners_up = _commonest(labels, table["runner_up"], table["runner_up_confidence"])
    references = {} if truth is None else _commonest(labels, truth.map(str).where(truth.notna()), 1)
    rows, label_of = [], {name: label for label, name in enumerate(names)}
    for label, name in enumerate(names):
        members, true = surest[starts[label] : starts[label + 1]], references.get(label, [])
        room = 1 if members[0].isdigit() else max(3, _MEMBERS_LENGTH // (len(members[0]) + 2))
        confused = (
            each for each, share in runners_up.get(label, []) if share >= 0.05 * len(members)
        )
        rows.append(
            {
                "label": label,
                "name": name,
                "short": layout.short_names[label],
                "hint": layout.hints[label],
                "colour": str(layout.colours[label]),
                "cells": len(members),
                "confidence": rounded(means[label]),
                "members": _listed(sorted(members[:room], key=_natural), len(members)),
                "alternative": label_of.get(
                    next((each for each in confused if each != name), ""), -1
                ),
                "reference": _listed([f"{each}\u00a0×{n:,}" for each, n in true[:4]], len(true)),
            }
        )
    return rows


def _commonest(labels: np.ndarray, names: pd.Series, weights: Any) -> dict[int, list[Any]]:
    """For each type, the names that its cells have with their summed weights, greatest first."""
    cells = pd.DataFrame({"label": labels, "name": names.mask(names == ""), "weight": weights})
    totals = cells.groupby(["label", "name"])["weight"].sum()
    found: dict[int, list[Any]] = {}
    for (label, name), total in totals.sort_values(ascending=False, kind="stable").items():
        found.setdefault(label, []).append((name, total))
    return found


def _natural(text: str) -> str:
    """A key that sorts VA2 before VA10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), text)


def _listed(shown: list[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def circuit_data(layout: Layout) -> dict[str, Any]:
    """For each graph, its linked blocks with their probability at each stop of the slider."""
    draws, shown, graphs = layout.draws, layout.largest(LEGIBLE if layout.crowded else CROWDED), []
    for name, graph in draws.connectome.graphs.items():
        stops = linked_distances(draws, name, [0.01, *np.arange(1, 20) / 20, 0.98, 0.995])
        bins = np.searchsorted(draws.bin_edges, stops)
        start, stops = len(set(bins[:11])) - 1, stops[np.unique(bins, return_index=True)[1]]
        listed, left_out = _densest_blocks(layout, graph, shown)
        blocks = linked_blocks(draws, name, layout.typing, stops, listed)
        every = np.nan_to_num(blocks.probability)
        chance = every[np.isin(blocks.pre, shown) & np.isin(blocks.post, shown)]
        drawn = (chance[:, start, None] >= _THRESHOLDS).sum(axis=0)
        legible = np.argmax(drawn <= _LEGIBLE) if drawn[-1] <= _LEGIBLE else len(drawn) - 1
        # Start at 10% or more, unless the graph is so sparse that this would hide most links.
        usual = min(_THRESHOLDS.index(0.1), int(np.sum(drawn * 3 >= len(chance))) - 1)
        graphs.append(
            {
                "name": name,
                "directed": graph.directed,
                "distances": [distance_band(draws, each) for each in stops],
                "start": start,
                "threshold": max(int(legible), usual),
                "pre": blocks.pre.tolist(),
                "post": blocks.post.tolist(),
                "links": blocks.links.tolist(),
                "probability": every.round(4).tolist(),
                "strongest": float(every.max(initial=0)) or 1,
                "leftOut": left_out,
            }
        )
    return {"shown": shown.tolist(), "thresholds": _THRESHOLDS, "graphs": graphs}


def _densest_blocks(
    layout: Layout, graph: Graph, shown: np.ndarray
) -> tuple[tuple[np.ndarray, ...], dict[int, int]]:
    """The blocks of the types `shown` with partners of any size, and how many each has beyond."""
    pre, post, links = blocks_with_links(graph, layout.typing.labels)
    sizes, room = layout.typing.sizes, _MAX_BLOCKS // max(2 * len(shown), 1)
    density, kept = pd.Series(links / sizes[pre] / sizes[post]), np.zeros(len(links), bool)
    for end in (pre, post):
        ranks = density.groupby(end).rank("first", ascending=False).to_numpy()
        kept |= np.isin(end, shown) & (ranks <= room)
    beyond = np.bincount(np.append(pre[~kept], post[~kept]), minlength=len(sizes))
    return (pre[kept], post[kept], links[kept]), {
        int(k): int(beyond[k]) for k in shown if beyond[k]
    }


def cell_columns(layout: Layout, table: pd.DataFrame, truth: pd.Series | None) -> dict[str, Any]:
    """The table of cells, column by column, with types as positions in `type_rows`."""
    names = pd.Index(layout.typing.names)
    return {
        "id": table.index.tolist(),
        "type": layout.typing.labels.tolist(),
        "confidence": table["confidence"].round(4).tolist(),
        "runnerUp": names.get_indexer(table["runner_up"]).tolist(),
        "runnerUpConfidence": table["runner_up_confidence"].round(4).tolist(),
        "links": layout.draws.connectome.degrees.tolist(),
        "reference": None if truth is None else truth.fillna("").map(str).tolist(),
        "given": np.flatnonzero(given_cells(layout.draws.connectome, table)).tolist(),
    }


def doubtful_labels(layout: Layout, table: pd.DataFrame) -> list[list[Any]] | None:
    """(cell, suggested type, nats against the label) for the labels that the wiring contradicts.

    They are in the order of `audit`. None if the run did not weigh its labels.
    """
    if "suggested_log_odds" not in table:
        return None
    odds = pd.to_numeric(table["suggested_log_odds"]).fillna(-np.inf).to_numpy()
    rows = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds >= 0)]
    suggested = table["suggested"].fillna("").to_numpy()
    return [[int(row), str(suggested[row]), float(odds[row])] for row in rows]


def match_data(layout: Layout) -> dict[str, Any] | None:
    """Each type's counts by side or animal, and its note. None where there are neither."""
    connectome = layout.draws.connectome
    if not (kinds := groupings(connectome)):
        return None
    table = match_table(connectome, layout.typing).reindex(layout.typing.names)
    notes = table.pop("note")
    return {
        "kinds": list(kinds),
        "columns": list(table.columns),
        "counts": table.to_numpy().tolist(),
        "notes": notes.tolist(),
        "missing": int(notes.str.startswith("missing").sum()),
        "lopsided": int(notes.str.startswith("lopsided").sum()),
    }

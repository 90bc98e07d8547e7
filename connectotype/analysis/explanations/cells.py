"""Why a cell has its type: the likelihood of its pairs under that type and under the runner-up."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.explanations.profiles import Profiles, row_of
from connectotype.analysis.explanations.types import rounded, units
from connectotype.analysis.grouping.partitions import spaced_draws

_EVALUATIONS = 300_000  # cells x draws
_CANDIDATES = 3  # like types that are weighed when no draw offers a runner-up
_LEAST_LOG = float(np.log(np.finfo(float).tiny))


def explain_cell(profiles: Profiles, table: pd.DataFrame, cell: int, top: int) -> dict[str, Any]:
    """The partner types that speak for a cell's type, or for its runner-up, strongest first."""
    names, row, label = profiles.typing.names, table.iloc[cell], profiles.typing.labels[cell]
    n_draws = int(np.clip(_EVALUATIONS // len(table), 4, 40))
    doubted = row.get("suggested") in names and row["suggested"] != names[label]
    fields = (
        ["suggested", "suggested_probability"] if doubted else ["runner_up", "runner_up_confidence"]
    )
    runner_up, share = row[fields]
    drawn = runner_up in names
    rival = names.index(runner_up) if drawn else _closest_rival(profiles, cell)
    odds = None if rival is None else _log_odds(profiles, cell, rival, n_draws)
    known = profiles.draws.connectome.known_types
    result: dict[str, Any] = {
        "cell": str(table.index[cell]),
        "type": names[label],
        "cells": int(profiles.typing.sizes[label]),
        "confidence": rounded(row["confidence"]),
        "given": known is not None and not pd.isna(known[cell]),
        "links": sum(int(np.count_nonzero(each.cell == cell)) for each in profiles.channels),
        "runner_up": None if rival is None else names[rival],
        "runner_up_confidence": rounded(float(share)) if drawn else 0.0,
        "log_odds": None if odds is None else rounded(odds.sum()),
        "units": units(profiles),
        "evidence": [],
    }
    if odds is not None:
        own = profiles.by_cell[[cell]].toarray()[0]
        usual, rivals = profiles.means[[label, rival]].toarray()
        result["evidence"] = [
            profiles.describe(column)
            | {
                "log_odds": rounded(odds[column]),
                "synapses": rounded(own[column]),
                "type_synapses": rounded(usual[column]),
                "runner_up_synapses": rounded(rivals[column]),
            }
            for column in np.argsort(-np.abs(odds), kind="stable")[:top]
            if odds[column]
        ]
    return result


def _closest_rival(profiles: Profiles, cell: int) -> int | None:
    """Of the types whose partners are most like the cell's, the one that the model likes best."""
    likeness = np.zeros(profiles.n_types)
    others, values = row_of(profiles.likeness(profiles.by_cell[[cell]]), 0)
    likeness[others] = values
    order = np.lexsort((-profiles.typing.sizes, -likeness))
    candidates = order[order != profiles.typing.labels[cell]][:_CANDIDATES].tolist()

    def behind(rival: int) -> float:
        odds = _log_odds(profiles, cell, rival, 1)
        return 0.0 if odds is None else float(odds.sum())

    return min(candidates, key=behind, default=None)


def _log_odds(profiles: Profiles, cell: int, rival: int, n_draws: int) -> np.ndarray | None:
    """By column, the mean log likelihood ratio. None if no draw keeps the two types apart."""
    draws, labels = profiles.draws, profiles.typing.labels
    everyone = np.arange(len(labels))
    candidates = {}
    for chain, draw in spaced_draws(draws.types.shape[0], draws.types.shape[1], n_draws):
        two = []
        for label in (labels[cell], rival):
            # A draw's type stands for a reported one if it holds most of that one's other cells.
            peers = np.flatnonzero((labels == label) & (everyone != cell))
            two.append(
                np.bincount(draws.types[chain, draw, peers if len(peers) else [cell]]).argmax()
            )
        if two[0] != two[1]:
            candidates[chain, draw] = np.array([two])
    if not candidates:
        return None
    scores = draws.score_cells(np.array([cell]), candidates, by=labels, floor=_LEAST_LOG)[:, 0]
    return (scores[:, 0] - scores[:, 1]).mean(axis=0).ravel()

"""Why a cell has its type: the likelihood of its pairs under that type and under the runner-up."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.explanations.types import rounded, units
from connectotype.analysis.grouping.assignment import are_untyped, given_cells
from connectotype.analysis.grouping.partitions import spaced_draws

_EVALUATIONS = 300_000  # cells x draws
_LEAST_LOG = float(np.log(np.finfo(float).tiny))


def explain_cell(profiles: Profiles, table: pd.DataFrame, cell: int, top: int) -> dict[str, Any]:
    """The partner types that speak for a cell's type, or for its runner-up, strongest first."""
    names, row, label = profiles.typing.names, table.iloc[cell], profiles.typing.labels[cell]
    n_draws = int(np.clip(_EVALUATIONS // len(table), 4, 40))
    other = int(alternatives(profiles, table, np.array([cell]))[0])
    shares = {row["runner_up"]: row["runner_up_confidence"]}
    shares |= {row.get("suggested"): row.get("suggested_probability")}
    odds = None if other < 0 else _log_odds(profiles, cell, other, n_draws)
    result: dict[str, Any] = {
        "cell": str(table.index[cell]),
        "type": names[label],
        "cells": int(profiles.typing.sizes[label]),
        "confidence": rounded(row["confidence"]),
        "given": bool(given_cells(profiles.draws.connectome, table)[cell]),
        "links": sum(int(np.count_nonzero(each.cell == cell)) for each in profiles.channels),
        "runner_up": None if other < 0 else names[other],
        "runner_up_confidence": rounded(float(shares.get(names[other], 0))) if other >= 0 else 0.0,
        "log_odds": None if odds is None else rounded(odds.sum()),
        "units": units(profiles),
        "evidence": [],
    }
    if odds is not None:
        own = profiles.by_cell[[cell]].toarray()[0]
        of_type, of_runner_up = profiles.means[[label, other]].toarray()
        result["evidence"] = [
            profiles.describe(column)
            | {
                "log_odds": rounded(odds[column]),
                "synapses": rounded(own[column]),
                "type_synapses": rounded(of_type[column]),
                "runner_up_synapses": rounded(of_runner_up[column]),
            }
            for column in np.argsort(-np.abs(odds), kind="stable")[:top]
            if odds[column]
        ]
    return result


def alternatives(profiles: Profiles, table: pd.DataFrame, cells: np.ndarray) -> np.ndarray:
    """Each cell's likeliest other type: suggested, runner-up, or else nearest. -1 is none."""
    names, own = pd.Index(profiles.typing.names), profiles.typing.labels[cells]
    blank = names.get_indexer(table["type"][are_untyped(table)].unique())
    found = np.full(len(cells), -1)
    for column in (each for each in ("runner_up", "suggested") if each in table):
        named = names.get_indexer(table[column].iloc[cells])
        found = np.where((named >= 0) & (named != own), named, found)
    lacking = np.flatnonzero(found < 0)
    nearest = profiles.nearest_to_cells(cells[lacking], 2 + len(blank))
    is_other = (nearest != own[lacking, None]) & ~np.isin(nearest, blank)
    found[lacking] = nearest[np.arange(len(lacking)), is_other.argmax(axis=1)]
    return found


def _log_odds(profiles: Profiles, cell: int, other: int, n_draws: int) -> np.ndarray | None:
    """By column, the mean log likelihood ratio. None if no draw keeps the two types apart."""
    draws, labels = profiles.draws, profiles.typing.labels
    everyone = np.arange(len(labels))
    candidates = {}
    for chain, draw in spaced_draws(draws.types.shape[0], draws.types.shape[1], n_draws):
        two = []
        for label in (labels[cell], other):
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

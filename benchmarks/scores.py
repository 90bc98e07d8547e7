"""How found types are scored against the true ones. Cells with no true type count nowhere."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from benchmarks.specimens import Specimen
from connectotype import analysis

Scores = dict[str, float]
SURE = 0.9


def agreement(specimen: Specimen, types: pd.Series) -> Scores:
    scores = analysis.score_types(types, specimen.truth)
    return {"ari": scores["ari"], "ami": scores["ami"], "n_types": types.nunique()}


def _numbered(truth: pd.Series, types: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The true and the found type of each typed cell, numbered from 0."""
    truth = truth.dropna()
    return pd.factorize(truth)[0], pd.factorize(types[truth.index])[0]


def _shared(true: np.ndarray, found: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(true)), (true, found)))


def rightly_named(truth: pd.Series, types: pd.Series) -> pd.Series:
    """Whether each typed cell is right under the best one-to-one naming of the types."""
    true, found = _numbered(truth, types)
    shared = _shared(true, found)
    # The solver must match every row, so each gets a spare column, and every match a point.
    weights = sparse.hstack([shared + shared.sign(), sparse.eye(shared.shape[0])], format="csr")
    _, named = min_weight_full_bipartite_matching(sparse.csr_matrix(weights), maximize=True)
    return pd.Series(named[true] == found, truth.dropna().index)


def recovered(truth: pd.Series, types: pd.Series) -> float:
    """The share of true types of two cells or more that a found one overlaps by over half."""
    true, found = _numbered(truth, types)
    shared, sizes = _shared(true, found).tocoo(), np.bincount(true)
    either = sizes[shared.row] + np.bincount(found)[shared.col] - shared.data
    overlapped = shared.row[2 * shared.data > either]
    return float((sizes[overlapped] >= 2).sum() / (sizes >= 2).sum())


def sureness(truth: pd.Series, types: pd.Series, confidence: pd.Series) -> Scores:
    """How many cells are typed, how many of them are sure, and how many of those are right."""
    right = rightly_named(truth, types)
    sure = confidence[right.index] >= SURE
    return {"typed": len(right), "sure": int(sure.sum()), "sure_right": int(right[sure].sum())}


def on_both_sides(truth: pd.Series, sides: np.ndarray) -> pd.Series:
    """`truth` without the types that are labelled on one side only."""
    return truth.where(truth.isin(set(truth[sides == 0]) & set(truth[sides == 1])))


def twinning(types: pd.Series, twins: pd.DataFrame) -> Scores:
    """How often twins share a type, and how often a left and a right cell at random do."""
    left, right = (types[twins[side]].reset_index(drop=True) for side in ("left", "right"))
    chance = (left.value_counts(normalize=True) * right.value_counts(normalize=True)).sum()
    return {"twins": float((left == right).mean()), "by_chance": float(chance)}

"""What the accuracy benchmark asks, of which data and methods, and how answers are scored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from benchmarks.peers.asking import PEERS
from benchmarks.specimens import Specimen
from connectotype import analysis

OURS = "connectotype"
Scores = dict[str, float]


@dataclass(frozen=True)
class Task:
    """One table of the benchmark.

    Attributes
    ----------
    score : callable
        Given the specimen and the types found, by cell id.
    columns : mapping of score to (heading, format)
        The first is the one that ranks a peer's answers.
    """

    title: str
    data: tuple[str, ...]
    methods: tuple[str, ...]
    score: Callable[[Specimen, pd.Series], Scores]
    columns: Mapping[str, tuple[str, str]]

    @property
    def main_score(self) -> str:
        return next(iter(self.columns))


def agreement(specimen: Specimen, types: pd.Series) -> Scores:
    scores = analysis.score_types(types, specimen.truth)
    return {"ari": scores["ari"], "ami": scores["ami"], "n_types": types.nunique()}


def matched(specimen: Specimen, types: pd.Series) -> float:
    """The share of cells that are right under the best one-to-one naming of the types."""
    truth = specimen.truth.dropna()
    true, found = (pd.factorize(each)[0] for each in (truth, types[truth.index]))
    shared = sparse.csr_array((np.ones(len(true)), (true, found)))
    # The solver must match every row, so each gets a spare column, and every match a point.
    weights = sparse.hstack([shared + shared.sign(), sparse.eye(shared.shape[0])], format="csr")
    rows, columns = min_weight_full_bipartite_matching(sparse.csr_matrix(weights), maximize=True)
    return float(weights[rows, columns].sum() - len(rows)) / len(true)


def _matching(specimen: Specimen, types: pd.Series) -> Scores:
    """Name each type after its cells in the first animal, and try the names on the second."""
    first, truth = specimen.connectome.animals == 0, specimen.truth
    names = truth[first].groupby(types[first]).agg(lambda members: members.mode().iloc[0])
    carried = float((types[~first].map(names) == truth[~first]).mean())
    return {"carried": carried, **agreement(specimen, types)}


_ARI, _TYPES = {"ari": ("ARI", ".2f~")}, {"n_types": ("Types", ".0f")}
TASKS = {
    "types": Task(
        "Types found with no labels",
        ("retina", "worm", "larva", "no-distance", "heavy-tails", "lost-edges", "no-types"),
        (OURS, *PEERS),
        agreement,
        {**_ARI, "ami": ("AMI", ".2f"), **_TYPES},
    ),
    "animals": Task(
        "Two simulated animals in one fit",
        ("two-animals",),
        (OURS,),
        _matching,
        {"carried": ("Second animal named rightly from the first", ".2f~"), **_ARI, **_TYPES},
    ),
}

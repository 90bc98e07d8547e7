"""What the accuracy benchmark asks, of which data and methods, and how answers are scored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from benchmarks.peers.asking import PEERS
from benchmarks.scores import Scores, agreement
from benchmarks.specimens import Specimen

OURS = "connectotype"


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


def _matching(specimen: Specimen, types: pd.Series) -> Scores:
    """Name each type after its cells in the first animal, and try the names on the second."""
    first, truth = specimen.connectome.animals == 0, specimen.truth
    names = truth[first].groupby(types[first]).agg(lambda members: members.mode().iloc[0])
    carried = float((types[~first].map(names) == truth[~first]).mean())
    return {"carried": carried, **agreement(specimen, types)}


_ARI, _TYPES = {"ari": ("ARI", ".2f~")}, {"n_types": ("Types", ".0f")}
TASKS = {
    "types": Task(
        "Simulated graphs that follow none of our models",
        ("no-distance", "heavy-tails", "lost-edges", "no-types"),
        (OURS, *PEERS),
        agreement,
        {**_ARI, "ami": ("AMI", ".2f"), **_TYPES},
    ),
    "classes": Task(
        "Broad classes, from the tree of types cut at their number",
        ("larva",),
        (OURS,),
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

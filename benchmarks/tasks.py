"""What the accuracy benchmark asks, of which data and methods, and how answers are scored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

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
        Given the prepared specimen and the types found, by cell id.
    columns : mapping of score to (heading, format)
        The first is the one that ranks a peer's answers.
    """

    title: str
    data: tuple[str, ...]
    methods: tuple[str, ...]
    prepare: Callable[[Specimen, int], Specimen]
    score: Callable[[Specimen, pd.Series], Scores]
    columns: Mapping[str, tuple[str, str]]

    @property
    def main_score(self) -> str:
        return next(iter(self.columns))


def agreement(specimen: Specimen, types: pd.Series) -> Scores:
    scores = analysis.score_types(types, specimen.truth)
    return {"ari": scores["ari"], "ami": scores["ami"], "n_types": types.nunique()}


def naming(specimen: Specimen, types: pd.Series) -> Scores:
    """A cell put in a new type counts as wrongly named."""
    truth = specimen.truth.dropna()
    return {"named": float((types[truth.index] == truth).mean()), "n_types": types.nunique()}


def _without_largest_type(specimen: Specimen, seed: int) -> Specimen:
    return specimen.labelled(seed, withheld=specimen.truth.mode().iloc[0])


def _discovery(specimen: Specimen, types: pd.Series) -> Scores:
    truth = specimen.truth.dropna()
    names = list(pd.Series(specimen.connectome.known_types).dropna())
    found, withheld = types[truth.index], ~truth.isin(names)
    is_new = ~found.isin(names)
    home = found == found[withheld].mode().iloc[0]
    return {
        "withheld_in_new": float(is_new[withheld].mean()),
        "others_in_new": float(is_new[~withheld].mean()),
        "overlap": float((home & withheld).sum() / (home | withheld).sum()),
        "named": float((found == truth)[~withheld].mean()),
    }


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
        lambda specimen, seed: specimen,
        agreement,
        {**_ARI, "ami": ("AMI", ".2f"), **_TYPES},
    ),
    "named": Task(
        "Names, with a tenth of each type labelled",
        ("retina", "worm"),
        (OURS, "ntac"),
        Specimen.labelled,
        naming,
        {
            "named": ("Named rightly", ".2f~"),
            "nearest_named": ("By the likeliest known name", ".2f"),
            **_TYPES,
        },
    ),
    "withheld": Task(
        "The same, with the largest type's labels withheld",
        ("retina", "worm", "lost-edges"),
        (OURS,),
        _without_largest_type,
        _discovery,
        {
            "withheld_in_new": ("Its cells in new types", ".2f~"),
            "others_in_new": ("Other cells in new types", ".2f"),
            "overlap": ("Jaccard with its main type", ".2f"),
            "named": ("Others named rightly", ".2f"),
        },
    ),
    "animals": Task(
        "Two simulated animals in one fit",
        ("two-animals",),
        (OURS,),
        lambda specimen, seed: specimen,
        _matching,
        {"carried": ("Second animal named rightly from the first", ".2f~"), **_ARI, **_TYPES},
    ),
}

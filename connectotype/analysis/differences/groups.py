"""The groups to set against each other, and the replicates within them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.analysis.grouping.matching import groupings
from connectotype.datasets import Connectome, Graph, label_column
from connectotype.datasets.readers import names
from connectotype.support.errors import InputError, NoColumnError

_MOST_GROUPS = 24


class Groups(NamedTuple):
    """`numbers` gives each cell's place among the `names`, or -1."""

    by: str
    numbers: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, connectome: Connectome, by: str, chosen: str | Sequence[str] = ()) -> Groups:
        """`by` is a column of the cell table, or else "animal" or "side"."""
        labels = pd.Series(_labels(connectome, str(by)), dtype=object)
        found = sorted(labels.dropna().unique())
        asked = chosen.split(",") if isinstance(chosen, str) else chosen
        asked = list(filter(None, dict.fromkeys(str(each).strip() for each in asked)))
        for name in (each for each in asked if each not in found):
            raise InputError(f"No cell has {name!r} for {by!r}. Choose from {names.listed(found)}.")
        if len(asked or found) > _MOST_GROUPS:
            raise InputError(
                f"{by!r} has {len(found):,} values, such as {found[0]!r}. Choose a column of a few "
                "groups, such as the animal or the sex, or name two with --groups A,B."
            )
        return cls(str(by), pd.Index(asked or found).get_indexer(labels), asked or found)

    @classmethod
    def usual(cls, connectome: Connectome) -> Groups | None:
        """The animals, or else the sides, if there are a few."""
        for by, (numbers, found) in sorted(groupings(connectome).items()):
            if 1 < len(found) <= _MOST_GROUPS:
                return cls(by, numbers, list(found))
        return None

    def headings(self, taken: Sequence[str]) -> list[str]:
        """The names, as columns beside those that are `taken`."""
        return [f"{self.by} {name}" if name in taken else name for name in self.names]


def _labels(connectome: Connectome, by: str) -> np.ndarray:
    kinds = groupings(connectome)
    # The column of sides stands for the sides as they were read, however each is spelt.
    read = {names.key(str(connectome.reading.keywords.get(f"{k}_column"))): k for k in kinds}
    kind = read.get(names.key(by))
    try:
        if kind is None:
            return label_column(connectome, by)
    except NoColumnError:
        if (kind := by.lower()) not in kinds:
            raise
    return np.array([*kinds[kind][1], None], dtype=object)[kinds[kind][0]]


def totals_by_part(
    graph: Graph, types: np.ndarray, parts: np.ndarray, values: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two types of each linked block, and its (block, part) totals. -1 is no type or part.

    A link counts in its sender's part. One without direction counts half in that of each end.
    """
    values = graph.values if values is None else values
    ends = types[np.stack([graph.pre, graph.post])].astype(np.int64)
    ends, n_types = ends if graph.directed else np.sort(ends, axis=0), types.max() + 1
    typed = ends.min(axis=0) >= 0
    keys, block = np.unique((ends[0] * n_types + ends[1])[typed], return_inverse=True)
    totals = np.zeros((len(keys), parts.max() + 2))
    for cells in (graph.pre, graph.post)[: 2 - graph.directed]:
        where = block, parts[cells[typed]] + 1
        totals += sparse.coo_array((values[typed], where), totals.shape).toarray()
    return *np.divmod(keys, max(n_types, 1)), totals[:, 1:] / (2 - graph.directed)


def cells_by_part(types: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """(type, part)"""
    counts = np.zeros((types.max() + 2, parts.max() + 2), np.int64)
    np.add.at(counts, (types + 1, parts + 1), 1)
    return counts[1:, 1:]

"""The reported types of a fit with what is said of them, and the changes that naming makes."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype import analysis

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

_PROBABILITIES = ("confidence", "runner_up_confidence", "known_type_probability")


@dataclass(frozen=True, eq=False)
class Assignments:
    """`table` becomes `Run.types`, and the rest goes into summary.json."""

    table: pd.DataFrame
    silhouette: float
    naming: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: Whether the names were also read from the depth in layered tissue.
    by_depth: bool = False

    def add_messages(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> Assignments:
        return replace(self, notes=(*self.notes, *notes), warnings=(*self.warnings, *warnings))


def assign_cells(posterior: Posterior, *, has_features: bool, threads: int = 1) -> Assignments:
    from connectotype.analysis.checks.cluster_quality import cluster_quality

    table = analysis.assign_types(posterior)
    types = pd.factorize(table["type"])[0]
    quality = cluster_quality(posterior, types, has_features=has_features, threads=threads)
    return Assignments(table, quality.silhouette, warnings=tuple(quality.warnings))


def scaled(table: pd.DataFrame, factor: float | np.ndarray) -> pd.DataFrame:
    """With every probability multiplied by a factor: one for all cells, or one for each."""
    columns = [each for each in _PROBABILITIES if each in table]
    return table.assign(**{each: (table[each] * factor).round(4) for each in columns})


def best_two(
    probabilities: np.ndarray, names: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """(cell, 2): the likeliest columns, or their entries in `names`, and their probabilities."""
    padded = np.pad(probabilities, ((0, 0), (0, 2)))
    order = np.argsort(-padded, axis=1, kind="stable")[:, :2]
    shares = np.take_along_axis(padded, order, axis=1)
    best = order if names is None else np.take_along_axis(np.pad(names, ((0, 0), (0, 2))), order, 1)
    return np.where(shares > 0, best, -1), shares


def set_names(
    table: pd.DataFrame,
    cells: np.ndarray,
    names: Sequence[str],
    best: np.ndarray,
    shares: np.ndarray,
    named: np.ndarray,
) -> pd.DataFrame:
    """Give `cells` their `best_two` as known type, and as type where they are `named`.

    The others keep their type, with the likeliest name as its runner-up.
    """
    words, rows = np.array([*names, ""], dtype=object)[best], table.index[cells]
    table = table.copy()
    if "known_type" not in table:
        table = table.assign(known_type="", known_type_probability=0.0)
    own, sure = table["type"].to_numpy(object)[cells], table["confidence"].to_numpy()[cells]
    confidence = np.where(named, shares[:, 0], sure * (1 - shares[:, 0]))
    second = np.where(named, shares[:, 1], np.minimum(shares[:, 0], confidence)).round(4)
    columns = {
        "type": np.where(named, words[:, 0], own),
        "confidence": confidence.round(4),
        "runner_up": np.where(second > 0, np.where(named, words[:, 1], words[:, 0]), ""),
        "runner_up_confidence": second,
        "known_type": words[:, 0],
        "known_type_probability": shares[:, 0].round(4),
    }
    for column, values in columns.items():
        table.loc[rows, column] = values
    return table


def renumbered(table: pd.DataFrame, names: Collection[str], new: np.ndarray) -> pd.DataFrame:
    """Number the types of the `new` cells from 1 by size, apart from the known `names`."""
    from connectotype.analysis.grouping.assignment import new_names

    labels, old = pd.factorize(table["type"][new])
    fresh = dict(zip(old, new_names(labels, tuple(names)), strict=True))
    types = table["type"].mask(new, table["type"].map(fresh))
    candidates = table["runner_up"].map(lambda each: each if each in names else fresh.get(each, ""))
    candidates = candidates.mask(candidates == types, "")
    return table.assign(
        type=types,
        runner_up=candidates,
        runner_up_confidence=table["runner_up_confidence"] * (candidates != ""),
    )


def in_broad_names(table: pd.DataFrame) -> np.ndarray:
    """(cell,): whether its type has several subtypes."""
    if "subtype" not in table:
        return np.zeros(len(table), bool)
    return (table.groupby("type")["subtype"].transform("nunique") > 1).to_numpy()


def add_subtypes(table: pd.DataFrame, groups: np.ndarray, names: Collection[str]) -> pd.DataFrame:
    """Add `subtype`: for a type that spans `groups`, such as ``L5/2``, or a group's known name."""
    pairs = pd.DataFrame({"type": table["type"].to_numpy(object), "group": groups})
    parts = pairs.value_counts().reset_index().sort_values("count", ascending=False, kind="stable")
    within = parts.groupby("type")
    numbered = parts["type"] + "/" + (within.cumcount() + 1).astype(str)
    parts["subtype"] = numbered.where(within["group"].transform("size") > 1, parts["type"])
    finer = parts["group"].isin(names) & (parts["group"] != parts["type"])
    parts["subtype"] = parts["subtype"].mask(finer, parts["group"])
    return table.assign(subtype=pairs.merge(parts, how="left")["subtype"].to_numpy())

"""Nested levels: the most persistent cuts of the tree over the types, and the types themselves."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import Typing
from connectotype.analysis.grouping.partitions import adjusted_rand, thin
from connectotype.analysis.grouping.tree import cut_linkage, wiring_linkage
from connectotype.analysis.posterior import Posterior

_MOST_LEVELS, _DRAWS = 8, 24
# Two cuts differ by this factor in their groups, and the finest has this share of the types.
_LEAST_STEP, _MOST_SHARE = 2.0, 0.85
_COLUMN = re.compile(r"(level|confidence)_\d")


class Levels(NamedTuple):
    """`columns` has each cell's ``level_1``, ``confidence_1`` and so on. `rows` describe them."""

    columns: pd.DataFrame
    rows: list[dict[str, float]]


def is_level_column(name: str) -> bool:
    return bool(_COLUMN.fullmatch(name))


def find_levels(draws: Posterior, table: pd.DataFrame, is_typed: np.ndarray) -> Levels:
    """From a run's types, in the order of the draws' cells. No label is used."""
    labels, names = pd.factorize(table["type"].astype(str), sort=True)
    among, confidence = np.unique(labels[is_typed]), table["confidence"].to_numpy(float)
    own = np.searchsorted(among, labels[is_typed])
    has_subtypes = "subtype" in table and table["subtype"][is_typed].nunique() > len(among)
    linkage = np.empty((0, 4))
    if len(among) > 2:
        linkage = wiring_linkage(draws, Typing(labels, list(names)), among)
    counts = _persistent_cuts(linkage[:, 2], _MOST_LEVELS - 1 - has_subtypes)
    kept = np.cumsum(linkage[::-1, 2] ** 2) / max((linkage[:, 2] ** 2).sum(), 1e-300)
    drawn = thin(draws.types, _DRAWS)[:, is_typed].astype(np.int64)
    found = [(table["type"].to_numpy(object), confidence, 1.0)]
    for level, count in reversed(list(enumerate(counts, 1))):
        of_types = np.unique(cut_linkage(linkage, count), return_inverse=True)[1]
        groups, doubt = found[0][0].copy(), 1 - found[0][1]
        groups[is_typed] = _names(of_types, own, names[among], level, set(names))[own]
        # Of a type's doubt, less bears on a broader group. To it come the draws that disagree.
        carried = (1 - confidence[is_typed]) * np.log(count) / np.log(len(among)) / 2
        doubt[is_typed] = np.minimum(doubt[is_typed], carried + _strays(of_types[own], drawn))
        found.insert(0, (groups, 1 - doubt, kept[count - 2]))
    if has_subtypes:
        subtypes = table["subtype"].where(is_typed, table["type"]).to_numpy(object)
        # A subtype's name may also be that of a type, under which it must not nest.
        is_shared = table.groupby(subtypes)["type"].transform("nunique").to_numpy() > 1
        subtypes = np.where(is_shared, table["type"].astype(str) + "/" + subtypes, subtypes)
        sure = confidence.copy()
        sure[is_typed] *= 1 - _strays(pd.factorize(subtypes[is_typed])[0], drawn)
        found.append((subtypes, sure, 1.0))
    columns = {f"level_{n}": groups for n, (groups, _, _) in enumerate(found, 1)}
    columns |= {f"confidence_{n}": sure.round(4) for n, (_, sure, _) in enumerate(found, 1)}
    rows = [
        {
            "level": level,
            "groups": len(set(groups[is_typed])),
            "is_types": level == len(counts) + 1,
            "wiring_explained": round(float(share), 3),
            "confidence": round(float(sure[is_typed].sum() / max(is_typed.sum(), 1)), 3),
        }
        for level, (groups, sure, share) in enumerate(found, 1)
    ]
    return Levels(pd.DataFrame(columns, table.index), rows)


def _persistent_cuts(heights: np.ndarray, most: int) -> list[int]:
    """The numbers of groups that hold over the widest ranges of the tree's height, ascending."""
    counts, falling = np.arange(2, len(heights) + 1), heights[::-1].clip(min=1e-12)
    persistence = np.log(falling[:-1] / falling[1:])
    # With thousands of types, wider steps let the few levels span them all.
    step, chosen = max(_LEAST_STEP, len(heights) ** (1 / (most + 2))), list[int]()
    is_open = (counts <= _MOST_SHARE * (len(heights) + 1)) & (persistence > 0)
    while is_open.any() and len(chosen) < most:
        chosen.append(int(counts[is_open][persistence[is_open].argmax()]))
        is_open &= np.maximum(counts / chosen[-1], chosen[-1] / counts) >= step
    return sorted(chosen)


def _names(
    groups: np.ndarray, types: np.ndarray, names: pd.Index, level: int, taken: set[str]
) -> np.ndarray:
    """(type,): its group's name. A type that is alone keeps its own, and others go by size."""
    prefix, is_alone = f"group{level}-", np.bincount(groups) == 1
    while any(each.startswith(prefix) for each in taken):
        prefix = f"new-{prefix}"
    ranks = np.argsort(np.lexsort((-np.bincount(groups[types]), is_alone))) + 1
    width = max(2, len(str(np.count_nonzero(~is_alone))))
    made = np.array([f"{prefix}{rank:0{width}}" for rank in ranks], dtype=object)
    return np.where(is_alone[groups], names.to_numpy(object), made[groups])


def _strays(groups: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """(cell,): the mean share of its type in a draw that lies outside its group."""
    inside = np.zeros(len(groups))
    for draw in drawn:
        both = pd.factorize(groups * (draw.max() + 1) + draw)[0]
        inside += np.bincount(both)[both] / np.bincount(draw)[draw]
    return 1 - inside / len(drawn)


def score_levels(levels: Levels, labels: pd.Series | None) -> list[dict[str, float]]:
    """The `rows`, with each level's ``ari`` against `labels` if two cells have one."""
    if labels is None or labels.count() < 2:
        return levels.rows
    given = labels.dropna()
    true, columns = pd.factorize(given)[0], levels.columns.loc[given.index]
    found = (pd.factorize(columns[f"level_{row['level']}"])[0] for row in levels.rows)
    return [
        row | {"ari": round(adjusted_rand(true, groups), 3)}
        for row, groups in zip(levels.rows, found, strict=True)
    ]

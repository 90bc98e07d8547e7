"""The smallest groups that are found again on the other side, which is how a fly's types are drawn.

Each left-right pair merges with its nearest, if their similarity reaches 90% of that within pairs.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from connectotype.datasets import Connectome
from connectotype.wiring.evidence import silhouettes
from connectotype.wiring.profiles import indicator, largest_products, profiles
from connectotype.wiring.twins import Twins, sided_views

_NEARLY = 0.9
# A type of more cells stays whole, and so does one whose twins have a lower mean probability.
_MOST_CELLS, _LEAST_PROBABILITY = 300, 0.15
# The mean of all cells counts for so many in a type's.
_BORROWED_CELLS = 6
# A type with this silhouette is drawn already, as a worm's four or six like cells are.
_DISTINCT = 0.6


def mostly(marked: np.ndarray, types: np.ndarray) -> np.ndarray:
    """(cell,): whether most of its type is `marked`. A few strays do not speak for a type."""
    return np.bincount(types, marked)[types] > np.bincount(types)[types] / 2


def small_types(
    connectome: Connectome, types: np.ndarray, twins: Twins, whole: np.ndarray
) -> np.ndarray:
    """Each cell's group within its type, or -1. The types of cells marked `whole` have none."""
    cells, sizes = np.arange(len(types)), np.bincount(types)
    mutual, borrowed = twins.mutual, _BORROWED_CELLS * twins.probability.mean()
    paired = (np.bincount(types, twins.probability) + borrowed) / (sizes + _BORROWED_CELLS)
    divisible = (sizes <= _MOST_CELLS) & (paired >= _LEAST_PROBABILITY)
    views = sided_views(connectome)
    apart = np.bincount(types, silhouettes(views, types, cells)) / sizes
    divisible &= (np.bincount(types, whole) == 0) & (apart < _DISTINCT)
    free = mutual & divisible[types]
    first = np.flatnonzero(free & free[twins.twin] & (cells < twins.twin))
    group = np.full(len(types), -1)
    if not len(first):
        return group

    second = twins.twin[first]
    units = np.where(mutual, np.minimum(cells, twins.twin), cells)
    by = indicator(types, len(sizes)), indicator(units, len(types))
    profile = sparse.hstack([profiles(views, each) for each in by], format="csr") * np.float32(
        0.5**0.5
    )
    own = profile[first].multiply(profile[second]).sum(axis=1).clip(min=1e-6)
    means = (profile[first] + profile[second]) / 2
    candidates, similarity = largest_products(means, means.T.tocsr(), 2)
    pair, at = np.nonzero((candidates >= 0) & (candidates != np.arange(len(first))[:, None]))
    candidate = candidates[pair, at]
    ratio = similarity[pair, at] / np.sqrt(own[pair] * own[candidate])
    near = ratio > _NEARLY
    joins = sparse.csr_array((ratio[near], (pair[near], candidate[near])), (len(first),) * 2)
    group[first] = group[second] = connected_components(joins, directed=False)[1]
    return group

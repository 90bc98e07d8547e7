"""The pairs of cells that `Kinship` draws together: twins, and cells that are alike by NBLAST."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import logit

from connectotype.datasets.connectome import Graph
from connectotype.wiring.twins import Twins

# Nats for each of a cell's links: for being with a sure twin, for keeping to a small type, and
# against entering one.
_WITH_TWIN, _IN_SMALL_TYPE, _OUTSIDE = 1.0, 1.0, 0.25
# Similar pairs are weighed in classes, which end at these ranks. Later ones tie no cells.
_RANKS = (1, 2, 4, 8)
# A cell's neighbours are each other's too, so they are no independent evidence.
_SHARE_OF_EVIDENCE = 0.5
_STANDARD_ERRORS = 3


def twin_kinship(twins: Twins, group: np.ndarray, links: np.ndarray) -> dict[str, Any]:
    """The arguments of `Kinship`. `group` is each cell's small type, or -1."""
    cells = np.arange(len(group))
    first = cells[twins.mutual & (cells < twins.twin)]
    second, grouped = twins.twin[first], np.flatnonzero(group >= 0)
    founders = grouped[np.unique(group[grouped], return_index=True)[1]]
    members = np.setdiff1d(grouped, founders)
    founder_of = founders[np.searchsorted(group[founders], group[members])]
    stakes = np.where(group >= 0, _IN_SMALL_TYPE, _OUTSIDE) * links
    tied = _WITH_TWIN * twins.probability[first] ** 2 * np.minimum(links[first], links[second])
    return {
        "pairs": np.column_stack([np.append(first, members), np.append(second, founder_of)]),
        "strength": np.append(tied, 2 * stakes[members]),
        "founders": founders,
        "stakes": stakes,
    }


def similarity_strengths(similarity: Graph, types: np.ndarray) -> np.ndarray:
    """The nats for each similar pair that shares a type. A type of -1 is unknown.

    They follow how much more often such pairs share one of `types` than any two cells do.
    """
    sizes, classes = np.bincount(types[types >= 0]), np.digitize(similarity.values, _RANKS, True)
    chance = ((sizes * (sizes - 1)).sum() + 1) / (sizes.sum() * (sizes.sum() - 1) + 2)
    first, second = types[similarity.pre], types[similarity.post]
    seen = (first >= 0) & (second >= 0)
    pairs, same = (np.bincount(classes, each) for each in (seen, seen & (first == second)))
    same = same - _STANDARD_ERRORS * np.sqrt(pairs * chance * (1 - chance)) - 1
    share = np.maximum(same / (pairs + 1), chance)
    return _SHARE_OF_EVIDENCE * (logit(share) - logit(chance))[classes] * (classes < len(_RANKS))

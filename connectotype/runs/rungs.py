"""Which resolution of a ladder to sample at, and from which chains' states."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# The silhouette leans to few types, so a finer resolution may fall this far short of the best.
_SILHOUETTE_SLACK = 0.02
# A chain has gone astray if its score is under half of the best chain's, and this far below.
_ASTRAY_BY = 0.1


def sound_chains(scores: np.ndarray) -> np.ndarray:
    """Those that are not far behind the best, by a score from about 0 to 1."""
    best = scores.max()
    return np.flatnonzero(scores >= min(best / 2, best - _ASTRAY_BY))


def best_rung(
    silhouettes: np.ndarray, n_types: np.ndarray, scatters: Callable[[int], bool]
) -> tuple[int, int]:
    """The best of those whose density holds cells together, and how many rungs may have been."""
    count = len(silhouettes)
    while (best := _finest_good(silhouettes[:count], n_types[:count])) and scatters(best):
        count = best
    return best, count


def _finest_good(silhouettes: np.ndarray, n_types: np.ndarray) -> int:
    """The finest that is about as good as any, unless a lower one has as many types."""
    good = silhouettes >= silhouettes.max() - _SILHOUETTE_SLACK
    return int(np.flatnonzero(good & (n_types >= n_types[good].max()))[0])

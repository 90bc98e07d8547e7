"""Which resolution of a ladder to sample at, and from which chains' states."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")

# The silhouette leans to few types, so a finer resolution may fall this far short of the best.
_SILHOUETTE_SLACK = 0.02
# A chain has gone astray if its score is under half of the best chain's, and this far below.
_ASTRAY_BY = 0.1


def sound_chains(scores: np.ndarray) -> np.ndarray:
    """Those that are not far behind the best, by a score from about 0 to 1."""
    best = scores.max()
    return np.flatnonzero(scores >= min(best / 2, best - _ASTRAY_BY))


def sound_starts(starts: Sequence[T], scores: np.ndarray, count: int) -> list[T]:
    """A start for each of `count` chains, dealt round from the `sound_chains`."""
    sound = sound_chains(scores)
    return [starts[sound[chain % len(sound)]] for chain in range(count)]


def best_rung(
    resolutions: Sequence[float],
    silhouettes: np.ndarray,
    n_types: np.ndarray,
    max_stable_resolution: Callable[[int], float],
) -> tuple[int, float, float | None]:
    """The best rung whose density holds cells together, its resolution, and the least one barred.

    If even the lowest would scatter them, its resolution is lowered until it does not.
    """
    count, barred = len(resolutions), None
    while True:
        best = _finest_good(silhouettes[:count], n_types[:count])
        if resolutions[best] <= (most := max_stable_resolution(best)):
            return best, resolutions[best], barred
        count, barred = best, resolutions[best]
        if not best:
            return best, math.floor(most * 10) / 10, barred


def _finest_good(silhouettes: np.ndarray, n_types: np.ndarray) -> int:
    """The finest that is about as good as any, unless a lower one has as many types."""
    good = silhouettes >= silhouettes.max() - _SILHOUETTE_SLACK
    return int(np.flatnonzero(good & (n_types >= n_types[good].max()))[0])

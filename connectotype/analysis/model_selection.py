"""The rules that pick a resolution, the chains' starts, and the kind of model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from connectotype.datasets import Connectome
from connectotype.models.choices import DENSE_RESOLUTIONS, RESOLUTIONS

T = TypeVar("T")

# Silhouettes that differ by less are tied, and so are chains' agreements, which vary more.
_TIE, _TIE_IN_AGREEMENT = 0.02, 0.15
# A chain has gone astray if its score is under half of the best chain's, and this far below.
_ASTRAY_BY = 0.1
# A resolution at which the bonuses hold no chance types together.
_WITHOUT_TYPES = -1.0


def resolutions_to_try(connectome: Connectome, asked: float | None) -> list[float]:
    """From coarse to fine. Where blocks hold many links, any flaw in the model is worth a split."""
    if asked is not None:
        return [*(each for each in RESOLUTIONS if each < asked), asked]
    links = connectome.n_links / connectome.n_cells
    return [*(each for each, least in DENSE_RESOLUTIONS.items() if links >= least), *RESOLUTIONS]


def sound_chains(scores: np.ndarray) -> np.ndarray:
    """Those that are not far behind the best, by a score from about 0 to 1."""
    best = scores.max()
    return np.flatnonzero(scores >= min(best / 2, best - _ASTRAY_BY))


def sound_starts(starts: Sequence[T], scores: np.ndarray, count: int) -> list[T]:
    """A start for each of `count` chains, dealt round from the `sound_chains`."""
    sound = sound_chains(scores)
    return [starts[sound[chain % len(sound)]] for chain in range(count)]


class Choice(NamedTuple):
    """A `step` of the trial, its `resolution`, those `tied` with it, and the least `rejected`."""

    step: int
    resolution: float
    tied: list[float]
    rejected: float | None


def best_resolution(
    resolutions: Sequence[float],
    silhouettes: np.ndarray,
    agreements: np.ndarray,
    max_stable: Callable[[int], float],
    by_chance: float,
) -> Choice:
    """The best at which the density holds cells together. Failing any, a lower one that does.

    Of those whose types stand apart equally well, it is the finest on which chains agree as well.
    """
    if silhouettes.max() <= by_chance:
        return Choice(0, min(_WITHOUT_TYPES, resolutions[0]), [], None)
    count, rejected = len(resolutions), None
    while True:
        good = np.flatnonzero(silhouettes[:count] >= silhouettes[:count].max() - _TIE)
        good = good[agreements[good] >= agreements[good].max() - _TIE_IN_AGREEMENT]
        best, tied = int(good[-1]), [resolutions[each] for each in good[:-1]]
        if resolutions[best] <= (most := max_stable(best)):
            return Choice(best, resolutions[best], tied, rejected)
        count, rejected = best, resolutions[best]
        if not best:
            return Choice(best, math.floor(most * 10) / 10, [], rejected)

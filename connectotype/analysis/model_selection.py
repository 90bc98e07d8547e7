"""The rules that pick a resolution, the chains' starts, and the kind of model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from connectotype.datasets import Connectome, filled_positions
from connectotype.models.choices import DENSE_RESOLUTIONS, RESOLUTIONS
from connectotype.wiring.evidence import compression

T = TypeVar("T")

# Silhouettes that differ by less are tied, and so are chains' agreements, which vary more.
_TIE, _TIE_IN_AGREEMENT = 0.02, 0.15
# A chain has gone astray if its score is under half of the best chain's, and this far below.
_ASTRAY_BY = 0.1
#: With a lower `share_beyond_distance`, types differ in reach, which partners cannot see.
LEAST_BEYOND_DISTANCE = 2 / 3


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
) -> Choice:
    """The best at which the density holds cells together. Failing any, a lower one that does.

    Of those whose types stand apart equally well, it is the finest on which chains agree as well.
    """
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


def share_beyond_distance(connectome: Connectome, types: np.ndarray) -> float | None:
    """How much of what types explain of the links is left once distance has explained its part.

    None without distances.
    """
    if connectome.distances is None and filled_positions(connectome) is None:
        return None
    blind = replace(connectome, positions=None, distances=None)
    beyond, alone = (
        -float(np.diff(compression(each, [types, 0 * types], 0))[0]) for each in (connectome, blind)
    )
    return max(beyond, 0.0) / max(alone, 0.01)


def about_distance(share: float) -> str:
    return (
        f"Only {share:.0%} of what these types explain is more than distance, so they may be "
        "neighbourhoods. A model of pairs suits such tissue: give --likelihood pairs."
    )


def about_scattering(most: float, resolution: float) -> str:
    return (
        f"Above a resolution of {most:.2f} the model would rather have every cell alone than in "
        f"types, so those at {resolution:g} may mean nothing. Lower the resolution, or leave it to "
        "`fit` or `settle`."
    )

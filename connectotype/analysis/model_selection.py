"""The rules that pick a resolution and the chains' starts, and give a model of pairs a trial."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from connectotype.datasets import Connectome, filled_positions
from connectotype.wiring.evidence import compression
from connectotype.wiring.places import locality, relative_length

T = TypeVar("T")

# The silhouette leans to few types, so a finer resolution may fall this far short of the best.
_SILHOUETTE_SLACK = 0.02
# A chain has gone astray if its score is under half of the best chain's, and this far below.
_ASTRAY_BY = 0.1
# Silhouettes under which pairs get a trial: where distances could matter, and anywhere.
_WEAK, _NOTHING = 0.22, 0.05
# The `locality` of types that are neighbourhoods, and of those that may be.
_NEIGHBOURHOODS, _PERHAPS_NEIGHBOURHOODS = (0.75, 0.5), (0.55, 0.25)
# A smaller type may be twins, which lie together without being a neighbourhood.
_CELLS_IN_NEIGHBOURHOOD = 7
# Compression leans to few types, so it is a fair judge wherever partners find no more than these.
_FEW_TYPES = 16
# Links' `relative_length` under which distance matters.
_SHORTER = 0.8
# In nats a link. Distance is seen only roughly, and neighbourhoods take credit for the rest.
_MARGIN = 0.03


def sound_chains(scores: np.ndarray) -> np.ndarray:
    """Those that are not far behind the best, by a score from about 0 to 1."""
    best = scores.max()
    return np.flatnonzero(scores >= min(best / 2, best - _ASTRAY_BY))


def sound_starts(starts: Sequence[T], scores: np.ndarray, count: int) -> list[T]:
    """A start for each of `count` chains, dealt round from the `sound_chains`."""
    sound = sound_chains(scores)
    return [starts[sound[chain % len(sound)]] for chain in range(count)]


def best_resolution(
    resolutions: Sequence[float],
    silhouettes: np.ndarray,
    n_types: np.ndarray,
    max_stable: Callable[[int], float],
) -> tuple[int, float, float | None]:
    """The best step whose density holds cells together, its resolution, and the least rejected.

    If even the lowest would scatter them, its resolution is lowered until it does not.
    """
    count, barred = len(resolutions), None
    while True:
        best = _finest_good(silhouettes[:count], n_types[:count])
        if resolutions[best] <= (most := max_stable(best)):
            return best, resolutions[best], barred
        count, barred = best, resolutions[best]
        if not best:
            return best, math.floor(most * 10) / 10, barred


def _finest_good(silhouettes: np.ndarray, n_types: np.ndarray) -> int:
    """The finest that is about as good as any, unless a lower one has as many types."""
    good = silhouettes >= silhouettes.max() - _SILHOUETTE_SLACK
    return int(np.flatnonzero(good & (n_types >= n_types[good].max()))[0])


class PairTrial(NamedTuple):
    """Why pairs get a trial, and the nats a link by which they must then lead."""

    reason: str
    lead: float


def reason_to_try_pairs(
    connectome: Connectome, types: np.ndarray, silhouette: float
) -> PairTrial | None:
    are_large = np.median(np.bincount(types)[types]) >= _CELLS_IN_NEIGHBOURHOOD
    local = np.array(locality(connectome, types) if are_large else (0.0, 0.0))
    links_are_short, types_lie_apart = local > _PERHAPS_NEIGHBOURHOODS
    if (local > _NEIGHBOURHOODS).all():
        return PairTrial("were neighbourhoods", -_MARGIN)
    if types.max() < _FEW_TYPES and relative_length(connectome) < _SHORTER:
        return PairTrial("were few, in a tissue where distance matters", -_MARGIN)
    if links_are_short and types_lie_apart and silhouette > _NOTHING:
        return PairTrial("lay apart in space", _MARGIN)
    has_distances = connectome.distances is not None or filled_positions(connectome) is not None
    if silhouette < (_WEAK if has_distances else max(_NOTHING, connectome.n_cells**-0.5)):
        return PairTrial(
            f"stood apart poorly (silhouette {silhouette:.2f})", -_MARGIN * has_distances
        )
    # A type made of several far-flung patches stands well apart, yet explains no position.
    if links_are_short and compression(connectome, [types])[0] < 0:
        return PairTrial("explained too little beyond distance to pay for themselves", _MARGIN)
    return None

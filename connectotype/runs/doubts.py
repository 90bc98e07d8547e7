"""When the types of partners may not be the tissue's, so that a model of pairs gets a trial."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectotype.datasets import Connectome, filled_positions
from connectotype.wiring.evidence import compression
from connectotype.wiring.places import locality, relative_length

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


class Doubt(NamedTuple):
    """Why pairs get a trial, and the nats a link by which they must then lead."""

    reason: str
    lead: float


def doubt_about(connectome: Connectome, types: np.ndarray, silhouette: float) -> Doubt | None:
    are_large = np.median(np.bincount(types)[types]) >= _CELLS_IN_NEIGHBOURHOOD
    local = np.array(locality(connectome, types) if are_large else (0.0, 0.0))
    links_are_short, types_lie_apart = local > _PERHAPS_NEIGHBOURHOODS
    if (local > _NEIGHBOURHOODS).all():
        return Doubt("were neighbourhoods", -_MARGIN)
    if types.max() < _FEW_TYPES and relative_length(connectome) < _SHORTER:
        return Doubt("were few, in a tissue where distance matters", -_MARGIN)
    if links_are_short and types_lie_apart and silhouette > _NOTHING:
        return Doubt("lay apart in space", _MARGIN)
    has_distances = connectome.distances is not None or filled_positions(connectome) is not None
    if silhouette < (_WEAK if has_distances else max(_NOTHING, connectome.n_cells**-0.5)):
        return Doubt(f"stood apart poorly (silhouette {silhouette:.2f})", -_MARGIN * has_distances)
    # A type made of several far-flung patches stands well apart, yet explains no position.
    if links_are_short and compression(connectome, [types])[0] < 0:
        return Doubt("explained too little beyond distance to pay for themselves", _MARGIN)
    return None

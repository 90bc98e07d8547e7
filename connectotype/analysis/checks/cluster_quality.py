"""Whether the reported types stand apart in the data, whatever the chains made of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectotype.analysis.draws import Draws
from connectotype.wiring.evidence import compression, silhouette, silhouettes
from connectotype.wiring.places import adjacency

# A silhouette, and nats a link, that chance would give.
_APART_BY_CHANCE, _SAVED_BY_CHANCE = 0.02, 0.01
_MOST_TYPES_TO_COMPRESS = 1000
# Faint types cannot repay the cost of their cells in doubt. Unlike a composite likelihood, one of
# pairs fits no noise that would repay this share.
_CHARGE_OF_PAIRS = 0.5
_TRUST_IN_CHANCE = 0.5
# A composite likelihood is too sure of faint types. The trust at these silhouettes.
_SILHOUETTES, _TRUSTS = (0.0, 0.25), (0.7, 1.0)
# Two chains often agree by luck. The trust at these silhouettes of a cell, which eight do without.
_OF_CELL, _TRUSTS_OF_CELL, _ENOUGH_CHAINS = (0.0, 0.3, 0.6), (0.55, 0.8, 1.0), 8


class ClusterQuality(NamedTuple):
    """`confidence_factor` scales the draws' confidences: one for all cells, or one for each."""

    silhouette: float
    confidence_factor: float | np.ndarray
    warnings: list[str]


def cluster_quality(
    draws: Draws, types: np.ndarray, *, has_features: bool, threads: int = 1
) -> ClusterQuality:
    """`types` are from 0 without gaps. Types may rest on features, which this cannot judge."""
    connectome, n_types = draws.connectome, int(types.max()) + 1
    views = adjacency(connectome)
    apart = silhouette(views, types, threads=threads)
    # Labels are a better test, and a broad one need not stand apart.
    if n_types == 1 or draws.known_names or has_features or not connectome.degrees.any():
        return ClusterQuality(apart, 1.0, [])
    charge = 1.0 if draws.of_partners else _CHARGE_OF_PAIRS
    # Where partners are near cells of any type, only the curves against distance tell types apart.
    if apart <= _APART_BY_CHANCE and (
        n_types > _MOST_TYPES_TO_COMPRESS
        or compression(connectome, [types], charge)[0] <= _SAVED_BY_CHANCE
    ):
        warning = (
            f"The cells of a type wire no more alike than chance (silhouette {apart:.2f}), so "
            f"these {n_types:,} types may only sort the cells by their numbers of links. "
            "Confidences are halved. Keep weaker links, leave out partly traced cells, or add "
            "evidence with --known-types or --feature."
        )
        return ClusterQuality(apart, _TRUST_IN_CHANCE, [warning])
    if not draws.of_partners:
        return ClusterQuality(apart, 1.0, [])
    trust = np.full(len(types), np.interp(apart, _SILHOUETTES, _TRUSTS))
    if lacking := np.interp(1 / len(draws.types), (1 / _ENOUGH_CHAINS, 1 / 2), (0, 1)):
        cells = np.flatnonzero(np.bincount(types)[types] > 1)
        own = np.interp(silhouettes(views, types, cells, threads), _OF_CELL, _TRUSTS_OF_CELL)
        trust[cells] *= 1 - lacking * (1 - own)
    return ClusterQuality(apart, trust, [])

"""Whether the reported types stand apart in the data, whatever the chains made of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectotype.analysis.posterior import Posterior
from connectotype.wiring.evidence import compression, silhouette
from connectotype.wiring.places import adjacency

# A silhouette, and nats a link, that chance would give.
_APART_BY_CHANCE, _SAVED_BY_CHANCE = 0.02, 0.01
_MOST_TYPES_TO_COMPRESS = 1000


class ClusterQuality(NamedTuple):
    silhouette: float
    warnings: list[str]


def cluster_quality(
    draws: Posterior, types: np.ndarray, *, has_features: bool, threads: int = 1
) -> ClusterQuality:
    """`types` are from 0 without gaps. Types may rest on features, which this cannot judge."""
    connectome, n_types = draws.connectome, int(types.max()) + 1
    views = adjacency(connectome)
    apart = silhouette(views, types, threads=threads)
    # Labels are a better test, and a broad one need not stand apart.
    if n_types == 1 or draws.known_names or has_features or not connectome.degrees.any():
        return ClusterQuality(apart, [])
    # Where partners are near cells of any type, only the curves against distance tell types apart.
    if apart <= _APART_BY_CHANCE and (
        n_types > _MOST_TYPES_TO_COMPRESS
        or compression(connectome, [types], draws.description_weight)[0] <= _SAVED_BY_CHANCE
    ):
        warning = (
            f"The cells of a type wire no more alike than chance (silhouette {apart:.2f}), so "
            f"these {n_types:,} types may only sort the cells by their numbers of links. "
            "Keep weaker links, leave out partly traced cells, or add "
            "evidence with --known-types or --feature."
        )
        return ClusterQuality(apart, [warning])
    return ClusterQuality(apart, [])

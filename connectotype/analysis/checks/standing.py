"""Whether the reported types stand apart in the data, whatever the chains made of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectotype.analysis.draws import Draws
from connectotype.wiring.evidence import compression, silhouette
from connectotype.wiring.places import adjacency

# A silhouette, and nats a link, that chance would give.
_APART_BY_CHANCE, _SAVED_BY_CHANCE = 0.02, 0.01
_MOST_TYPES_TO_COMPRESS = 1000
_TRUST_IN_CHANCE = 0.5
# A composite likelihood is too sure of faint types. The trust at these silhouettes.
_SILHOUETTES, _TRUSTS = (0.0, 0.25), (0.7, 1.0)


class Standing(NamedTuple):
    """`trust` is a factor on the draws' confidences."""

    silhouette: float
    trust: float
    warnings: list[str]


def standing(draws: Draws, types: np.ndarray, *, has_features: bool) -> Standing:
    """`types` are from 0 without gaps. Types may rest on features, which this cannot judge."""
    connectome, n_types = draws.connectome, int(types.max()) + 1
    apart = silhouette(adjacency(connectome), types)
    if n_types == 1 or has_features or not connectome.degrees.any():
        return Standing(apart, 1.0, [])
    # Where partners are near cells of any type, only the curves against distance tell types apart.
    if apart <= _APART_BY_CHANCE and (
        n_types > _MOST_TYPES_TO_COMPRESS or compression(connectome, [types])[0] <= _SAVED_BY_CHANCE
    ):
        warning = (
            f"The cells of a type wire no more alike than chance (silhouette {apart:.2f}), so "
            f"these {n_types:,} types may only sort the cells by their numbers of links. "
            "Confidences are halved. Keep weaker links, leave out partly traced cells, or add "
            "evidence with --known-types or --feature."
        )
        return Standing(apart, _TRUST_IN_CHANCE, [warning])
    trust = np.interp(apart, _SILHOUETTES, _TRUSTS) if draws.of_partners else 1.0
    return Standing(apart, float(trust), [])

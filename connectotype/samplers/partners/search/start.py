"""Where a chain of a model of partners begins: at coarse clusters, or at the known names."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.partners.links import PartnerLinks
from connectotype.wiring.profiles import coarse_clusters, log_degrees
from connectotype.wiring.resemblance import resemblances

# With more groups than types, the spare ones would drift apart by animal or by side.
_CELLS_IN_CLUSTER = 80


def starting_types(links: PartnerLinks, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A label for each cell. Those of known type have their own."""
    model, animal = links.model, links.model.tissue.binning.animal
    if model.start is not None:
        return model.start
    views = links.sized_views()
    if not views or known.min() >= 0:
        return np.where(known < 0, known.max() + 1, known)
    if known.max() < 0:
        most = max(2, len(known) // _CELLS_IN_CLUSTER)
        return coarse_clusters(views, log_degrees(views, animal), rng, most=most)
    declared = model.name_prior
    names = declared.names if declared else resemblances(views, animal, known, 1, rng)[0]
    return np.where(known >= 0, known, np.where(names[:, 0] < 0, known.max() + 1, names[:, 0]))

"""Small groups of like cells, where all other cells have types."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import coarse_clusters, indicator, log_degrees, profiles

_CELLS_IN_GROUP = 4
_MOST_CELLS = 6000


def first_groups(connectome: Connectome, known: np.ndarray) -> np.ndarray:
    """`known`, with a group for each cell that has -1, by its totals over the known types."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    views, free, start = adjacency(connectome), known < 0, known.copy()
    if not 2 <= free.sum() <= _MOST_CELLS or free.all():
        groups = coarse_clusters(
            views, log_degrees(views, connectome.animal_numbers), np.random.default_rng(0)
        )[free]
    else:
        profile = profiles([view[free] for view in views], indicator(known, known.max() + 1))
        distances = squareform((1 - (profile @ profile.T).toarray()).clip(min=0), checks=False)
        count = max(free.sum() // _CELLS_IN_GROUP, 1)
        groups = fcluster(linkage(distances, "average"), count, "maxclust")
    start[free] = known.max() + 1 + groups
    return pd.factorize(start)[0]

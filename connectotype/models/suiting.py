"""Which kind of model suits a connectome. It loads no PyMC."""

from __future__ import annotations

import numpy as np

from connectotype.datasets import Connectome
from connectotype.wiring.binning import bin_distances, link_distances

_NEAR_QUANTILE = 0.75
_COMMONLY_LINKED = 0.05
_MOST_CELLS_WITHOUT_SIZES = 20_000
_SAMPLED_PAIRS = 200_000


def suits_partners(connectome: Connectome) -> bool:
    """Whether `fit` takes the model of partners, and not one of pairs.

    Where near cells are commonly linked, a pair without a link says as much as one with, and each
    block's curve tells types apart. Elsewhere nearly all that is known lies in the links and
    their sizes.
    """
    n_cells, graphs = connectome.n_cells, connectome.graphs.values()
    if not any(len(graph.pre) for graph in graphs):
        return False
    if connectome.sides is not None:
        return True
    binning, animal = bin_distances(connectome), connectome.animal_numbers
    if binning.n_bins == 1:
        return True
    if n_cells <= _MOST_CELLS_WITHOUT_SIZES and all((g.values == 1).all() for g in graphs):
        return False
    near = np.quantile(link_distances(connectome, binning), _NEAR_QUANTILE)
    pre, post = np.random.default_rng(0).integers(n_cells, size=(2, _SAMPLED_PAIRS))
    are_near = (binning.distance(pre, post) <= near) & (animal[pre] == animal[post]) & (pre != post)
    links = max(
        np.count_nonzero(binning.distance(graph.pre, graph.post) <= near) * (2 - graph.directed)
        for graph in graphs
    )
    return bool(links < _COMMONLY_LINKED * are_near.mean() * n_cells**2)

"""Where cells lie: from their positions, or from a spectral embedding of the wiring."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from connectotype.datasets import Connectome, filled_positions
from connectotype.support.threads import one_blas_thread
from connectotype.wiring.embedding import (
    LEAST_CELLS,
    SMOOTH,
    find_embeddings,
    smoothness,
)
from connectotype.wiring.profiles import both_ends, k_means

_CELLS_IN_REGION, _CELLS_IN_SLAB = 30, 45
_MOST_REGIONS = 1024
_MOST_LEARNED_REGIONS = 128
# A correlation between the two ends of a link.
_FAIRLY_SMOOTH = 0.3


@dataclass(frozen=True, eq=False)
class Places:
    """Regions of neighbouring cells. None spans two animals or two sides.

    Attributes
    ----------
    regions : (cell,) int array
    learned : (cell, 2) array or None
        The spectral embedding, if one was used. NaN for a cell that lies in no sheet.
    precise : bool
        Whether the given positions were used, and links are short in them.
    """

    regions: np.ndarray
    learned: np.ndarray | None
    precise: bool


def adjacency(connectome: Connectome) -> list[sparse.csr_array]:
    """Every graph from each of its ends, with values as multiples of their animal's median."""
    views = []
    for graph in connectome.graphs.values():
        values = graph.values.astype(np.float32)
        animal = 0 if connectome.animals is None else connectome.animals[graph.pre]
        for own in (animal == each for each in np.unique(animal) if len(values)):
            values[own] /= np.median(values[own])
        views += both_ends(graph.pre, graph.post, values, connectome.n_cells, graph.directed)
    return views


def parts_of(connectome: Connectome) -> np.ndarray:
    """(cell,): a number from 0 for each side of each animal. The midline is a side."""
    sides = np.zeros(connectome.n_cells, int) if connectome.sides is None else connectome.sides + 1
    return np.unique(connectome.animal_numbers * (sides.max() + 1) + sides, return_inverse=True)[1]


@one_blas_thread()
def find_places(connectome: Connectome, learn: bool = True) -> Places:
    """Divide each side of each animal into regions."""
    # Regions are part of the model, so they do not follow the sampler's seed.
    rng, views = np.random.default_rng(0), adjacency(connectome)
    near = _nearness(views, connectome.n_cells)
    given = filled_positions(connectome) if connectome.distances is None else None
    part = parts_of(connectome)
    regions, learned, precise = np.zeros_like(part), np.full((len(part), 2), np.nan), []
    for cells in (np.flatnonzero(part == each) for each in range(part.max() + 1)):
        within = near[cells][:, cells]
        own = None if given is None else given[cells]
        shortness = 0.0 if own is None else smoothness(within, own)
        precise.append(shortness > SMOOTH)
        embeddings, few = [], len(cells) < LEAST_CELLS
        if learn and not precise[-1] and connectome.distances is None:
            embeddings = find_embeddings([view[cells][:, cells] for view in views], rng)
        count = max(1, min(len(cells) // _CELLS_IN_REGION, _MOST_REGIONS * len(cells) // len(part)))
        if embeddings:
            # The cells that lie in no sheet share one region, as if there were none.
            labels = np.zeros_like(cells)
            for rows, coordinates in embeddings:
                learned[cells[rows]] = coordinates[:, :2]
                count = min(len(rows) // _CELLS_IN_REGION, _MOST_LEARNED_REGIONS)
                labels[rows] = labels.max() + 1 + k_means(coordinates, count, rng)
        elif connectome.distances is not None:
            seeds = rng.choice(cells, count, replace=False)
            labels = connectome.distances[np.ix_(cells, seeds)].argmin(axis=1)
        elif own is not None and shortness > _FAIRLY_SMOOTH:
            labels = _slabs(own) if few and not precise[-1] else k_means(own, count, rng)
        else:
            labels = np.zeros_like(cells)
        regions[cells] = regions.max() + 1 + labels
    regions = np.unique(regions, return_inverse=True)[1]
    has_embedding = not np.isnan(learned).all()
    return Places(regions, learned if has_embedding else None, any(precise) and not has_embedding)


def _nearness(views: list[sparse.csr_array], n_cells: int) -> sparse.csr_array:
    return sum((view.sqrt() for view in views), sparse.csr_array((n_cells,) * 2, dtype="f4"))


def _slabs(positions: np.ndarray) -> np.ndarray:
    """Equal lengths of the longest axis. A ganglion, whose cells lie by type, then stays whole."""
    centred = positions - positions.mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    cuts = np.linspace(along.min(), along.max(), len(along) // _CELLS_IN_SLAB + 1)
    return np.digitize(along, cuts[1:-1])

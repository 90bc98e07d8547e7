"""Where cells lie: from their positions, or from the wiring itself where that has a map.

A map shows in the slowest modes of a random walk on the graph. So do types, and stray cliques.
Modes count as places only if they are spread over many cells, cut across the cells' roles, and
vary smoothly and not in steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from connectotype.datasets import Connectome, filled_positions
from connectotype.models.counts.profiles import indicator, k_means, log_degrees, roles

_CELLS_IN_REGION, _CELLS_IN_SLAB = 30, 45
_MOST_REGIONS = 1024
_MOST_LEARNED_REGIONS = 128
# Among fewer cells, a region would mostly hold whole types.
_LEAST_CELLS_FOR_MAP = 400
_MODES = 12
# Added to every degree, in medians. Without it the slowest modes sit on loosely attached cliques.
_REGULARISATION = 0.3
_MOST_KURTOSIS = 8.0
_MOST_EXPLAINED_BY_ROLES = 0.2
# Correlations between the two ends of a link.
_SMOOTH, _FAIRLY_SMOOTH, _SMOOTH_IN_PATCHES = 0.75, 0.3, 0.2


@dataclass(frozen=True, eq=False)
class Places:
    """Regions of neighbouring cells. None spans two animals or two sides.

    Attributes
    ----------
    regions : (cell,) int array
    learned : (cell, 2) array or None
        The map that the wiring gave, if that was used.
    precise : bool
        Whether the given positions were used, and links are short in them.
    sliced : bool
        Whether the regions are a few slabs, in a small tissue whose links are only fairly short.
    """

    regions: np.ndarray
    learned: np.ndarray | None
    precise: bool
    sliced: bool


def adjacency(connectome: Connectome) -> list[sparse.csr_array]:
    """Every graph from each of its ends, with values as multiples of their animal's median."""
    views = []
    for graph in connectome.graphs.values():
        animal, values = connectome.animal_numbers[graph.pre], graph.values.astype(np.float32)
        for each in np.unique(animal):
            values[animal == each] /= np.median(values[animal == each])
        sent = sparse.csr_array((values, (graph.pre, graph.post)), (connectome.n_cells,) * 2)
        views += [sent, sent.T.tocsr()] if graph.directed else [(sent + sent.T).tocsr()]
    return views


def parts_of(connectome: Connectome) -> np.ndarray:
    """(cell,): a number from 0 for each side of each animal. The midline is a side."""
    sides = np.zeros(connectome.n_cells, int) if connectome.sides is None else connectome.sides + 1
    return np.unique(connectome.animal_numbers * (sides.max() + 1) + sides, return_inverse=True)[1]


def find_places(connectome: Connectome, learn: bool = True) -> Places:
    """Divide each side of each animal into regions."""
    # Regions are part of the model, so they do not follow the sampler's seed.
    rng, views = np.random.default_rng(0), adjacency(connectome)
    near = sum(
        (view.sqrt() for view in views), sparse.csr_array((connectome.n_cells,) * 2, dtype="f4")
    )
    given = filled_positions(connectome) if connectome.distances is None else None
    part = parts_of(connectome)
    regions, learned, precise = np.zeros_like(part), np.full((len(part), 2), np.nan), []
    sliced = []
    for cells in (np.flatnonzero(part == each) for each in range(part.max() + 1)):
        within = near[cells][:, cells]
        own = None if given is None else given[cells]
        smoothness = 0.0 if own is None else _smoothness(within, own)
        precise.append(smoothness > _SMOOTH)
        modes, few = None, len(cells) < _LEAST_CELLS_FOR_MAP
        if learn and not precise[-1] and connectome.distances is None:
            modes = _map_of([view[cells][:, cells] for view in views], within, rng)
        count = max(1, min(len(cells) // _CELLS_IN_REGION, _MOST_REGIONS * len(cells) // len(part)))
        if modes is not None:
            learned[cells] = modes[:, :2]
            labels = k_means(modes, min(count, _MOST_LEARNED_REGIONS), rng)
        elif connectome.distances is not None:
            seeds = rng.choice(cells, count, replace=False)
            labels = connectome.distances[np.ix_(cells, seeds)].argmin(axis=1)
        elif own is not None and smoothness > _FAIRLY_SMOOTH:
            sliced.append(few and not precise[-1] and len(cells) >= 2 * _CELLS_IN_SLAB)
            labels = _slabs(own) if few and not precise[-1] else k_means(own, count, rng)
        else:
            labels = np.zeros_like(cells)
        regions[cells] = regions.max() + 1 + labels
    regions = np.unique(regions, return_inverse=True)[1]
    has_map = not np.isnan(learned).all()
    return Places(regions, learned if has_map else None, any(precise) and not has_map, any(sliced))


def _slabs(positions: np.ndarray) -> np.ndarray:
    """Equal lengths of the longest axis. A ganglion, whose cells lie by type, then stays whole."""
    centred = positions - positions.mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    cuts = np.linspace(along.min(), along.max(), len(along) // _CELLS_IN_SLAB + 1)
    return np.digitize(along, cuts[1:-1])


def _smoothness(near: sparse.csr_array, places: np.ndarray) -> float:
    """The correlation of `places` (cell, axis) between the two ends of a link."""
    degree = near.sum(axis=1).astype(float)
    centred = places - degree @ places / (degree.sum() or 1)
    variance = degree @ (centred**2).sum(axis=1)
    return float((centred * (near @ centred)).sum() / variance) if variance > 0 else 0.0


def _map_of(
    views: list[sparse.csr_array], near: sparse.csr_array, rng: np.random.Generator
) -> np.ndarray | None:
    """(cell, mode) places, the two that draw the map best first; or None if there is no map."""
    degree = near.sum(axis=1)
    if np.count_nonzero(degree) < _LEAST_CELLS_FOR_MAP:
        return None
    scale = (degree + _REGULARISATION * np.median(degree[degree > 0])) ** -0.5
    walk = sparse.diags_array(scale) @ near @ sparse.diags_array(scale)
    try:
        start = rng.random(len(degree), np.float32)
        vectors = eigsh(walk, _MODES + 1, which="LA", tol=1e-3, v0=start, maxiter=100)[1]
    except ArpackNoConvergence:
        return None
    modes = vectors[:, -2::-1].astype(float) * scale[:, None]
    modes = (modes - modes.mean(axis=0)) / modes.std(axis=0)
    role = roles(views, log_degrees(views, np.zeros(len(degree), int)), rng)
    usable = [
        at
        for at, mode in enumerate(modes.T)
        if (mode**4).mean() < _MOST_KURTOSIS
        and _residuals(mode[:, None], role).var() > 1 - _MOST_EXPLAINED_BY_ROLES
        and _smoothness(near, mode[:, None]) > _SMOOTH
    ]
    if len(usable) < 2:
        return None
    # Communities are smooth too, but within each of them the modes are noise.
    patches = k_means(modes[:, usable], 2 * _MODES, rng)
    if _smoothness(near, _residuals(modes[:, usable], patches)) < _SMOOTH_IN_PATCHES:
        return None
    # A cell lies where its partners do, which takes its own degree out of its place.
    places = (near @ modes[:, usable]) / degree.clip(min=1e-30)[:, None]
    return places / places.std(axis=0)


def _residuals(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    means = indicator(groups, groups.max() + 1).T @ points / np.bincount(groups)[:, None]
    return points - means[groups]

"""Find the sheets in a graph, such as an eye: cells that lie side by side and repeat one circuit.

A sheet shows in the slowest modes of a random walk. So do types, neuropils and stray cliques. In
a sheet most of those modes are spread over many cells, cut across the cells' roles, and vary
smoothly and not in steps. Where they do not, the slowest mode divides the graph, and each side of
it is tried in turn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from connectotype.wiring.profiles import coarse_clusters, indicator, k_means, log_degrees

#: Among fewer cells, a region would mostly hold whole types.
LEAST_CELLS = 400
#: A correlation between the two ends of a link.
SMOOTH = 0.75
_SMOOTH_IN_PATCHES, _PLAINLY_SMOOTH_IN_PATCHES = 0.2, 0.5
_MODES = 12
_STILL = 0.01
# Added to every degree, in medians. Without it the slowest modes sit on loosely attached cliques.
_REGULARISATION = 0.3
_MOST_KURTOSIS, _EVEN = 8.0, 3.3
# With more roles than a sheet has types, the spare ones would drift apart by place.
_ROLES, _MOST_EXPLAINED_BY_ROLES = 8, 0.03
# Of all cells. Two eyes beside a brain are found, and small tracts are not searched.
_LEAST_SHARE = 0.15


class Map(NamedTuple):
    """Some cells, and their (cell, mode) places. The two modes that draw it best come first."""

    cells: np.ndarray
    places: np.ndarray


def smoothness(near: sparse.csr_array, places: np.ndarray) -> float:
    """The correlation of `places` (cell, axis) between the two ends of a link."""
    degree = near.sum(axis=1).astype(float)
    centred = places - degree @ places / (degree.sum() or 1)
    variance = degree @ (centred**2).sum(axis=1)
    return float((centred * (near @ centred)).sum() / variance) if variance > 0 else 0.0


def find_maps(views: list[sparse.csr_array], rng: np.random.Generator) -> list[Map]:
    """The sheets among the cells of `views`, which hold each graph from each of its ends."""
    maps, pending = [], [np.arange(views[0].shape[0])] if views else []
    least = max(LEAST_CELLS, _LEAST_SHARE * sum(map(len, pending)))
    while pending:
        cells = pending.pop()
        own = [view[cells][:, cells] for view in views]
        near = sum((view.sqrt() for view in own[1:]), own[0].sqrt())
        if np.count_nonzero(near.sum(axis=1)) < least or (modes := _slowest(near, rng)) is None:
            continue
        if (places := _sheet(own, near, modes, rng)) is not None:
            # Every mode of a sheet is still on the cells of a loosely attached part.
            still = ((places**2).mean(axis=1) < _STILL) & (near.sum(axis=1) > 0)
            if still.mean() > _LEAST_SHARE:
                pending += [cells[still], cells[~still]]
            else:
                maps.append(Map(cells, places))
        elif 0 < np.count_nonzero(above := _upper_side(near, modes[:, 0])) < len(cells):
            pending += [cells[above], cells[~above]]
    return maps


def _slowest(near: sparse.csr_array, rng: np.random.Generator) -> np.ndarray | None:
    """(cell, mode), standardised, without the constant one."""
    degree = near.sum(axis=1)
    scale = (degree + _REGULARISATION * np.median(degree[degree > 0])) ** -0.5
    walk = sparse.diags_array(scale) @ near @ sparse.diags_array(scale)
    try:
        start = rng.random(len(degree), np.float32)
        vectors = eigsh(walk, _MODES + 1, which="LA", tol=1e-3, v0=start, maxiter=100)[1]
    except ArpackNoConvergence:
        return None
    modes = vectors[:, -2::-1].astype(float) * scale[:, None]
    return (modes - modes.mean(axis=0)) / modes.std(axis=0).clip(min=1e-300)


def _upper_side(near: sparse.csr_array, mode: np.ndarray) -> np.ndarray:
    """The cut along a mode that severs the least share of either side's links."""
    rank, degree, links = np.argsort(np.argsort(mode)), near.sum(axis=1), near.tocoo()
    inner = np.bincount(np.maximum(rank[links.row], rank[links.col]), links.data, len(mode))
    below = np.cumsum(np.bincount(rank, degree))
    smaller = np.minimum(below, below[-1] - below)
    severed = (below - np.cumsum(inner)) / smaller.clip(min=1e-9)
    return rank > np.where(smaller > _LEAST_SHARE * below[-1] / 2, severed, np.inf).argmin()


def _sheet(
    views: list[sparse.csr_array],
    near: sparse.csr_array,
    modes: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """The places that the modes give, if they are those of a sheet."""
    usable = (modes**4).mean(axis=0) < _MOST_KURTOSIS
    usable &= [smoothness(near, mode[:, None]) > SMOOTH for mode in modes.T]
    if not _lead(usable):
        return None
    role = coarse_clusters(views, log_degrees(views, np.zeros(len(modes), int)), rng, _ROLES)
    by_chance = role.max() / len(modes)
    usable &= 1 - residuals(modes, role).var(axis=0) < _MOST_EXPLAINED_BY_ROLES + by_chance
    if not _lead(usable):
        return None
    # Communities are smooth too, but within each of them the modes are noise.
    patches = k_means(modes[:, usable], 2 * _MODES, rng)
    within = smoothness(near, residuals(modes[:, usable], patches))
    if within < _SMOOTH_IN_PATCHES:
        return None
    # A cell lies where its partners do, which takes its own degree out of its place.
    places = (near @ modes[:, usable]) / near.sum(axis=1).clip(min=1e-30)[:, None]
    places /= places.std(axis=0)
    # A brain has gradients too, but its cells crowd at their middle, and a sheet's spread evenly.
    is_even = ((places[:, :2] - places[:, :2].mean(axis=0)) ** 4).mean() < _EVEN
    return places if is_even or within > _PLAINLY_SMOOTH_IN_PATCHES else None


def _lead(usable: np.ndarray) -> bool:
    """Whether the usable modes are most of the slowest few, for some few from three on."""
    return bool((2 * np.cumsum(usable) > np.arange(1, len(usable) + 1))[2:].any())


def residuals(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    means = indicator(groups, groups.max() + 1).T @ points / np.bincount(groups)[:, None]
    return points - means[groups]

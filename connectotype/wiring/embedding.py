"""Spectral embedding of the sheets in a graph, such as an eye, whose cells repeat one circuit.

A sheet shows in the first eigenvectors of the normalised Laplacian. So do types, neuropils and
stray cliques. In a sheet most of those eigenvectors are spread over many cells, cut across coarse
clusters, and vary smoothly and not in steps. Where they do not, the graph is cut along the first
(the Fiedler vector), and each side is tried in turn.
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
_EIGENVECTORS = 12
_FLAT = 0.01
# Added to every degree, in medians. Without it the eigenvectors sit on loosely attached cliques.
_REGULARISATION = 0.3
_MOST_KURTOSIS, _EVEN = 8.0, 3.3
# With more clusters than a sheet has types, the spare ones would drift apart by place.
_CLUSTERS, _MOST_EXPLAINED_BY_CLUSTERS = 8, 0.03
# Of all cells. Two eyes beside a brain are found, and small tracts are not searched.
_LEAST_SHARE = 0.15


class Embedding(NamedTuple):
    """Some cells, and their (cell, axis) coordinates. The two best axes come first."""

    cells: np.ndarray
    coordinates: np.ndarray


def smoothness(near: sparse.csr_array, coordinates: np.ndarray) -> float:
    """The correlation of `coordinates` (cell, axis) between the two ends of a link."""
    degree = near.sum(axis=1).astype(float)
    centred = coordinates - degree @ coordinates / (degree.sum() or 1)
    variance = degree @ (centred**2).sum(axis=1)
    return float((centred * (near @ centred)).sum() / variance) if variance > 0 else 0.0


def find_embeddings(views: list[sparse.csr_array], rng: np.random.Generator) -> list[Embedding]:
    """The sheets among the cells of `views`, which hold each graph from each of its ends."""
    embeddings, pending = [], [np.arange(views[0].shape[0])] if views else []
    least = max(LEAST_CELLS, _LEAST_SHARE * sum(map(len, pending)))
    while pending:
        cells = pending.pop()
        own = [view[cells][:, cells] for view in views]
        near = sum((view.sqrt() for view in own[1:]), own[0].sqrt())
        if (
            np.count_nonzero(near.sum(axis=1)) < least
            or (vectors := _laplacian_eigenvectors(near, rng)) is None
        ):
            continue
        if (coordinates := _embed_sheet(own, near, vectors, rng)) is not None:
            # Every eigenvector of a sheet is flat on the cells of a loosely attached part.
            flat = ((coordinates**2).mean(axis=1) < _FLAT) & (near.sum(axis=1) > 0)
            if flat.mean() > _LEAST_SHARE:
                pending += [cells[flat], cells[~flat]]
            else:
                embeddings.append(Embedding(cells, coordinates))
        elif 0 < np.count_nonzero(above := _upper_side(near, vectors[:, 0])) < len(cells):
            pending += [cells[above], cells[~above]]
    return embeddings


def _laplacian_eigenvectors(near: sparse.csr_array, rng: np.random.Generator) -> np.ndarray | None:
    """(cell, eigenvector), standardised, without the constant one."""
    degree = near.sum(axis=1)
    scale = (degree + _REGULARISATION * np.median(degree[degree > 0])) ** -0.5
    walk = sparse.diags_array(scale) @ near @ sparse.diags_array(scale)
    try:
        start = rng.random(len(degree), np.float32)
        found = eigsh(walk, _EIGENVECTORS + 1, which="LA", tol=1e-3, v0=start, maxiter=100)[1]
    except ArpackNoConvergence:
        return None
    vectors = found[:, -2::-1].astype(float) * scale[:, None]
    return (vectors - vectors.mean(axis=0)) / vectors.std(axis=0).clip(min=1e-300)


def _upper_side(near: sparse.csr_array, vector: np.ndarray) -> np.ndarray:
    """The cut along an eigenvector that has the least conductance."""
    rank, degree, links = np.argsort(np.argsort(vector)), near.sum(axis=1), near.tocoo()
    inner = np.bincount(np.maximum(rank[links.row], rank[links.col]), links.data, len(vector))
    below = np.cumsum(np.bincount(rank, degree))
    smaller = np.minimum(below, below[-1] - below)
    severed = (below - np.cumsum(inner)) / smaller.clip(min=1e-9)
    return rank > np.where(smaller > _LEAST_SHARE * below[-1] / 2, severed, np.inf).argmin()


def _embed_sheet(
    views: list[sparse.csr_array],
    near: sparse.csr_array,
    vectors: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """The coordinates that the eigenvectors give, if they are those of a sheet."""
    usable = (vectors**4).mean(axis=0) < _MOST_KURTOSIS
    usable &= [smoothness(near, vector[:, None]) > SMOOTH for vector in vectors.T]
    if not _dominate(usable):
        return None
    cluster = coarse_clusters(
        views, log_degrees(views, np.zeros(len(vectors), int)), rng, _CLUSTERS
    )
    by_chance = cluster.max() / len(vectors)
    usable &= 1 - residuals(vectors, cluster).var(axis=0) < _MOST_EXPLAINED_BY_CLUSTERS + by_chance
    if not _dominate(usable):
        return None
    # Communities are smooth too, but within each of them the eigenvectors are noise.
    patches = k_means(vectors[:, usable], 2 * _EIGENVECTORS, rng)
    within = smoothness(near, residuals(vectors[:, usable], patches))
    if within < _SMOOTH_IN_PATCHES:
        return None
    # A cell lies where its partners do, which takes its own degree out of its place.
    coordinates = (near @ vectors[:, usable]) / near.sum(axis=1).clip(min=1e-30)[:, None]
    coordinates /= coordinates.std(axis=0)
    # A brain has gradients too, but its cells crowd at their middle, and a sheet's spread evenly.
    is_even = ((coordinates[:, :2] - coordinates[:, :2].mean(axis=0)) ** 4).mean() < _EVEN
    return coordinates if is_even or within > _PLAINLY_SMOOTH_IN_PATCHES else None


def _dominate(usable: np.ndarray) -> bool:
    """Whether the usable eigenvectors are most of the first few, for some few from three on."""
    return bool((2 * np.cumsum(usable) > np.arange(1, len(usable) + 1))[2:].any())


def residuals(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    means = indicator(groups, groups.max() + 1).T @ points / np.bincount(groups)[:, None]
    return points - means[groups]

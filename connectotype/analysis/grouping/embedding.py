"""Cells in a few dimensions, by their totals over partner types."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.wiring.profiles import unit_rows

_COMPONENTS, _NEIGHBOURS = 50, 5
#: t-SNE lays out so many cells. Others are placed among their nearest.
MOST_LAID_OUT = 4_000


def principal_components(roots: sparse.csr_array) -> np.ndarray:
    """(cell, component), from the roots of each cell's totals."""
    from sklearn.utils.extmath import randomized_svd

    left, spreads, _ = randomized_svd(unit_rows(roots), _COMPONENTS, random_state=0)
    centred = (scores := left * spreads) - scores.mean(axis=0)
    turned = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    return np.pad(turned, ((0, 0), (0, max(2 - turned.shape[1], 0)))).astype(np.float32)


def tsne(components: np.ndarray) -> np.ndarray:
    """(cell, 2)"""
    from sklearn.manifold import TSNE
    from sklearn.neighbors import NearestNeighbors

    rows = np.sort(np.random.default_rng(0).permutation(len(components))[:MOST_LAID_OUT])
    if len(rows) <= _NEIGHBOURS or not np.ptp(components, axis=0).any():
        return components[:, :2]
    perplexity = min(30, len(rows) ** 0.5)
    laid = TSNE(perplexity=perplexity, max_iter=500, random_state=0).fit_transform(components[rows])
    if len(rows) == len(components):
        return laid
    nearest = NearestNeighbors(n_neighbors=_NEIGHBOURS).fit(components[rows])
    around = laid[nearest.kneighbors(components, return_distance=False)]
    # A plain mean would fall between two clusters, and a median on another cell.
    middle, reach = np.median(around, axis=1), 0.02 * np.ptp(laid)
    points = middle + (around - middle[:, None]).clip(-reach, reach).mean(axis=1)
    points[rows] = laid
    return points

"""Groups of cells that share single partners. They need no types to begin from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from connectotype.wiring.profiles import indicator, largest_products, unit_rows

_NEIGHBOURS, _ROUNDS = 10, 6
# Two cells are neighbours if their similarity reaches this share of each one's highest.
_LEAST_SHARE = 1 / 3
# Multiplications for each end of a link. Past them the hubs are left out, which tell the least.
_WORK_FOR_ENTRY = 100


def nearest_neighbours(views: Sequence[sparse.csr_array], threads: int = 1) -> sparse.csr_array:
    """(cell, cell), symmetric: the squared similarity of those that share the most partners."""
    rows = unit_rows(sparse.hstack(views, format="csr").sqrt())
    table, n_cells = rows.T.tocsr(), rows.shape[0]
    lengths = np.diff(table.indptr).astype(np.int64)
    order = np.argsort(lengths, kind="stable")
    is_hub = np.zeros(len(lengths), bool)
    is_hub[order] = np.cumsum(lengths[order] ** 2) > _WORK_FOR_ENTRY * rows.nnz
    table.data[np.repeat(is_hub, lengths)] = 0
    table.eliminate_zeros()
    others, similarity = largest_products(rows, table, _NEIGHBOURS + 1, threads)
    similarity[others == np.arange(n_cells)[:, None]] = 0
    best = similarity.max(axis=1)
    cell, at = np.nonzero(
        similarity > _LEAST_SHARE * np.maximum(best[:, None], best[others]).clip(0)
    )
    near = sparse.csr_array((similarity[cell, at] ** 2, (cell, others[cell, at])), (n_cells,) * 2)
    return (near + near.T).tocsr()


def neighbour_groups(
    views: Sequence[sparse.csr_array], rng: np.random.Generator, threads: int = 1
) -> np.ndarray:
    """Labels without gaps, by label propagation among each cell's nearest neighbours."""
    near = nearest_neighbours(views, threads)
    labels = np.arange(n_cells := near.shape[0])
    # Half of the cells at a time, or two neighbours would trade their labels for ever.
    for _ in range(2 * _ROUNDS):
        best = largest_products(near, indicator(labels, n_cells), 1, threads)[0][:, 0]
        labels = np.where((best >= 0) & (rng.random(n_cells) < 0.5), best, labels)
    return np.unique(labels, return_inverse=True)[1]

"""How often the draws put each cell in each of the reported types."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from connectotype.analysis.partitions import compact, contingency, thin

_MAX_ENTRIES = 20_000_000  # draws x cells


def membership(types: np.ndarray, labels: np.ndarray, n_known: int = 0) -> sparse.csr_array:
    """The share of draws that put each cell in each reported type.

    Labels switch between draws, so each draw's types are first matched one to one with the
    reported ones. Known types match themselves. A type left without a match is a splinter: it
    counts for the new type that most of it comes from, but not for that type's own cells, which
    the draw has split off. So a row may sum to less than 1.

    Parameters
    ----------
    types : (chain, draw, cell) int array
    labels : (cell,) int array
        The reported types, from 0 without gaps, the `n_known` known types first.

    Returns
    -------
    (cell, type) sparse array
    """
    n_cells, n_types = len(labels), int(labels.max()) + 1
    draws = thin(types, int(np.clip(_MAX_ENTRIES // n_cells, 50, 1000)))
    votes = np.empty((n_cells, len(draws)), dtype=np.int32)
    for column, draw in enumerate(map(compact, draws)):
        table = contingency(draw, labels)
        union = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
        # The fraction breaks ties between equal overlaps in favour of the closer fit.
        fit = (table + table / union / 2)[n_known:, n_known:]
        target = np.where(np.arange(len(table)) < n_known, np.arange(len(table)), -1)
        splinter = target < 0
        if fit.size:
            target[n_known:] = np.where(fit.any(axis=1), fit.argmax(axis=1) + n_known, -1)
            rows, columns = linear_sum_assignment(fit, maximize=True)
            overlapping = fit[rows, columns] > 0
            target[rows[overlapping] + n_known] = columns[overlapping] + n_known
            splinter[rows[overlapping] + n_known] = False
        votes[:, column] = np.where(splinter[draw] & (target[draw] == labels), -1, target[draw])
    starts = np.arange(n_cells + 1) * len(draws)
    counts = sparse.csr_array(
        ((votes >= 0).ravel().astype(np.int32), votes.clip(0).ravel(), starts),
        shape=(n_cells, n_types),
    )
    counts.sum_duplicates()
    counts.eliminate_zeros()
    counts = counts.astype(float)
    counts.data /= len(draws)
    return counts


def likeliest(
    shares: sparse.csr_array, *, besides: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's likeliest type other than `besides` (-1 if there is none), and its share."""
    entries = shares.tocoo()
    keep = np.ones(entries.nnz, bool) if besides is None else entries.col != besides[entries.row]
    cells, labels, values = entries.row[keep], entries.col[keep], entries.data[keep]
    order = np.lexsort((labels, -values, cells))
    top = order[np.unique(cells[order], return_index=True)[1]]
    best, share = np.full(shares.shape[0], -1), np.zeros(shares.shape[0])
    best[cells[top]], share[cells[top]] = labels[top], values[top]
    return best, share

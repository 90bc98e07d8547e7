"""How often the draws put each cell in each of the reported types."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from connectotype.analysis.grouping.partitions import compact, thin

_MAX_ENTRIES = 20_000_000  # draws x cells
_MAX_DENSE = 100_000  # entries of a table that is matched as a dense one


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
        The reported types, from 0: the `n_known` known types, then the others without gaps.

    Returns
    -------
    (cell, type) sparse array
    """
    n_cells, n_types = len(labels), max(n_known, int(labels.max()) + 1)
    draws = thin(types, int(np.clip(_MAX_ENTRIES // n_cells, 50, 1000)))
    # New types go by their first cell, so that ties in the matching do not hang on their numbers.
    order = pd.unique(np.append(np.arange(n_known), labels))
    labels = np.argsort(order)[labels]
    votes = np.empty((len(draws), n_cells), dtype=np.int32)
    for at, draw in enumerate(compact(each, n_known) for each in draws):
        target, splinter = counterparts(draw, labels, n_known)
        votes[at] = np.where(splinter[draw] & (target[draw] == labels), -1, target[draw])
    votes = np.append(order, -1).astype(np.int32)[votes.T]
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


def counterparts(
    draw: np.ndarray, labels: np.ndarray, n_known: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """For each type of a draw, the reported type that it counts for (or -1), and if a splinter."""
    own_sizes, sizes = np.bincount(draw), np.bincount(labels)
    free = (draw >= n_known) & (labels >= n_known)
    keys, common = np.unique(draw[free] * len(sizes) + labels[free], return_counts=True)
    rows, columns = np.divmod(keys, len(sizes))
    # The fraction breaks ties between equal overlaps in favour of the closer fit.
    fit = common + common / (own_sizes[rows] + sizes[columns] - common) / 2
    target = np.arange(len(own_sizes))
    target[n_known:] = -1
    splinter = target < 0
    if len(fit):
        best = _best_entries(rows, columns, fit)
        target[rows[best]] = columns[best]
        matched, partners = _match(rows - n_known, columns - n_known, fit)
        target[matched + n_known], splinter[matched + n_known] = partners + n_known, False
    return target, splinter


def _match(rows: np.ndarray, columns: np.ndarray, fit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The listed entries, at most one in a row or a column, whose sum of `fit` is greatest."""
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    if height * width <= _MAX_DENSE:
        table = np.zeros((height, width))
        table[rows, columns] = fit
        first, second = linear_sum_assignment(table, maximize=True)
        real = table[first, second] > 0
        return first[real], second[real]
    # An entry that outweighs the rest of its row and column together is in every best matching.
    sure = 3 * fit > np.bincount(rows, fit)[rows] + np.bincount(columns, fit)[columns]
    open_ = ~np.isin(rows, rows[sure]) & ~np.isin(columns, columns[sure])
    if not open_.any():
        return rows[sure], columns[sure]
    (left, down), (right, across) = (
        np.unique(each[open_], return_inverse=True) for each in (rows, columns)
    )
    # Each row may take a spare column instead. The solver can cycle on costs that are not whole.
    gains = sparse.csr_array((np.round(fit[open_] * 1000) + 1, (down, across)))
    spare = sparse.eye_array(len(left), format="csr")
    first, second = min_weight_full_bipartite_matching(sparse.hstack([gains, spare]), maximize=True)
    real = second < len(right)
    return np.append(rows[sure], left[first[real]]), np.append(columns[sure], right[second[real]])


def _best_entries(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The position of each row's greatest value; of equal ones, that in the first column."""
    order = np.lexsort((columns, -values, rows))
    return order[np.diff(rows[order], prepend=-1) > 0]


def likeliest(
    shares: sparse.csr_array, *, besides: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's likeliest type other than `besides` (-1 if there is none), and its share."""
    entries = shares.tocoo()
    keep = np.ones(entries.nnz, bool) if besides is None else entries.col != besides[entries.row]
    cells, labels, values = entries.row[keep], entries.col[keep], entries.data[keep]
    top = _best_entries(cells, labels, values)
    best, share = np.full(shares.shape[0], -1), np.zeros(shares.shape[0])
    best[cells[top]], share[cells[top]] = labels[top], values[top]
    return best, share

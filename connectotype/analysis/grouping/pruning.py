"""Keeping each row's greatest entries, where a sparse matrix has too many."""

from __future__ import annotations

import numpy as np
from scipy import sparse

_LEAST_IN_ROW = 3
#: Entries of types' profiles. Comparing all types costs about the square of it.
MOST_TO_COMPARE = 1_500_000


def row_capacity(lengths: np.ndarray, budget: int) -> int:
    """The most entries that a row may keep, if all rows are to keep `budget`."""
    kept = np.cumsum(np.bincount(lengths, minlength=1)[:0:-1].cumsum()[::-1])
    return max(int(np.searchsorted(kept, budget, "right")), _LEAST_IN_ROW)


def greatest_in_rows(matrix: sparse.csr_array, capacity: int) -> sparse.csr_array:
    """The matrix with at most `capacity` entries in a row. Of equal ones, the first are kept."""
    lengths, kept = np.diff(matrix.indptr), np.ones(len(matrix.data), dtype=bool)
    for row in np.flatnonzero(lengths > capacity):
        part = slice(matrix.indptr[row], matrix.indptr[row + 1])
        kept[part][np.argsort(-matrix.data[part], kind="stable")[capacity:]] = False
    starts = np.append(0, np.cumsum(lengths.clip(max=capacity)))
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)


def pruned(matrix: sparse.csr_array, budget: int) -> sparse.csr_array:
    if matrix.nnz <= budget:
        return matrix
    return greatest_in_rows(matrix, row_capacity(np.diff(matrix.indptr), budget))

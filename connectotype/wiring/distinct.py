"""`np.unique`, where it would be slow."""

from __future__ import annotations

import numpy as np


def distinct(keys: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys below `limit`, and which of them each key is."""
    if limit > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(limit, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, in sorted order, and which of them each row is."""
    order = np.lexsort(table.T[::-1])
    is_new = np.ones(len(table), bool)
    is_new[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    which = np.empty_like(order)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which

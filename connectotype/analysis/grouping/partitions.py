"""Arithmetic on partitions of cells, through contingency tables and never cell by cell."""

from __future__ import annotations

import numpy as np
from scipy import sparse


def compact(labels: np.ndarray, kept: int = 0) -> np.ndarray:
    """Renumber non-negative labels 0..K-1, in order. Those below `kept` stay, used or not."""
    used = np.bincount(labels, minlength=kept) > 0
    used[:kept] = True
    return (np.cumsum(used) - 1)[labels]


def grouped(labels: np.ndarray, n_labels: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """(starts, members): ``members[starts[k] : starts[k + 1]]`` are the rows with label k."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=n_labels))])
    return starts, np.argsort(labels, kind="stable")


def crossed(
    starts: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every position in the range `first[i]` of `starts` with every one in the range `second[i]`.

    Returns i and the two positions, for each combination.
    """
    lengths = np.diff(starts).astype(np.int64)
    counts = lengths[first] * lengths[second]
    which = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    down, across = np.divmod(within, lengths[second][which])
    return which, starts[first][which] + down, starts[second][which] + across


def spaced_draws(n_chains: int, n_draws: int, limit: int) -> list[tuple[int, int]]:
    """About `limit` (chain, draw) indices: as many from each chain, evenly spaced to its end."""
    each = min(n_draws, max(1, limit // n_chains))
    kept = (np.arange(1, each + 1) * n_draws) // each - 1
    return [(chain, int(draw)) for chain in range(n_chains) for draw in kept]


def thin(types: np.ndarray, limit: int) -> np.ndarray:
    """The `spaced_draws` of a (chain, draw, cell) array, as (draw, cell)."""
    chains, draws = np.array(spaced_draws(types.shape[0], types.shape[1], limit)).T
    return types[chains, draws]


def contingency(first: np.ndarray, second: np.ndarray) -> sparse.csr_array:
    """How many cells have each pair of labels: (first label, second label)."""
    return sparse.csr_array((np.ones(len(first), dtype=np.int64), (first, second)))


def adjusted_rand(first: np.ndarray, second: np.ndarray) -> float:
    """The adjusted Rand index of two labellings.

    Every fit takes hundreds. scikit-learn's is three times as slow, and importing it would add
    over half a second to reading the types of a stored trace.
    """

    def pairs(counts: np.ndarray) -> float:
        return float((counts * (counts - 1.0)).sum() / 2)

    table = contingency(compact(first), compact(second))
    in_first, in_second = pairs(table.sum(axis=1)), pairs(table.sum(axis=0))
    chance = in_first * in_second / max(pairs(table.sum()), 1.0)
    best = (in_first + in_second) / 2
    return 1.0 if best == chance else (pairs(table.data) - chance) / (best - chance)


def shared_fraction(draws: np.ndarray) -> np.ndarray:
    """The share of (draw, cell) `draws` in which two cells have one type: (cell, cell)."""
    together = np.zeros((draws.shape[1],) * 2, dtype=np.min_scalar_type(len(draws)))
    for labels in draws.astype(np.min_scalar_type(draws.max())):
        together += labels[:, None] == labels
    return together / len(draws)

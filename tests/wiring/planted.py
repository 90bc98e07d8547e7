"""Small circuits whose types and twins are known."""

import numpy as np
from scipy.linalg import block_diag

from tests.wired import connectome_of, counts_of, ring_of

TYPES = np.repeat(np.arange(4), 20)


def ring(types=TYPES, seed=0, **parts):
    """Each type sends to the next. All have the same degrees, but for the first."""
    return connectome_of(counts_of(types, ring_of(types.max() + 1, 0.6), seed=seed), **parts)


def first_of_each(types, count):
    """`types` for the first `count` cells of each, and -1 for the rest."""
    rank = np.array([(types[:cell] == kind).sum() for cell, kind in enumerate(types)])
    return np.where(rank < count, types, -1)


def two_sides(left, right, **parts):
    sides = np.repeat([0, 1], [len(left), len(right)])
    return connectome_of(block_diag(left, right), sides=sides, **parts)


def noisy_copy(counts, seed, kept=0.9):
    return counts * (np.random.default_rng(seed).random(counts.shape) < kept)


def mirrored(types=TYPES):
    """Two noisy copies of a circuit, the second shuffled; their types; and each cell's twin."""
    counts, order = counts_of(types), np.random.default_rng(0).permutation(len(types))
    connectome = two_sides(noisy_copy(counts, 1), noisy_copy(counts, 2)[np.ix_(order, order)])
    twin = np.append(len(types) + np.argsort(order), order)
    return connectome, np.append(types, types[order]), twin

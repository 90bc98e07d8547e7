"""What every check gives: counts in a few ranges, as seen and as the model draws them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

REPLICATES = 200


class Tally(NamedTuple):
    """Range i holds the values from ``edges[i]`` up to, but not including, ``edges[i + 1]``."""

    edges: np.ndarray
    whole: bool  # whether the values are whole numbers
    observed: np.ndarray  # (range,)
    replicated: np.ndarray  # (replicate, range)


def choose_edges(values: np.ndarray, whole: bool, quantiles: tuple[float, ...]) -> np.ndarray:
    """Edges at quantiles of the values, with a first and a last range for what lies beyond."""
    if whole:
        inner = [values.min(), *np.quantile(values, quantiles, method="lower") + 1]
    else:
        # Just below a value, so that rounding cannot put ties on both sides of an edge.
        inner = np.quantile(values, [0, *quantiles], method="lower") * (1 - 1e-9)
    return np.unique([0, *inner, np.inf])


def range_of(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.searchsorted(edges[1:-1], values, side="right")


def count_in(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.bincount(range_of(values, edges), minlength=len(edges) - 1)


def draw_sums(mean: np.ndarray, variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sums of independent links, as binomials of that mean and variance: (replicate, ...)."""
    trials = np.ceil(mean**2 / np.maximum(mean - variance, 1e-9 * mean + 1e-300)).clip(1)
    chance = (mean / trials).clip(0, 1)
    return rng.binomial(trials.astype(np.int64), chance, (REPLICATES, *mean.shape))

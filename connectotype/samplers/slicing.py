"""Slice sampling: of one scalar, or of many independent ones at once.

Neal, "Slice sampling", Annals of Statistics 31:705 (2003), figures 3 and 5.
"""

from collections.abc import Callable

import numpy as np

# (points, which scalars they belong to) -> log-densities
LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]

# By now the bracket is narrower than rounding error, so the scalar stays where it is.
_MOST_SHRINKS = 100


def slice_one(
    start: float,
    log_density: Callable[[float], float],
    width: float,
    rng: np.random.Generator,
    steps_out: int,
) -> float:
    """One update, from a bracket of `width` widened at most `steps_out` times."""
    height = max(-np.inf, log_density(start)) - rng.exponential()
    left = start - width * rng.random()
    right, to_left = left + width, int(rng.integers(steps_out + 1))
    for _ in range(to_left):
        if not log_density(left) > height:
            break
        left -= width
    for _ in range(steps_out - to_left):
        if not log_density(right) > height:
            break
        right += width
    for _ in range(_MOST_SHRINKS):
        trial = left + (right - left) * rng.random()
        if height < log_density(trial) < np.inf:
            return trial
        left, right = (trial, right) if trial < start else (left, trial)
    return start


def slice_sample(
    start: np.ndarray, log_density: LogDensity, width: float, rng: np.random.Generator
) -> np.ndarray:
    """One update of each scalar, from a bracket of `width`."""
    everyone = np.arange(len(start))
    height = np.fmax(log_density(start, everyone), -np.inf) - rng.exponential(size=len(start))
    left = start - width * rng.random(len(start))
    right = left + width
    result, pending = start.copy(), everyone
    for _ in range(_MOST_SHRINKS):
        trial = left[pending] + (right - left)[pending] * rng.random(len(pending))
        density = log_density(trial, pending)
        inside = (density > height[pending]) & (density < np.inf)
        result[pending[inside]] = trial[inside]
        pending, trial = pending[~inside], trial[~inside]
        if not len(pending):
            break
        below = trial < start[pending]
        left[pending[below]], right[pending[~below]] = trial[below], trial[~below]
    return result

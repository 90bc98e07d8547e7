"""Slice sampling of many independent scalars at once.

Neal, "Slice sampling", Annals of Statistics 31:705 (2003), figures 3 and 5.
"""

from collections.abc import Callable

import numpy as np

# (points, which scalars they belong to) -> log-densities
LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]

# By now the bracket is narrower than rounding error, so the scalar stays where it is.
_MOST_SHRINKS = 100


def slice_sample(
    start: np.ndarray,
    log_density: LogDensity,
    width: float,
    rng: np.random.Generator,
    steps_out: int = 0,
) -> np.ndarray:
    """One update of each scalar, from a bracket of `width` widened at most `steps_out` times."""
    everyone = np.arange(len(start))
    height = np.fmax(log_density(start, everyone), -np.inf) - rng.exponential(size=len(start))
    left = start - width * rng.random(len(start))
    right = left + width
    if steps_out:
        to_left = rng.integers(steps_out + 1, size=len(start))
        for end, allowed, step in ((left, to_left, -width), (right, steps_out - to_left, width)):
            moving = everyone
            while len(moving := moving[allowed[moving] > 0]):
                moving = moving[log_density(end[moving], moving) > height[moving]]
                end[moving] += step
                allowed[moving] -= 1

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

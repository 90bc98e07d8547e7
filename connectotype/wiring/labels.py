"""The labelled cells with a job: those that stand for their name, and those that test a fit.

`known` numbers the known types from 0, and is -1 elsewhere.
"""

from __future__ import annotations

import numpy as np

from connectotype.datasets import Connectome
from connectotype.wiring.places import parts_of

_LEAST_HELD_OUT, _MOST_HELD_OUT = 10, 400


def exemplars(known: np.ndarray) -> np.ndarray:
    """The first labelled cell of each name."""
    names, first = np.unique(known, return_index=True)
    return first[names >= 0]


def is_transfer(connectome: Connectome, known: np.ndarray, among: int | None = None) -> bool:
    """Whether most unlabelled cells, `among` the first, are in an animal or side with no label."""
    part = parts_of(connectome)
    return bool(np.isin(part[:among][known[:among] < 0], part[known >= 0]).mean() < 0.5)


def cells_to_hold_out(known: np.ndarray) -> np.ndarray | None:
    """A third of the labels that each name can spare, or None if they would tell nothing."""
    if not known.min() < 0 <= known.max():
        return None
    spare = np.setdiff1d(np.flatnonzero(known >= 0), exemplars(known))
    count = min(len(spare) // 3, _MOST_HELD_OUT)
    # The same cells in every chain and for every seed, so that the chains' guesses pool.
    chosen = np.random.default_rng(0).permutation(spare)[:count]
    return np.sort(chosen) if count >= _LEAST_HELD_OUT else None

"""How a cell's level names its factors. `counting.Tissue` explains the words."""

import numpy as np

#: The end whose factor each cell of a pair brings to it.
Ends = tuple[int, int]


def level_steps(n_factors: int, n_ends: int) -> np.ndarray:
    """(end, level): every way to give each end one of the factors."""
    return np.indices((n_factors,) * n_ends).reshape(n_ends, -1)


def pair_ends(n_ends: int, directed: bool) -> Ends:
    """A link without direction takes both cells' factors for what they receive."""
    return 0 if directed else n_ends - 1, n_ends - 1

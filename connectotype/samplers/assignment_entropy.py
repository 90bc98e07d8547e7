"""The entropy of the cells' assignments, which search adds to a partition's log density.

Faint types leave many cells uncertain. Each partition into them then scores below the one that
merges them, though together they hold more mass. By Chib's identity (JASA 90:1313, 1995) that mass
is the density of one partition over its share among them. The share is taken as the product of each
cell's probability of its own type, given all other cells. Minus its log estimates the entropy.
"""

from __future__ import annotations

import numpy as np

#: Among more types, the entropy was not found to matter.
FEW_TYPES = 12
# A type halved at random regains nearly all that it pays for its labels, so some is withheld.
_CREDIT = 0.9


def assignment_entropy(margin: np.ndarray) -> np.ndarray:
    """The nats for each cell whose own type scores above one other by `margin`."""
    return _CREDIT * np.logaddexp(0, -margin)

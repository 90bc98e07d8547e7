"""What a typing is worth beyond its own density, for the many like it.

Faint types leave many cells in doubt. Each typing of them then scores below the one that joins
them, though together they outweigh it. By Chib's identity (JASA 90:1313, 1995) they add up to the
density of one over its share among them. The share is taken as the product of each cell's chance
of its own type, given all other cells.
"""

from __future__ import annotations

import numpy as np

#: Among more types, leeway was not found to matter.
FEW_TYPES = 12
# A type halved at random regains nearly all that it pays for its labels, so some is withheld.
_CREDIT = 0.9


def leeway(lead: np.ndarray) -> np.ndarray:
    """The nats for each cell whose own type leads one other by `lead`."""
    return _CREDIT * np.logaddexp(0, -lead)

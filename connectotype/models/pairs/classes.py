"""Classes of ordered pairs: those that share a distance bin and every covariate, seen both ways.

In a model with covariates they take the place of the distance bins.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connectotype.wiring.binning import Binning
from connectotype.wiring.distinct import distinct

_REPRESENTATIVES = 24


@dataclass(frozen=True, eq=False)
class PairClasses:
    """The last class is its own mirror, and is counted by subtraction, as the far bin is.

    Attributes
    ----------
    matrix : (cell, cell) int array
        The class of each ordered pair.
    bins : (class,) int array
        Its distance bin.
    values : (covariate, class) array
    names : tuple of str
        Of the covariates.
    """

    matrix: np.ndarray
    bins: np.ndarray
    values: np.ndarray
    names: tuple[str, ...] = ()

    @classmethod
    def by_distance(cls, binning: Binning) -> PairClasses:
        cells = np.arange(len(binning.site))
        rows = [
            binning.bin_of(np.full_like(cells, cell), cells).astype(np.uint16) for cell in cells
        ]
        return cls(np.array(rows), np.arange(binning.n_bins), np.empty((0, binning.n_bins)))

    @cached_property
    def mirror(self) -> np.ndarray:
        """(class,): that of the same pair from its other end."""
        mirror = np.arange(len(self.bins))
        mirror[self.matrix] = self.matrix.T
        return mirror

    def divided(self, codes: np.ndarray) -> tuple[PairClasses, np.ndarray]:
        """The classes that (cell, cell) `codes` divide these into, and each one's code."""
        n_codes = int(codes.max()) + 1
        keys = (self.matrix.astype(np.int64) * n_codes + codes) * n_codes + codes.T
        found, number = distinct(keys.ravel(), len(self.bins) * n_codes**2)
        parent, code, back = np.unravel_index(found, (len(self.bins), n_codes, n_codes))
        is_own_mirror = (self.mirror[parent] == parent) & (code == back)
        last = (np.bincount(number) * is_own_mirror).argmax()
        order = np.argsort(np.arange(len(found)) == last, kind="stable")
        matrix = np.argsort(order).astype(np.int32)[number].reshape(keys.shape)
        parent = parent[order]
        return PairClasses(matrix, self.bins[parent], self.values[:, parent], self.names), code[
            order
        ]

    def with_covariate(self, name: str, values: np.ndarray) -> PairClasses:
        """`values` has one for each class."""
        stacked = np.vstack([self.values, values])
        return PairClasses(self.matrix, self.bins, stacked, (*self.names, name))

    def near_cells(self, animal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `Binning.near_cells`, with each cell its own site."""
        listed = (self.matrix < len(self.bins) - 1) & (animal[:, None] == animal)
        starts = np.append(0, np.cumsum(listed.sum(axis=1)))
        return starts, np.nonzero(listed)[1].astype(np.int32), self.matrix[listed].astype(np.uint16)

    def representatives(self, n_bins: int) -> np.ndarray:
        """(distance bin, sample): classes, each about as often as the bin's pairs have it."""
        counts = np.bincount(self.matrix.ravel(), minlength=len(self.bins))
        counts -= np.bincount(self.matrix.diagonal(), minlength=len(self.bins))
        shares = (np.arange(_REPRESENTATIVES) + 0.5) / _REPRESENTATIVES
        totals = (np.cumsum(counts * (self.bins == each)) for each in range(n_bins))
        return np.array([np.searchsorted(each, shares * each[-1]) for each in totals])

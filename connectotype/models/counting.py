"""Shrink a graph to counts for each block and *case*: a value at a distance bin."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numba
import numpy as np
from scipy import sparse

from connectotype.datasets import Graph
from connectotype.models.binning import Binning


class Neighbours(NamedTuple):
    """Who is near whom, in the form that the compiled loops take."""

    site: np.ndarray  # (cell,)
    animal: np.ndarray  # (cell,)
    own_bin: np.ndarray  # (cell,) the bin of a cell with itself, which the lists include
    start: np.ndarray  # (site + 1,)
    cell: np.ndarray  # (entry,)
    bin: np.ndarray  # (entry,)
    n_bins: int
    product: np.ndarray  # (level, level) which product of cell factors two levels give


class Counts(NamedTuple):
    """How often each case occurs in each unit (a block or a type). Zero counts are left out."""

    unit: np.ndarray
    case: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    def of(self, units: np.ndarray, n_units: int) -> Counts:
        """The counts of some units, which are renumbered in the order given."""
        position = np.full(n_units, -1)
        position[units] = np.arange(len(units))
        unit = position[self.unit]
        keep = np.flatnonzero(unit >= 0)
        return Counts(unit[keep], self.case[keep], self.count[keep])

    def matrix(self, n_units: int, n_cases: int) -> sparse.csr_array:
        return sparse.csr_array((self.count, (self.unit, self.case)), shape=(n_units, n_cases))


@numba.njit(cache=True, nogil=True)
def count_around(
    cell: int,
    types: np.ndarray,
    levels: np.ndarray,
    totals: np.ndarray,
    near: Neighbours,
    out: np.ndarray,
) -> None:
    """Fill `out` (type, level, bin) with the cells around `cell`'s site, itself included."""
    site, n_bins, n_levels = near.site[cell], near.n_bins, out.shape[1]
    others = near.cell[near.start[site] : near.start[site + 1]]
    bins = near.bin[near.start[site] : near.start[site + 1]]
    flat, in_animal = out.reshape(-1), totals[near.animal[cell]].reshape(-1)
    flat[:] = 0
    for entry in range(len(others)):
        other = np.uint64(others[entry])
        flat[np.uint64((types[other] * n_levels + levels[other]) * n_bins + bins[entry])] += 1
    for group in range(len(in_animal)):
        row = flat[group * n_bins : (group + 1) * n_bins]
        nearby = np.int32(0)
        for distance in range(len(row)):
            nearby += row[distance]
        row[-1] = in_animal[group] - nearby


@numba.njit(cache=True, nogil=True)
def count_pairs(
    cells: np.ndarray,
    groups: np.ndarray,
    n_groups: int,
    types: np.ndarray,
    levels: np.ndarray,
    totals: np.ndarray,
    near: Neighbours,
) -> np.ndarray:
    """Ordered pairs from `cells` to all others, by (group, type, product, bin).

    Cells of one site should be adjacent, as they share the work.
    """
    _, n_types, n_levels = totals.shape
    pairs = np.zeros((n_groups, n_types, near.product.max() + 1, near.n_bins), np.int64)
    around = np.empty((n_types, n_levels, near.n_bins), np.int32)
    for position in range(len(cells)):
        cell, group = cells[position], groups[position]
        if position == 0 or near.site[cell] != near.site[cells[position - 1]]:
            count_around(cell, types, levels, totals, near, around)
        for level in range(n_levels):
            product = near.product[levels[cell], level]
            for kind in range(n_types):
                target, source = pairs[group, kind, product], around[kind, level]
                for distance in range(len(target)):
                    target[distance] += source[distance]
        pairs[group, types[cell], near.product[levels[cell], levels[cell]], near.own_bin[cell]] -= 1
    return pairs


@dataclass(frozen=True, eq=False)
class Tissue:
    """The cells' distance bins, and the factors that degree correction may give them."""

    binning: Binning
    factors: np.ndarray

    @property
    def neutral_level(self) -> int:
        return int(np.abs(np.log(self.factors)).argmin())

    def without_factors(self) -> Tissue:
        """The same cells, all with the factor nearest 1."""
        if len(self.factors) == 1:
            return self
        return Tissue(self.binning, self.factors[[self.neutral_level]])

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        products = np.outer(self.factors, self.factors)
        keys = np.round(np.log(products), 9)
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        return products.ravel()[first], index.reshape(products.shape)

    @property
    def products(self) -> np.ndarray:
        """The distinct products of two cells' factors."""
        return self._products[0]

    @cached_property
    def order(self) -> np.ndarray:
        """All cells, site by site."""
        return np.argsort(self.binning.site, kind="stable")

    def __getstate__(self) -> dict[str, object]:
        return {"binning": self.binning, "factors": self.factors}

    @cached_property
    def near(self) -> Neighbours:
        binning, cells = self.binning, np.arange(len(self.binning.site))
        return Neighbours(
            binning.site.astype(np.int64),
            binning.animal.astype(np.int64),
            binning.bin_of(cells, cells),
            *binning.near_cells,
            binning.n_bins,
            self._products[1],
        )

    def totals(self, types: np.ndarray, levels: np.ndarray, n_types: int) -> np.ndarray:
        """Cells by (animal, type, level)."""
        animal = self.binning.animal
        shape = (int(animal.max()) + 1, n_types, len(self.factors))
        keys = (animal * n_types + types) * shape[2] + levels
        return np.bincount(keys, minlength=int(np.prod(shape))).reshape(shape)

    def pairs(
        self,
        types: np.ndarray,
        levels: np.ndarray,
        n_types: int,
        pool: ThreadPoolExecutor | None = None,
    ) -> np.ndarray:
        """Ordered pairs of cells by (type, type, product, bin)."""
        totals, near = self.totals(types, levels, n_types), self.near

        def count(cells: np.ndarray) -> np.ndarray:
            return count_pairs(cells, types[cells], n_types, types, levels, totals, near)

        if pool is None:
            return count(self.order)
        return np.sum(list(pool.map(count, np.array_split(self.order, 4))), axis=0)


@lru_cache(maxsize=32)
def block_units(n_types: int, directed: bool) -> np.ndarray:
    """Number the blocks (type, type) so that a further type only appends to them."""
    pre, post = np.indices((n_types, n_types))
    low, high = np.minimum(pre, post), np.maximum(pre, post)
    if directed:
        return high**2 + np.where(pre < post, high + 1 + low, low)
    return high * (high + 1) // 2 + low


class GraphCases:
    """One graph's cases. The first `n_bins` are the value zero in each bin.

    With degree correction, counts use ``case * n_products + product``.

    Attributes
    ----------
    values, bins : (case,) arrays
    pre, post, case : (listed pair,) int arrays
        The links, then the unobserved pairs, which have their bin's zero case.
    """

    def __init__(self, graph: Graph, tissue: Tissue) -> None:
        binning = tissue.binning
        self.graph, self.tissue = graph, tissue
        pre = np.concatenate([graph.pre, graph.unobserved[:, 0]]).astype(np.int64)
        post = np.concatenate([graph.post, graph.unobserved[:, 1]]).astype(np.int64)
        values = np.concatenate([graph.values, np.zeros(len(graph.unobserved))])
        within = binning.animal[pre] == binning.animal[post]
        self.pre, self.post = pre[within], post[within]
        distinct, rank = np.unique(np.append(values[within], 0.0), return_inverse=True)
        listed = rank[:-1] * binning.n_bins + binning.bin_of(self.pre, self.post)
        keys = np.union1d(np.arange(binning.n_bins), listed)
        self.case = np.searchsorted(keys, listed)
        self.values, self.bins = distinct[keys // binning.n_bins], keys % binning.n_bins

    def count(
        self, pairs: np.ndarray, types: np.ndarray, levels: np.ndarray, units: np.ndarray
    ) -> Counts:
        """Counts for the blocks numbered by `units`, given `Tissue.pairs` for the same types."""
        n_products, n_bins = pairs.shape[2:]
        n_cases = len(self.values) * n_products
        by_unit = np.zeros((int(units.max()) + 1, n_bins, n_products), np.int64)
        if not self.graph.directed:
            pairs = pairs.copy()
            pairs[np.diag_indices(len(units))] //= 2
        by_unit[units] = pairs.swapaxes(2, 3)

        case = self.case
        if n_products > 1:
            case = case * n_products + self.tissue.near.product[levels[self.pre], levels[self.post]]
        keys = units[types[self.pre], types[self.post]] * n_cases + case
        keys, count = np.unique(keys, return_counts=True)
        unit, case = np.divmod(keys, n_cases)
        np.subtract.at(by_unit, (unit, self.bins[case // n_products], case % n_products), count)

        linked = case >= n_bins * n_products
        zero_unit, zero_case = np.nonzero(by_unit.reshape(len(by_unit), -1))
        return Counts(
            np.concatenate([zero_unit, unit[linked]]),
            np.concatenate([zero_case, case[linked]]),
            np.concatenate([by_unit[by_unit != 0], count[linked]]).astype(float),
        )

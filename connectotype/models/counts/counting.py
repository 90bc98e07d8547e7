"""Shrink a graph to counts for each block and *case*: a value at a distance bin."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from connectotype.datasets import Graph
from connectotype.jit import jit
from connectotype.models.counts.binning import Binning

# With more, counting one group at a time beats sharing the work of a site.
_GROUPS_IN_CACHE = 40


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
        return Counts(*_renumbered(position, *self))

    def matrix(self, n_units: int, n_cases: int) -> sparse.csr_array:
        return sparse.csr_array((self.count, (self.unit, self.case)), shape=(n_units, n_cases))


@jit(nogil=True)
def _renumbered(
    position: np.ndarray, unit: np.ndarray, case: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    new_unit, new_case, new_count, n = (
        np.empty_like(unit),
        np.empty_like(case),
        np.empty_like(count),
        0,
    )
    for entry in range(len(unit)):
        if position[unit[entry]] >= 0:
            new_unit[n], new_case[n], new_count[n] = (
                position[unit[entry]],
                case[entry],
                count[entry],
            )
            n += 1
    return new_unit[:n], new_case[:n], new_count[:n]


@jit(nogil=True)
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


@jit(nogil=True)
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

    Cells of one site should be adjacent, as they share the work where types are few.
    """
    (n_animals, n_types, n_levels), n_bins = totals.shape, near.n_bins
    n_products = near.product.max() + 1
    pairs = np.zeros((n_groups, n_types, n_products, n_bins), np.int64)
    members = np.zeros((n_groups, n_animals, n_levels), np.int64)
    shared, shared_for = np.empty((n_levels, pairs[0].size), np.int32), np.full(n_levels, -1)
    offsets, has_offsets = np.empty((n_levels, len(types)), np.uint32), np.zeros(n_levels, np.bool_)
    for position, cell in enumerate(cells):
        level, site, target = levels[cell], near.site[cell], pairs[groups[position]].reshape(-1)
        members[groups[position], near.animal[cell], level] += 1
        offset, product = offsets[level], near.product[level]
        for other in range(0 if has_offsets[level] else len(types)):
            offset[other] = (types[other] * n_products + product[levels[other]]) * n_bins
        has_offsets[level] = True
        others = near.cell[near.start[site] : near.start[site + 1]]
        bins = near.bin[near.start[site] : near.start[site + 1]]
        if len(others) < len(target):
            for entry in range(len(others)):
                target[offset[np.uint32(others[entry])] + np.uint32(bins[entry])] += 1
            continue
        counted = shared[level]
        if shared_for[level] != site:
            shared_for[level], counted[:] = site, 0
            for entry in range(len(others)):
                counted[offset[np.uint32(others[entry])] + np.uint32(bins[entry])] += 1
        for at in range(len(target)):
            target[at] += counted[at]

    for row in pairs.reshape(-1, n_bins):
        nearby = 0
        for distance in range(len(row)):
            nearby += row[distance]
        row[-1] = -nearby
    for group, animal, own in np.ndindex(members.shape):
        for kind in range(n_types if members[group, animal, own] else 0):
            for level in range(n_levels):
                everyone = members[group, animal, own] * totals[animal, kind, level]
                pairs[group, kind, near.product[own, level], -1] += everyone
    for position, cell in enumerate(cells):
        itself = near.product[levels[cell], levels[cell]]
        pairs[groups[position], types[cell], itself, near.own_bin[cell]] -= 1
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

    def grouped(
        self, types: np.ndarray, slots: np.ndarray, n_slots: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cells of `slots` in the order that `count_pairs` likes, and each one's group."""
        group_of = np.full(n_slots, -1)
        group_of[slots] = np.arange(len(slots))
        groups = group_of[types[self.order]]
        chosen = np.flatnonzero(groups >= 0)
        if len(slots) > _GROUPS_IN_CACHE:
            chosen = chosen[np.argsort(groups[chosen], kind="stable")]
        return self.order[chosen], groups[chosen]

    def pairs(
        self,
        types: np.ndarray,
        levels: np.ndarray,
        n_types: int,
        pool: ThreadPoolExecutor | None = None,
    ) -> np.ndarray:
        """Ordered pairs of cells by (type, type, product, bin)."""
        totals, near = self.totals(types, levels, n_types), self.near

        cells, groups = self.grouped(types, np.arange(n_types), n_types)

        def count(part: slice) -> np.ndarray:
            return count_pairs(cells[part], groups[part], n_types, types, levels, totals, near)

        if pool is None:
            return count(slice(None))
        first, second = pool.map(count, [slice(len(cells) // 2), slice(len(cells) // 2, None)])
        return np.add(first, second, out=first)


@lru_cache(maxsize=32)
def block_units(n_types: int, directed: bool) -> np.ndarray:
    """Number the blocks (type, type) so that a further type only appends to them."""
    pre, post = np.indices((n_types, n_types))
    low, high = np.minimum(pre, post), np.maximum(pre, post)
    if directed:
        return high**2 + np.where(pre < post, high + 1 + low, low)
    return high * (high + 1) // 2 + low


def unit_places(units: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where each number first occurs: an undirected block has the lower type first."""
    return np.unravel_index(np.unique(units, return_index=True)[1], units.shape)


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
        products, listed = self.tissue.near.product, (self.pre, self.post, self.case)
        directed = self.graph.directed
        return Counts(
            *_count_cases(pairs, types, levels, products, units, directed, listed, self.bins)
        )


@jit(nogil=True)
def _count_cases(
    pairs: np.ndarray,
    types: np.ndarray,
    levels: np.ndarray,
    product: np.ndarray,
    units: np.ndarray,
    directed: bool,
    listed: tuple[np.ndarray, np.ndarray, np.ndarray],
    bins: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    (pre, post, case), (n_types, _, n_products, n_bins) = listed, pairs.shape
    # A counting sort of the listed pairs by unit.
    start, cases = np.zeros(n_types**2 + 2, np.int64), np.empty(len(pre), np.int64)
    for pair in range(len(pre)):
        start[units[types[pre[pair]], types[post[pair]]] + 2] += 1
    for unit in range(2, len(start)):
        start[unit] += start[unit - 1]
    for pair in range(len(pre)):
        unit = units[types[pre[pair]], types[post[pair]]] + 1
        cases[start[unit]] = (
            case[pair] * n_products + product[levels[pre[pair]], levels[post[pair]]]
        )
        start[unit] += 1

    room, n = min(pairs.size, len(types) ** 2) + len(pre) + 1, 0
    of_unit, of_case, count = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    tally, taken = (
        np.zeros(len(bins) * n_products, np.int64),
        np.zeros((n_products, n_bins), np.int64),
    )
    for first in range(n_types):
        for second in range(0 if directed else first, n_types):
            unit = units[first, second]
            for pair in range(start[unit], start[unit + 1]):
                tally[cases[pair]] += 1
            for pair in range(start[unit], start[unit + 1]):
                key = cases[pair]
                if tally[key]:
                    taken[key % n_products, bins[key // n_products]] += tally[key]
                    of_unit[n], of_case[n], count[n], tally[key] = unit, key, tally[key], 0
                    n += key >= n_bins * n_products  # The others are unobserved.
            # An undirected pair within a type was met from both of its ends.
            halved = int(first == second and not directed)
            for both in range(n_products):
                for distance in range(n_bins):
                    absent = (pairs[first, second, both, distance] >> halved) - taken[
                        both, distance
                    ]
                    of_unit[n], of_case[n], count[n] = unit, distance * n_products + both, absent
                    taken[both, distance] = 0
                    n += absent != 0
    return of_unit[:n], of_case[:n], count[:n]

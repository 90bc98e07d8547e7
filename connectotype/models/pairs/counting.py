"""Shrink a graph to counts for each block and *case*: a value at a distance bin."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from connectotype.datasets import Graph
from connectotype.models.pairs.classes import PairClasses
from connectotype.models.pairs.levels import Ends, level_steps, pair_ends
from connectotype.support.jit import jit
from connectotype.support.threads import even_parts, in_threads
from connectotype.wiring.binning import Binning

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
    mirror: np.ndarray  # (bin,) that of the same pair from its other end
    step: np.ndarray  # (end, level) which of the factors a level has at each end
    product: np.ndarray  # (animal, step, step) which product two factors give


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


@jit(nogil=True, inline="always")
def product_of(cell: int, other: int, levels: np.ndarray, ends: Ends, near: Neighbours) -> int:
    """Which product a pair has, where `cell` and `other` take the factors of those `ends`."""
    own, others = near.step[ends[0], levels[cell]], near.step[ends[1], levels[other]]
    return near.product[near.animal[cell], own, others]  # type: ignore[no-any-return]


@jit(nogil=True)
def by_step(totals: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Cells by (animal, type, step), from `totals` by (animal, type, level)."""
    summed = np.zeros((*totals.shape[:2], step.max() + 1), np.int64)
    for animal, kind, level in np.ndindex(totals.shape):
        summed[animal, kind, step[level]] += totals[animal, kind, level]
    return summed


@jit(nogil=True)
def count_around(
    cell: int,
    types: np.ndarray,
    levels: np.ndarray,
    step: np.ndarray,
    totals: np.ndarray,
    near: Neighbours,
    out: np.ndarray,
) -> None:
    """Fill `out` (type, step, bin) with the cells around `cell`'s site, itself included.

    `totals` are `by_step`.
    """
    site, n_bins, n_steps = near.site[cell], near.n_bins, out.shape[1]
    others = near.cell[near.start[site] : near.start[site + 1]]
    bins = near.bin[near.start[site] : near.start[site + 1]]
    flat, in_animal = out.reshape(-1), totals[near.animal[cell]].reshape(-1)
    flat[:] = 0
    for entry in range(len(others)):
        other = np.uint64(others[entry])
        group = types[other] * n_steps + step[np.uint64(levels[other])]
        flat[np.uint64(group * n_bins + bins[entry])] += 1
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
    ends: Ends,
    totals: np.ndarray,
    near: Neighbours,
) -> np.ndarray:
    """Ordered pairs from `cells` to all others, by (group, type, product, bin).

    Cells of one site should be adjacent, as they share the work where types are few.
    """
    own_step, other_step = near.step[ends[0]], near.step[ends[1]]
    partners = by_step(totals, other_step)
    (n_animals, n_types, n_steps), n_bins = partners.shape, near.n_bins
    n_products = near.product.max() + 1
    pairs = np.zeros((n_groups, n_types, n_products, n_bins), np.int64)
    members = np.zeros((n_groups, n_animals, n_steps), np.int64)
    shared, shared_for = np.empty((n_steps, pairs[0].size), np.int32), np.full(n_steps, -1)
    offsets, has_offsets = np.empty((n_steps, len(types)), np.uint32), np.zeros(n_steps, np.bool_)
    for position, cell in enumerate(cells):
        own, site = own_step[levels[cell]], near.site[cell]
        members[groups[position], near.animal[cell], own] += 1
        offset, target = offsets[own], pairs[groups[position]].reshape(-1)
        for other in range(0 if has_offsets[own] else len(types)):
            product = near.product[near.animal[other], own, other_step[levels[other]]]
            offset[other] = (types[other] * n_products + product) * n_bins
        has_offsets[own] = True
        others = near.cell[near.start[site] : near.start[site + 1]]
        bins = near.bin[near.start[site] : near.start[site + 1]]
        if len(others) < len(target):
            for entry in range(len(others)):
                target[offset[np.uint32(others[entry])] + np.uint32(bins[entry])] += 1
            continue
        counted = shared[own]
        if shared_for[own] != site:
            shared_for[own], counted[:] = site, 0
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
            for step in range(n_steps):
                everyone = members[group, animal, own] * partners[animal, kind, step]
                pairs[group, kind, near.product[animal, own, step], -1] += everyone
    for position, cell in enumerate(cells):
        itself = product_of(cell, cell, levels, ends, near)
        pairs[groups[position], types[cell], itself, near.own_bin[cell]] -= 1
    return pairs


@dataclass(frozen=True, eq=False)
class Tissue:
    """The cells' distance bins, and what else sets a pair apart: cell factors and the animal.

    The `factors` are a grid. A cell's *level* names its *step* on that grid for each of its *ends*:
    one end, or with `n_ends` of two, what it sends and what it receives. A *product* is that of
    a pair's two factors; if `by_animal`, each animal has its own set of them. With covariates, a
    *bin* is one of the `classes`, and a pair may have another from its other end.
    """

    binning: Binning
    factors: np.ndarray
    n_ends: int = 1
    by_animal: bool = False
    classes: PairClasses | None = None

    @property
    def distances(self) -> np.ndarray:
        """(bin,)"""
        return self.binning.distances[slice(None) if self.classes is None else self.classes.bins]

    @property
    def n_bins(self) -> int:
        return len(self.distances)

    @property
    def mirror(self) -> np.ndarray:
        return np.arange(self.n_bins) if self.classes is None else self.classes.mirror

    @property
    def covariates(self) -> np.ndarray:
        """(covariate, bin)"""
        return np.empty((0, self.n_bins)) if self.classes is None else self.classes.values

    def bin_of(self, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
        if self.classes is None:
            return self.binning.bin_of(pre, post)
        return self.classes.matrix[pre, post].astype(np.int64)

    def bins_by_side(self, directed: bool) -> list[np.ndarray]:
        """For each side of a graph, the bin that it takes for each of a cell's own."""
        own = np.arange(self.n_bins)
        return [own, self.mirror] if directed else [np.minimum(own, self.mirror)]

    @cached_property
    def steps(self) -> np.ndarray:
        """(end, level)"""
        return level_steps(len(self.factors), self.n_ends)

    @property
    def n_levels(self) -> int:
        return int(self.steps.shape[1])

    def level_of(self, steps: np.ndarray) -> np.ndarray:
        """The inverse of `steps`."""
        return np.asarray(np.ravel_multi_index(tuple(steps), (len(self.factors),) * self.n_ends))

    def ends(self, directed: bool) -> Ends:
        """The ends whose factors a graph takes, of the sending cell and of the receiving one."""
        return pair_ends(self.n_ends, directed)

    @property
    def neutral_step(self) -> int:
        return int(np.abs(np.log(self.factors)).argmin())

    def without_factors(self) -> Tissue:
        """The same cells, all with the factor nearest 1."""
        if len(self.factors) == 1:
            return self
        return replace(self, factors=self.factors[[self.neutral_step]], n_ends=1)

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        products = np.outer(self.factors, self.factors)
        keys = np.round(np.log(products), 9)
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        sets = np.arange(self.binning.animal.max() + 1) * self.by_animal
        animal, product = np.divmod(np.arange((sets[-1] + 1) * len(first)), len(first))
        index = sets[:, None, None] * len(first) + index.reshape(products.shape)
        return products.ravel()[first][product], animal, index

    @property
    def products(self) -> np.ndarray:
        """The value of each product."""
        return self._products[0]

    @property
    def product_animals(self) -> np.ndarray:
        """The animal of each product."""
        return self._products[1]

    @cached_property
    def order(self) -> np.ndarray:
        """All cells, site by site."""
        return np.argsort(self.binning.site, kind="stable")

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def near(self) -> Neighbours:
        binning, cells = self.binning, np.arange(len(self.binning.site))
        return Neighbours(
            cells if self.classes else binning.site.astype(np.int64),
            binning.animal.astype(np.int64),
            self.bin_of(cells, cells),
            *(self.classes.near_cells(binning.animal) if self.classes else binning.near_cells),
            self.n_bins,
            self.mirror,
            self.steps,
            self._products[2],
        )

    def totals(self, types: np.ndarray, levels: np.ndarray, n_types: int) -> np.ndarray:
        """Cells by (animal, type, level)."""
        animal = self.binning.animal
        shape = (int(animal.max()) + 1, n_types, self.n_levels)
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
        ends: Ends,
        threads: int = 1,
    ) -> np.ndarray:
        """Ordered pairs of cells by (type, type, product, bin)."""
        totals, near = self.totals(types, levels, n_types), self.near

        cells, groups = self.grouped(types, np.arange(n_types), n_types)

        def count(part: slice) -> np.ndarray:
            everyone = types, levels, ends, totals, near
            return count_pairs(cells[part], groups[part], n_types, *everyone)

        first, *others = in_threads(count, even_parts(np.ones(len(cells)), threads), threads)
        for each in others:
            first += each
        return first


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
        self.graph, self.tissue, self.ends = graph, tissue, tissue.ends(graph.directed)
        pre = np.concatenate([graph.pre, graph.unobserved[:, 0]]).astype(np.int64)
        post = np.concatenate([graph.post, graph.unobserved[:, 1]]).astype(np.int64)
        values = np.concatenate([graph.values, np.zeros(len(graph.unobserved))])
        within = binning.animal[pre] == binning.animal[post]
        self.pre, self.post = pre[within], post[within]
        distinct, rank = np.unique(np.append(values[within], 0.0), return_inverse=True)
        self._taken = tissue.bins_by_side(graph.directed)[0]
        listed = rank[:-1] * tissue.n_bins + self._taken[tissue.bin_of(self.pre, self.post)]
        keys = np.union1d(np.arange(tissue.n_bins), listed)
        self.case = np.searchsorted(keys, listed)
        self.values, self.bins = distinct[keys // tissue.n_bins], keys % tissue.n_bins

    def possible(self) -> np.ndarray:
        """The cases, with their products, that counts can hold: a link stays in its animal."""
        tissue = self.tissue
        seen = np.zeros((len(self.values), tissue.product_animals.max() + 1), dtype=bool)
        seen[: tissue.n_bins] = True
        seen[self.case, tissue.binning.animal[self.pre] * tissue.by_animal] = True
        return np.flatnonzero(seen[:, tissue.product_animals])

    def count(
        self, pairs: np.ndarray, types: np.ndarray, levels: np.ndarray, units: np.ndarray
    ) -> Counts:
        """Counts for the blocks numbered by `units`, given `Tissue.pairs` at this graph's ends."""
        if len(turned := np.flatnonzero(self._taken != np.arange(len(self._taken)))):
            pairs = pairs.copy()
            pairs[..., self._taken[turned]] += pairs[..., turned]
            pairs[..., turned] = 0
        cells, listed = (
            (types, levels, self.ends, self.tissue.near),
            (self.pre, self.post, self.case),
        )
        counted = _count_cases(pairs, *cells, units, self.graph.directed, listed, self.bins)
        if np.isin(self.values, (0, 1)).all():
            return Counts(*counted)
        # A formula skips the branch for links where a whole chunk of cases has none.
        order = np.argsort(counted[1] >= np.prod(pairs.shape[2:]), kind="stable")
        return Counts(*(each[order] for each in counted))


@jit(nogil=True)
def _count_cases(
    pairs: np.ndarray,
    types: np.ndarray,
    levels: np.ndarray,
    ends: Ends,
    near: Neighbours,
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
        product = product_of(pre[pair], post[pair], levels, ends, near)
        cases[start[unit]] = case[pair] * n_products + product
        start[unit] += 1

    capacity, n = min(pairs.size, len(types) ** 2) + len(pre) + 1, 0
    of_unit, of_case = np.empty(capacity, np.int64), np.empty(capacity, np.int64)
    count = np.empty(capacity)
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

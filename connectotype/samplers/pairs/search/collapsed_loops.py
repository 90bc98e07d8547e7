"""The compiled loops of search, where each block is integrated out over nodes.

A block's *evidence* is, for each node, its log weight plus the tempered log-likelihood of the
block's pairs. Search only steers tuning, so single precision and a rough exponential suffice.
"""

from typing import NamedTuple

import numpy as np

from connectotype.models.pairs.counting import Neighbours, by_step, product_of
from connectotype.models.pairs.levels import Ends
from connectotype.samplers.pairs.links import Links
from connectotype.support.jit import jit

fast = jit(nogil=True, fastmath=True)
_inlined = jit(nogil=True, fastmath=True, inline="always")

_MOST_NODES = 2048


class NodeTables(NamedTuple):
    unlinked: np.ndarray  # (side, product, bin, node)
    listed: np.ndarray  # (column, product, node) what a listed pair adds to that
    log_weights: np.ndarray  # (side, node)
    cell_features: np.ndarray  # (feature, cell, node)
    feature_weights: np.ndarray  # (feature, node)


class Evidence(NamedTuple):
    """[side, a, b] and [mirror of side, b, a] are the same block."""

    types: np.ndarray  # (cell,)
    levels: np.ndarray  # (cell,)
    totals: np.ndarray  # (animal, slot, level)
    sizes: np.ndarray  # (slot,)
    blocks: np.ndarray  # (side, slot, slot, node)
    marginal: np.ndarray  # (side, slot, slot)
    best: np.ndarray  # (side, slot, slot) the likeliest node
    features: np.ndarray  # (feature, slot, node)


@_inlined
def _near_top(first: np.ndarray, second: np.ndarray) -> np.float32:
    """The greatest of first + second, to within 1. A maximum vectorises only on integers."""
    top = np.int32(-2e9)
    for node in range(len(first)):
        top = max(top, np.int32(max(first[node] + second[node], np.float32(-2e9))))
    return np.float32(top)


@_inlined
def log_sum_exp(first: np.ndarray, second: np.ndarray) -> float:
    """log(sum(exp(first + second))), with exp(x) as exp(x / 32)**32 so that it vectorises."""
    top, total, one = _near_top(first, second), np.float32(0), np.float32(1)
    for node in range(len(first)):
        x = max((first[node] + second[node] - top) * np.float32(1 / 32), -one)
        power = one + x * (one + x * (np.float32(1 / 2) + x * np.float32(1 / 6)))
        power *= power
        power *= power
        power *= power
        power *= power
        total += power * power
    return np.float64(top) + np.log(total)


@_inlined
def likeliest(row: np.ndarray, zeros: np.ndarray) -> int:
    """The position of the greatest, from a maximum over integers whose low bits are positions."""
    top, key = _near_top(row, zeros), np.int32(-2e9)
    for node in range(len(row)):
        height = np.int32(max(row[node] - top, np.float32(-4)) * np.float32(2**14))
        key = max(key, np.int32(height * _MOST_NODES + node))
    return int(key % _MOST_NODES)


@_inlined
def add(target: np.ndarray, weight: float | np.float32, source: np.ndarray) -> None:
    for node in range(len(target)):
        target[node] += weight * source[node]


@fast
def ends_of(view: int, links: Links) -> Ends:
    return links.ends[view, 0], links.ends[view, 1]


@fast
def summarise(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log marginal likelihood and the likeliest node of each row of evidence."""
    marginal, best = np.empty(len(rows)), np.empty(len(rows), np.int16)
    nothing = np.zeros(rows.shape[1], np.float32)
    for index in range(len(rows)):
        marginal[index], best[index] = (
            log_sum_exp(rows[index], nothing),
            likeliest(rows[index], nothing),
        )
    return marginal, best


@fast
def group_evidence(
    cells: np.ndarray,
    slots: np.ndarray,
    pairs: np.ndarray,
    types: np.ndarray,
    levels: np.ndarray,
    tables: NodeTables,
    near: Neighbours,
    links: Links,
) -> np.ndarray:
    """Evidence (side, group, slot, node) of the types `slots`, whose members are in `cells`.

    `pairs` holds what `count_pairs` gives, for each view.
    """
    n_sides, n_products, _, n_nodes = tables.unlinked.shape
    n_slots, n_columns = pairs.shape[2], len(links.side)
    rows = np.empty((n_sides, len(slots), n_slots, n_nodes), np.float32)
    sums = np.empty((n_sides, n_slots, n_nodes))
    counts = np.zeros(n_slots * n_columns * n_products, np.int32)
    seen = np.empty(len(counts), np.int64)
    for group in range(len(slots)):
        sums[:] = 0.0
        for side, kind, both in np.ndindex(n_sides, n_slots, n_products):
            for distance, count in enumerate(pairs[links.view_of[side], group, kind, both]):
                if count:
                    add(sums[side, kind], count, tables.unlinked[side, both, distance])
        n_seen = 0
        for cell in cells:
            if types[cell] == slots[group]:
                for entry in range(links.start[cell], links.start[cell + 1]):
                    other, column = links.partner[entry], links.column[entry]
                    ends = ends_of(links.view_of[links.side[column]], links)
                    key = (types[other] * n_columns + column) * n_products
                    key += product_of(cell, other, levels, ends, near)
                    if counts[key] == 0:
                        seen[n_seen] = key
                        n_seen += 1
                    counts[key] += 1
        for key in seen[:n_seen]:
            kind, column = divmod(key // n_products, n_columns)
            add(
                sums[links.side[column], kind], counts[key], tables.listed[column, key % n_products]
            )
            counts[key] = 0
        for side in range(n_sides):
            for kind in range(n_slots):
                # Within a type, an undirected pair was met from both of its ends.
                share = 0.5 if kind == slots[group] and links.mirror[side] == side else 1.0
                for node in range(n_nodes):
                    fit = share * sums[side, kind, node]
                    rows[side, group, kind, node] = tables.log_weights[side, node] + fit
    return rows


@fast
def complete_evidence(
    counted: np.ndarray,
    group: int,
    slots: np.ndarray,
    held: np.ndarray,
    mirror: np.ndarray,
) -> np.ndarray:
    """The evidence of two slots that share their cells anew, from that of `slots[group]` alone."""
    n_sides, _, n_slots, n_nodes = counted.shape
    rows = np.empty((n_sides, 2, n_slots, n_nodes), np.float32)
    a, b = slots[group], slots[1 - group]
    for side in range(n_sides):
        own, rest = rows[side, group], rows[side, 1 - group]
        for kind in range(n_slots):
            for node in range(n_nodes):
                own[kind, node] = part = counted[side, 0, kind, node]
                rest[kind, node] = (held[side, a, kind, node] - part) + held[side, b, kind, node]
        for node in range(n_nodes):
            rest[a, node] = counted[mirror[side], 0, b, node]
            left = np.float64(held[side, a, a, node]) - own[a, node] + held[side, b, b, node]
            left += np.float64(held[side, a, b, node]) - own[b, node]
            # An undirected graph has only one block between the two.
            if mirror[side] != side:
                left += np.float64(held[side, b, a, node]) - rest[a, node]
            rest[b, node] = left
    return rows


@fast
def score_slots(
    slots: np.ndarray,
    sizes: np.ndarray,
    marginal: np.ndarray,
    all_sizes: np.ndarray,
    mirror: np.ndarray,
    by_size: np.ndarray,
) -> float:
    """The log prior of the sizes of `slots`, and their blocks' `marginal` (side, group, slot)."""
    # Among `slots` every block is met twice, except an undirected type's block with itself.
    share, total = np.empty(len(all_sizes)), 0.0
    for slot in range(len(share)):
        share[slot] = all_sizes[slot] > 0
    for group in range(len(slots)):
        share[slots[group]] = (sizes[group] > 0) / 2
    for group in range(len(slots)):
        if sizes[group]:
            total += by_size[sizes[group]]
            for side in range(len(marginal)):
                for slot in range(len(share)):
                    total += share[slot] * marginal[side, group, slot]
                total += (mirror[side] == side) / 2 * marginal[side, group, slots[group]]
    return total


@fast
def sum_over_pairs(
    cells: np.ndarray,
    weights: np.ndarray,
    ends: Ends,
    types: np.ndarray,
    levels: np.ndarray,
    totals: np.ndarray,
    near: Neighbours,
) -> np.ndarray:
    """Sum `weights` (type, product, bin) over all of each cell's pairs: (cell, partner's type)."""
    own_step, other_step = near.step[ends[0]], near.step[ends[1]]
    partners = by_step(totals, other_step)
    (n_types, _, n_bins), (n_animals, _, n_steps) = weights.shape, partners.shape
    if_far = np.zeros((n_animals, n_steps, n_types))
    above_far = np.empty((n_animals, n_steps, n_types, n_steps, n_bins), np.float32)
    for animal, own, kind, step in np.ndindex(n_animals, n_steps, n_types, n_steps):
        row = weights[kind, near.product[animal, own, step]]
        if_far[animal, own, kind] += partners[animal, kind, step] * row[-1]
        for distance in range(n_bins):
            above_far[animal, own, kind, step, distance] = row[distance] - row[-1]
    result, latest = np.empty((len(cells), n_types)), np.full(n_steps, -1)
    for position, cell in enumerate(cells):
        own, site, sums = own_step[levels[cell]], near.site[cell], result[position]
        if latest[own] >= 0 and near.site[cells[latest[own]]] == site:
            for kind in range(n_types):
                sums[kind] = result[latest[own], kind]
            continue
        latest[own], table = position, above_far[near.animal[cell], own].reshape(-1)
        for kind in range(n_types):
            sums[kind] = if_far[near.animal[cell], own, kind]
        others = near.cell[near.start[site] : near.start[site + 1]]
        bins = near.bin[near.start[site] : near.start[site + 1]]
        for entry in range(len(others)):
            other = np.uint64(others[entry])
            group = types[other] * n_steps + other_step[np.uint64(levels[other])]
            sums[np.uint64(types[other])] += table[np.uint64(group * n_bins + bins[entry])]
    for position, cell in enumerate(cells):
        itself = product_of(cell, cell, levels, ends, near)
        result[position, types[cell]] -= weights[types[cell], itself, near.own_bin[cell]]
    return result


@fast
def preferences(
    cells: np.ndarray,
    best: np.ndarray,
    types: np.ndarray,
    levels: np.ndarray,
    totals: np.ndarray,
    tables: NodeTables,
    near: Neighbours,
    links: Links,
) -> np.ndarray:
    """How much better each cell fits the second of two groups, at nodes `best` (side, 2, slot)."""
    n_sides, n_products, n_bins, _ = tables.unlinked.shape
    unlinked = np.zeros((len(links.ends), totals.shape[1], n_products, n_bins))
    for side, both, distance in np.ndindex(n_sides, n_products, n_bins):
        row, own = tables.unlinked[side, both, distance], unlinked[links.view_of[side]]
        for kind in range(len(own)):
            own[kind, both, distance] += row[best[side, 1, kind]] - row[best[side, 0, kind]]
    result = np.zeros(len(cells))
    for view in range(len(unlinked)):
        ends = ends_of(view, links)
        by_type = sum_over_pairs(cells, unlinked[view], ends, types, levels, totals, near)
        for position in range(len(cells)):
            result[position] += by_type[position].sum()
    for position, cell in enumerate(cells):
        total = result[position]
        for entry in range(links.start[cell], links.start[cell + 1]):
            other, column = links.partner[entry], links.column[entry]
            side = links.side[column]
            both = product_of(cell, other, levels, ends_of(links.view_of[side], links), near)
            total += tables.listed[column, both, best[side, 1, types[other]]]
            total -= tables.listed[column, both, best[side, 0, types[other]]]
        result[position] = total
    return result


@fast
def borrowed_fits(rows: np.ndarray, state: Evidence, mirror: np.ndarray) -> np.ndarray:
    """How well `rows` (side, slot, node) fit at the likeliest nodes of each slot: (side, slot)."""
    fits = np.zeros((len(rows), len(state.sizes)))
    for side in range(len(rows)):
        for kind in range(rows.shape[1]):
            row, best = rows[side, kind], state.best[mirror[side], kind]
            for slot in range(len(state.sizes) if state.sizes[kind] else 0):
                fits[side, slot] += row[np.uint64(best[slot])]
    return fits

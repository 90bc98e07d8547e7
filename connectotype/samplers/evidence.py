"""The compiled loops of search, where each block is integrated out over nodes.

A block's *evidence* is, for each node, its log weight plus the tempered log-likelihood of the
block's pairs. Search only steers tuning, so single precision and a rough exponential suffice.
"""

from typing import NamedTuple

import numba
import numpy as np

from connectotype.models.counting import Neighbours, count_around
from connectotype.samplers.links import Links
from connectotype.samplers.sweep import pick

_fast = numba.njit(cache=True, nogil=True, fastmath=True)
_inlined = numba.njit(cache=True, nogil=True, fastmath=True, inline="always")

_MOST_NODES = 2048
_NEVER = -1e30
_SHORTLIST = 5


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
def _log_sum_exp(first: np.ndarray, second: np.ndarray) -> float:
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
def _likeliest(row: np.ndarray, zeros: np.ndarray) -> int:
    """The position of the greatest, from a maximum over integers whose low bits are positions."""
    top, key = _near_top(row, zeros), np.int32(-2e9)
    for node in range(len(row)):
        height = np.int32(max(row[node] - top, np.float32(-4)) * np.float32(2**14))
        key = max(key, np.int32(height * _MOST_NODES + node))
    return int(key % _MOST_NODES)


@_inlined
def _add(target: np.ndarray, weight: float | np.float32, source: np.ndarray) -> None:
    for node in range(len(target)):
        target[node] += weight * source[node]


@_fast
def summarise(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log marginal likelihood and the likeliest node of each row of evidence."""
    marginal, best = np.empty(len(rows)), np.empty(len(rows), np.int64)
    nothing = np.zeros(rows.shape[1], np.float32)
    for index in range(len(rows)):
        marginal[index], best[index] = (
            _log_sum_exp(rows[index], nothing),
            _likeliest(rows[index], nothing),
        )
    return marginal, best


@_fast
def group_evidence(
    cells: np.ndarray,
    slots: np.ndarray,
    pairs: np.ndarray,
    types: np.ndarray,
    levels: np.ndarray,
    tables: NodeTables,
    product: np.ndarray,
    links: Links,
) -> np.ndarray:
    """Evidence (side, group, slot, node) of the types `slots`, whose members are in `cells`."""
    n_sides, n_products, n_bins, n_nodes = tables.unlinked.shape
    n_slots, n_columns = pairs.shape[1], len(links.side)
    rows = np.empty((n_sides, len(slots), n_slots, n_nodes), np.float32)
    sums = np.empty((n_sides, n_slots, n_nodes))
    counts = np.zeros(n_slots * n_columns * n_products, np.int32)
    seen = np.empty(len(counts), np.int64)
    for group in range(len(slots)):
        sums[:] = 0.0
        for kind in range(n_slots):
            for both in range(n_products):
                for distance in range(n_bins):
                    count = pairs[group, kind, both, distance]
                    for side in range(n_sides if count else 0):
                        _add(sums[side, kind], count, tables.unlinked[side, both, distance])
        n_seen = 0
        for cell in cells:
            if types[cell] == slots[group]:
                for entry in range(links.start[cell], links.start[cell + 1]):
                    other = links.partner[entry]
                    key = (types[other] * n_columns + links.column[entry]) * n_products
                    key += product[levels[cell], levels[other]]
                    if counts[key] == 0:
                        seen[n_seen] = key
                        n_seen += 1
                    counts[key] += 1
        for key in seen[:n_seen]:
            kind, column = divmod(key // n_products, n_columns)
            _add(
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


@_fast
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
    _, n_slots, n_levels = totals.shape
    unlinked = np.zeros((n_slots, n_products, n_bins))
    for side in range(n_sides):
        for kind in range(n_slots):
            for both in range(n_products):
                for distance in range(n_bins):
                    row = tables.unlinked[side, both, distance]
                    unlinked[kind, both, distance] += (
                        row[best[side, 1, kind]] - row[best[side, 0, kind]]
                    )
    around, result = np.empty((n_slots, n_levels, n_bins), np.int32), np.empty(len(cells))
    for position in range(len(cells)):
        cell = cells[position]
        if position == 0 or near.site[cell] != near.site[cells[position - 1]]:
            count_around(cell, types, levels, totals, near, around)
        total = -unlinked[types[cell], near.product[levels[cell], levels[cell]], near.own_bin[cell]]
        for kind in range(n_slots):
            for level in range(n_levels):
                both = near.product[levels[cell], level]
                for distance in range(n_bins):
                    total += around[kind, level, distance] * unlinked[kind, both, distance]
        for entry in range(links.start[cell], links.start[cell + 1]):
            other, column = links.partner[entry], links.column[entry]
            side, both = links.side[column], near.product[levels[cell], levels[other]]
            total += tables.listed[column, both, best[side, 1, types[other]]]
            total -= tables.listed[column, both, best[side, 0, types[other]]]
        result[position] = total
    return result


@_fast
def _cell_evidence(
    cell: int, state: Evidence, tables: NodeTables, near: Neighbours, links: Links, own: np.ndarray
) -> None:
    """Fill `own` (side, slot, node) with the log-likelihood of one cell's pairs."""
    types, levels, product = state.types, state.levels, near.product[state.levels[cell]]
    around = np.empty((*state.totals.shape[1:], near.n_bins), np.int32)
    count_around(cell, types, levels, state.totals, near, around)
    around[types[cell], levels[cell], near.own_bin[cell]] -= 1
    own[:] = 0
    for kind in range(around.shape[0]):
        for level in range(around.shape[1]):
            for distance in range(near.n_bins):
                count = np.float32(around[kind, level, distance])
                for side in range(len(own) if count else 0):
                    _add(own[side, kind], count, tables.unlinked[side, product[level], distance])
    for entry in range(links.start[cell], links.start[cell + 1]):
        other, column = links.partner[entry], links.column[entry]
        added = tables.listed[column, product[levels[other]]]
        _add(own[links.side[column], types[other]], np.float32(1), added)


@_fast
def _shift(
    cell: int,
    slot: int,
    sign: int,
    own: np.ndarray,
    state: Evidence,
    tables: NodeTables,
    mirror: np.ndarray,
) -> None:
    """Add a cell's evidence to a slot, or take it away."""
    blocks, weight = state.blocks, np.float32(sign)
    nothing = np.zeros(blocks.shape[-1], np.float32)
    state.sizes[slot] += sign
    for feature in range(len(state.features)):
        _add(state.features[feature, slot], weight, tables.cell_features[feature, cell])
    for side in range(len(blocks)):
        if mirror[side] != side:
            _add(blocks[side, slot, slot], weight, own[mirror[side], slot])
    for side in range(len(blocks)):
        for kind in range(blocks.shape[1]):
            if state.sizes[kind] or kind == slot:
                row = blocks[side, slot, kind]
                _add(row, weight, own[side, kind])
                marginal, best = _log_sum_exp(row, nothing), _likeliest(row, nothing)
                state.marginal[side, slot, kind], state.best[side, slot, kind] = marginal, best
                if kind != slot:
                    back = mirror[side]
                    _add(blocks[back, kind, slot], weight, own[side, kind])
                    state.marginal[back, kind, slot], state.best[back, kind, slot] = marginal, best


@_fast
def _gain(slot: int, own: np.ndarray, state: Evidence, mirror: np.ndarray) -> float:
    """The log predictive probability of a cell's pairs, were it in `slot`."""
    total = 0.0
    for side in range(len(own)):
        for kind in range(own.shape[1]):
            if state.sizes[kind] and not (kind == slot and mirror[side] < side):
                added = own[side, kind]
                if kind == slot and mirror[side] != side:
                    added = added.copy()
                    _add(added, np.float32(1), own[mirror[side], kind])
                total += _log_sum_exp(state.blocks[side, slot, kind], added)
                total -= state.marginal[side, slot, kind]
    return total


@_fast
def move_cells(
    cells: np.ndarray,
    state: Evidence,
    tables: NodeTables,
    near: Neighbours,
    links: Links,
    alpha: float,
    most_types: int,
    uniforms: np.ndarray,
) -> None:
    """Collapsed Gibbs over a shortlist of types and a new one.

    A small type's sampled blocks fit its own members so closely that algorithm 8 cannot move them.
    """
    n_sides, n_slots, _, n_nodes = state.blocks.shape
    own, nothing = np.empty((n_sides, n_slots, n_nodes), np.float32), np.zeros(n_nodes, np.float32)
    prior, rough, log_weights = np.empty(n_slots), np.empty(n_slots), np.empty(n_slots)
    for position in range(len(cells)):
        cell = cells[position]
        old = state.types[cell]
        _cell_evidence(cell, state, tables, near, links, own)
        _shift(cell, old, -1, own, state, tables, links.mirror)

        idle, n_types = -1, 0
        for slot in range(n_slots):
            size = state.sizes[slot]
            n_types += size > 0
            idle = slot if size == 0 and idle != old else idle
            prior[slot] = np.log(size if size else alpha)
            for feature in range(len(state.features)):
                held = state.features[feature, slot]
                prior[slot] += _log_sum_exp(held, tables.cell_features[feature, cell])
                prior[slot] -= _log_sum_exp(held, nothing)
            rough[slot] = prior[slot] if size and slot != old else _NEVER
            log_weights[slot] = _NEVER
            for side in range(n_sides if size else 0):
                for kind in range(n_slots):
                    rough[slot] += own[side, kind, state.best[side, slot, kind]]

        for turn in range(_SHORTLIST + 2):
            slot = (
                int(np.argmax(rough)) if turn < _SHORTLIST else old if turn == _SHORTLIST else idle
            )
            wanted = rough[slot] > _NEVER / 2 if turn < _SHORTLIST else slot >= 0
            if wanted and (slot != idle or n_types < most_types) and log_weights[slot] <= _NEVER:
                log_weights[slot] = prior[slot] + _gain(slot, own, state, links.mirror)
                rough[slot] = _NEVER
        new = pick(log_weights, uniforms[position])

        _shift(cell, new, 1, own, state, tables, links.mirror)
        state.types[cell] = new
        state.totals[near.animal[cell], old, state.levels[cell]] -= 1
        state.totals[near.animal[cell], new, state.levels[cell]] += 1

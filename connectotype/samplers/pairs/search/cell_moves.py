"""Move single cells between types, with the blocks integrated out."""

import numpy as np

from connectotype.models.pairs.counting import Neighbours, by_step, count_around, product_of
from connectotype.models.partitions import PartitionTables
from connectotype.samplers.pairs.kernels.sweep_loops import pick
from connectotype.samplers.pairs.links import Links
from connectotype.samplers.pairs.search.collapsed_loops import (
    Evidence,
    NodeTables,
    add,
    ends_of,
    fast,
    likeliest,
    log_sum_exp,
)

_NEVER = -1e30
_SHORTLIST = 5
# Nats behind the best type at which the rest of the shortlist is not worth scoring.
_PRUNING_MARGIN = 25.0


@fast
def _cell_evidence(
    cell: int, state: Evidence, tables: NodeTables, near: Neighbours, links: Links, own: np.ndarray
) -> None:
    """Fill `own` (side, slot, node) with the log-likelihood of one cell's pairs."""
    types, levels, animal = state.types, state.levels, near.animal[cell]
    around = np.empty((own.shape[1], near.product.shape[1], near.n_bins), np.int32)
    own[:] = 0
    for view in range(len(links.ends)):
        product = near.product[animal, near.step[links.ends[view, 0], levels[cell]]]
        steps = near.step[links.ends[view, 1]]
        count_around(cell, types, levels, steps, by_step(state.totals, steps), near, around)
        around[types[cell], steps[levels[cell]], near.own_bin[cell]] -= 1
        for kind, step, distance in np.ndindex(around.shape):
            count = np.float32(around[kind, step, distance])
            for side in range(len(own) if count else 0):
                if links.view_of[side] == view:
                    add(own[side, kind], count, tables.unlinked[side, product[step], distance])
    for entry in range(links.start[cell], links.start[cell + 1]):
        other, column = links.partner[entry], links.column[entry]
        ends = ends_of(links.view_of[links.side[column]], links)
        added = tables.listed[column, product_of(cell, other, levels, ends, near)]
        add(own[links.side[column], types[other]], np.float32(1), added)


@fast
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
        add(state.features[feature, slot], weight, tables.cell_features[feature, cell])
    for side in range(len(blocks)):
        if mirror[side] != side:
            add(blocks[side, slot, slot], weight, own[mirror[side], slot])
    for side in range(len(blocks)):
        for kind in range(blocks.shape[1]):
            if state.sizes[kind] or kind == slot:
                row = blocks[side, slot, kind]
                add(row, weight, own[side, kind])
                marginal, best = log_sum_exp(row, nothing), likeliest(row, nothing)
                state.marginal[side, slot, kind], state.best[side, slot, kind] = marginal, best
                if kind != slot:
                    back = mirror[side]
                    add(blocks[back, kind, slot], weight, own[side, kind])
                    state.marginal[back, kind, slot], state.best[back, kind, slot] = marginal, best


@fast
def _log_predictive(
    slot: int, old: int, own: np.ndarray, state: Evidence, mirror: np.ndarray
) -> float:
    """The log predictive probability of the pairs of a cell of type `old`, were it in `slot`."""
    total, row, nothing = 0.0, np.empty_like(own[0, 0]), np.zeros_like(own[0, 0])
    sign = np.float32(-1 if slot == old else 1)
    for side in range(len(own)):
        for kind in range(own.shape[1]):
            if state.sizes[kind] <= (kind == old) or (kind == slot and mirror[side] < side):
                continue
            block, added = state.blocks[side, slot, kind], own[side, kind]
            before = state.marginal[side, slot, kind]
            if slot == old or kind in (slot, old):
                for node in range(len(row)):
                    row[node] = sign * added[node]
                added = row
            if kind == slot and mirror[side] != side:
                add(row, sign, own[mirror[side], kind])
            elif kind == old and slot != old:
                # This block holds the cell's pairs with `slot` already, seen from their end.
                without = block.copy()
                add(without, np.float32(-1), own[mirror[side], slot])
                block, before = without, log_sum_exp(without, nothing)
            total += sign * (log_sum_exp(block, added) - before)
    return total


@fast
def _shortlist(
    cell: int, own: np.ndarray, prior: np.ndarray, state: Evidence, links: Links
) -> np.ndarray:
    """A rough score for the few other types that suit a cell best, and `_NEVER` for the rest.

    The blocks where the cell has links give a bound, which spares most types the other blocks.
    """
    n_sides, n_slots, _ = own.shape
    bound, has_link = prior.copy(), np.zeros((n_sides, n_slots), np.bool_)
    for entry in range(links.start[cell], links.start[cell + 1]):
        side, kind = links.side[links.column[entry]], state.types[links.partner[entry]]
        if not has_link[side, kind]:
            has_link[side, kind] = True
            row, best = own[side, kind], state.best[links.mirror[side], kind]
            for slot in range(n_slots):
                bound[slot] += row[np.uint64(best[slot])]
    for slot in range(n_slots):
        if slot == state.types[cell] or not state.sizes[slot]:
            bound[slot] = _NEVER
    rough, leaders = np.full(n_slots, _NEVER), np.full(_SHORTLIST, _NEVER)
    while bound.max() > leaders.min():
        slot = int(np.argmax(bound))
        total, bound[slot] = bound[slot], _NEVER
        for side in range(n_sides):
            for kind in range(n_slots):
                if not has_link[side, kind]:
                    total += own[side, kind, np.uint64(state.best[side, slot, kind])]
        rough[slot], weakest = total, np.argmin(leaders)
        leaders[weakest] = max(leaders[weakest], total)
    return rough


@fast
def move_cells(
    cells: np.ndarray,
    state: Evidence,
    tables: NodeTables,
    near: Neighbours,
    links: Links,
    partition: PartitionTables,
    most_types: int,
    uniforms: np.ndarray,
) -> None:
    """Collapsed Gibbs over a shortlist of types and a new one.

    A small type's sampled blocks fit its own members so closely that algorithm 8 cannot move them.
    """
    n_sides, n_slots, _, n_nodes = state.blocks.shape
    own, nothing = np.empty((n_sides, n_slots, n_nodes), np.float32), np.zeros(n_nodes, np.float32)
    prior, log_weights = np.empty(n_slots), np.empty(n_slots)
    for position, cell in enumerate(cells):
        old, idle, n_types = state.types[cell], -1, 0
        _cell_evidence(cell, state, tables, near, links, own)
        for slot in range(n_slots):
            size = state.sizes[slot] - (slot == old)
            n_types += size > 0
            idle = slot if size == 0 and idle != old else idle
            prior[slot] = partition.by_size[size + 1] - partition.by_size[size]
            log_weights[slot] = _NEVER
            for feature in range(len(state.features)):
                held, added = state.features[feature, slot], tables.cell_features[feature, cell]
                if slot == old:
                    held = held.copy()
                    add(held, np.float32(-1), added)
                prior[slot] += log_sum_exp(held, added) - log_sum_exp(held, nothing)

        if idle >= 0:
            prior[idle] += partition.by_count[n_types + 1] - partition.by_count[n_types]
        rough = _shortlist(cell, own, prior, state, links)
        log_weights[old] = prior[old] + _log_predictive(old, old, own, state, links.mirror)
        if idle >= 0 and idle != old and n_types < most_types:
            log_weights[idle] = prior[idle] + _log_predictive(idle, old, own, state, links.mirror)
        for turn in range(_SHORTLIST):
            slot = int(np.argmax(rough))
            if rough[slot] < _NEVER / 2:
                break
            rough[slot] = _NEVER
            log_weights[slot] = prior[slot] + _log_predictive(slot, old, own, state, links.mirror)
            if turn and log_weights[slot] < log_weights.max() - _PRUNING_MARGIN:
                break
        new = pick(log_weights, uniforms[position])
        if new != old:
            _shift(cell, old, -1, own, state, tables, links.mirror)
            _shift(cell, new, 1, own, state, tables, links.mirror)
            state.types[cell] = new
            state.totals[near.animal[cell], old, state.levels[cell]] -= 1
            state.totals[near.animal[cell], new, state.levels[cell]] += 1

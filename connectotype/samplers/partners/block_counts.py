"""The running totals of a model of partners, and what moving some cells would do to its density.

Blocks that hold a link are kept in a hash table, and the others nowhere. So a move costs what the
links of its cells do, whatever the number of types. Cells move together, as `MovingCells`:
`remove_cells` takes them out of their type, `delta_log_likelihood` and `delta_log_prior` score a
type for them, and `add_cells` puts them there.

A *view* is a channel seen from one end: an undirected one has one, a directed one two.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from connectotype.models.partners.terms import IMPOSSIBLE
from connectotype.samplers.partners.pointers import address_of
from connectotype.support.jit import inner, outer

# The columns of a block's row: its key, the next in its bucket, and then the sums over its links.
KEY, NEXT, SUMS = 0, 1, 2
# The columns of those sums.
LINKS, MARKS = 0, 1
#: A block's key holds two types, of this many bits each, below its view.
TYPE_BITS = 25
# The places in `BlockCounts.tops`.
REUSABLE_ROW, LAST_ROW, N_IDLE = 0, 1, 2
# The places in `MovingCells.lengths`.
_GROUPS, _REGIONS, _CELLS, _TIES = range(4)
#: What is summed over a type's cells for the prior: see `CoarseningTerm` and `NameTerm`.
STRENGTH, UNNAMED_COST, NAMED, STAKE, EXEMPLAR = TALLIES = range(5)
#: These follow for each `WithinTerm`. A type has one value if their variance is 0.
EXEMPT, VALUED, VALUES, SQUARES = LIMIT_TALLIES = range(4)
# So many rows stay in the processor's cache.
_CACHED_ROWS = 20_000
_FIRST_LIMIT, _LIMIT_WIDTH = len(TALLIES), len(LIMIT_TALLIES)


class Adjacency(NamedTuple):
    """Each cell's links, and its observations."""

    start: np.ndarray  # (cell + 1,)
    column: np.ndarray  # (entry,) partner << view_bits | view
    marks: np.ndarray  # (entry, mark)
    view_bits: int
    region: np.ndarray  # (column,) view * n_regions + the partner's region
    mirror: np.ndarray  # (view,) the same channel from its other end
    case: np.ndarray  # (cell, trait) the row in `LogTables.traits`, or -1
    tallies: np.ndarray  # (cell, tally)
    tie_start: np.ndarray  # (cell + 1,) a tie joins two cells, and is in both
    tied_to: np.ndarray  # (tie,)
    tie_affinity: np.ndarray  # (tie,)


class LogTables(NamedTuple):
    """The density's terms at the present hyperparameters. Longer ones than these are worked out."""

    concentration: np.ndarray  # (view,)
    discount: np.ndarray  # (view,)
    first_link: np.ndarray  # (view,) the bonus of a block, less the log of all links
    second_link: np.ndarray  # (view,) the bonus of a block with two links or more
    repeats: np.ndarray  # (view, links) see `_repeats`
    new_block_weight: np.ndarray  # (view, blocks) see `_new_block_weight`
    rising: np.ndarray  # (view, links) see `_rising`
    log: np.ndarray  # (links,)
    mark_precision: np.ndarray  # (view, mark) half of it
    mark_prior: np.ndarray  # (view, mark) in links
    mark_cost: np.ndarray  # (view, links) see `_mark_cost`
    traits: np.ndarray  # (case, value) log-likelihood
    trait_start: np.ndarray  # (trait + 1,) in the values of all traits
    trait_prior: np.ndarray  # (value,)
    size_prior: np.ndarray  # (cells + 2,) the log prior of a type of each size
    count_prior: np.ndarray  # (cells + 2,) and that of each number of types
    size_bonus: np.ndarray  # (cells + 1,) what each unit of strength adds to a type
    unnamed_decay: np.ndarray  # (cells + 1,) what each unit of cost takes from it, if unnamed
    step: float  # the nats in a unit of stake or of affinity


class BlockCounts(NamedTuple):
    types: np.ndarray  # (cell,)
    sizes: np.ndarray  # (slot,)
    tallies: np.ndarray  # (slot, tally)
    idle: np.ndarray  # (slot,) a stack of the empty ones
    tops: np.ndarray
    buckets: np.ndarray  # (bucket,) the first row in each. Row 0 is all zeros, and ends a bucket
    blocks: np.ndarray  # (row, column)
    degrees: np.ndarray  # (slot, view)
    n_blocks: np.ndarray  # (slot, view)
    by_region: np.ndarray  # (slot, view and region)
    traits: np.ndarray  # (slot, value) log-likelihood
    trait_marginal: np.ndarray  # (slot,)


class MovingCells(NamedTuple):
    """Some cells' links, in a *group* for each view and type of partner."""

    lengths: np.ndarray
    inside: np.ndarray  # (cell,)
    group_at: np.ndarray  # (view, slot + 1) or -1. The last slot stands for these cells
    group_view: np.ndarray  # (group,)
    group_type: np.ndarray  # (group,)
    group_sums: np.ndarray  # (group + 1, 1 + mark) the last row is scratch
    group_row: np.ndarray  # (group,) scratch
    by_region: np.ndarray  # (view and region,)
    regions: np.ndarray  # those of them in use
    degrees: np.ndarray  # (view,)
    new_blocks: np.ndarray  # (view,) scratch
    traits: np.ndarray  # (value,)
    tallies: np.ndarray  # (tally,)
    ties: np.ndarray  # (tie, 2) the type at the other end of each outside tie, and its affinity


class SweepState(NamedTuple):
    """All that a compiled move reads and writes."""

    adjacency: Adjacency
    tables: LogTables
    counts: BlockCounts
    moving: MovingCells


@inner
def block_key(mirror: np.ndarray, view: int, own: int, other: int) -> int:
    if mirror[view] < view or (mirror[view] == view and other < own):
        view, own, other = mirror[view], other, own
    return (((view << TYPE_BITS) | own) << TYPE_BITS) | other


@inner
def find_bucket(buckets: np.ndarray, key: int) -> int:
    mixed = (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(36)
    return np.int64(mixed) & (len(buckets) - 1)  # type: ignore[return-value]


@inner
def _find(buckets: np.ndarray, blocks: np.ndarray, key: int) -> int:
    row = np.int64(buckets[find_bucket(buckets, key)])
    while row and blocks[row, KEY] != key:
        row = blocks[row, NEXT]
    return row  # type: ignore[return-value]


@inner
def _prefetch(sweep: SweepState, slot: int) -> None:
    """Bring the moving cells' blocks with a slot into the processor's cache.

    With no branch on what is read, many reads are under way at once. A search waits for each.
    """
    moving, buckets, blocks = sweep.moving, sweep.counts.buckets, sweep.counts.blocks
    if sweep.counts.tops[LAST_ROW] < _CACHED_ROWS:
        return
    rows, mirror, count = moving.group_row, sweep.adjacency.mirror, moving.lengths[_GROUPS]
    views, kinds = moving.group_view, moving.group_type
    for group in range(count):
        rows[group] = find_bucket(buckets, block_key(mirror, views[group], slot, kinds[group]))
    for group in range(count):
        rows[group] = buckets[np.uint64(rows[group])]
    for _ in range(2):
        for group in range(count):
            rows[group] = blocks[np.uint64(rows[group]), NEXT]


@inner
def gather(sweep: SweepState, cells: np.ndarray) -> None:
    """Make `cells` the moving cells. Links with a cell of negative type count for no block."""
    adjacency, tables, moving, types = (
        sweep.adjacency,
        sweep.tables,
        sweep.moving,
        sweep.counts.types,
    )
    columns, marks, bits, region_of = (
        adjacency.column,
        adjacency.marks,
        adjacency.view_bits,
        adjacency.region,
    )
    by_region, inside, group_at = moving.by_region, moving.inside, moving.group_at
    itself, sums = moving.group_at.shape[1] - 1, moving.group_sums
    for group in range(moving.lengths[_GROUPS]):
        moving.group_at[moving.group_view[group], moving.group_type[group]] = -1
    for at in range(moving.lengths[_REGIONS]):
        moving.by_region[moving.regions[at]] = 0
    for view in range(len(moving.degrees)):
        moving.degrees[view] = 0
    for value in range(len(moving.traits)):
        moving.traits[value] = 0
    for at in range(len(cells)):
        moving.inside[cells[at]] = True
    for tally in range(len(moving.tallies)):
        moving.tallies[tally] = 0
    n_groups = n_regions = n_ties = 0
    for at in range(len(cells)):
        cell = cells[at]
        for tally in range(len(moving.tallies)):
            moving.tallies[tally] += adjacency.tallies[cell, tally]
        for tie in range(adjacency.tie_start[cell], adjacency.tie_start[cell + 1]):
            moving.ties[n_ties, 0] = types[adjacency.tied_to[tie]]
            moving.ties[n_ties, 1] = adjacency.tie_affinity[tie]
            n_ties += not moving.inside[adjacency.tied_to[tie]]
        for trait in range(adjacency.case.shape[1]):
            case, first = adjacency.case[cell, trait], tables.trait_start[trait]
            for value in range(tables.trait_start[trait + 1] - first if case >= 0 else 0):
                moving.traits[first + value] += tables.traits[case, value]
        for entry in range(adjacency.start[cell], adjacency.start[cell + 1]):
            column = columns[entry]
            view, partner, region = column & ((1 << bits) - 1), column >> bits, region_of[column]
            moving.degrees[view] += 1
            if not by_region[region]:
                moving.regions[n_regions] = region
                n_regions += 1
            by_region[region] += 1
            kind = types[partner]
            if inside[partner]:
                # A link among the moving cells is met from both of its ends.
                mirror = adjacency.mirror[view]
                kind = -1 if mirror < view or (mirror == view and partner < cell) else itself
            if kind < 0:
                continue
            group = group_at[view, kind]
            if group < 0:
                group = group_at[view, kind] = n_groups
                moving.group_view[group], moving.group_type[group] = view, kind
                for place in range(sums.shape[1]):
                    sums[group, place] = 0
                n_groups += 1
            sums[group, LINKS] += 1
            for mark in range(marks.shape[1]):
                sums[group, MARKS + mark] += marks[entry, mark]
    for at in range(len(cells)):
        moving.inside[cells[at]] = False
    moving.lengths[_GROUPS], moving.lengths[_REGIONS] = n_groups, n_regions
    moving.lengths[_CELLS], moving.lengths[_TIES] = len(cells), n_ties


@inner
def trait_marginal(
    tables: LogTables, held: np.ndarray, slot: int, added: np.ndarray, times: float
) -> float:
    total = 0.0
    for trait in range(len(tables.trait_start) - 1):
        first, last = tables.trait_start[trait], tables.trait_start[trait + 1]
        top, mass = -1e300, 0.0
        for value in range(first, last):
            top = max(top, tables.trait_prior[value] + held[slot, value] + times * added[value])
        for value in range(first, last):
            gap = tables.trait_prior[value] + held[slot, value] + times * added[value] - top
            if gap > -30.0:
                mass += math.exp(gap)
        total += top + math.log(mass)
    return total


@inner
def _shift(sweep: SweepState, slot: int, sign: int) -> None:
    """Add the moving cells to a slot, or take them away."""
    mirror, tables, counts, moving = (
        sweep.adjacency.mirror,
        sweep.tables,
        sweep.counts,
        sweep.moving,
    )
    blocks, buckets, tops = counts.blocks, counts.buckets, counts.tops
    _prefetch(sweep, slot)
    counts.sizes[slot] += sign * moving.lengths[_CELLS]
    for tally in range(len(moving.tallies)):
        counts.tallies[slot, tally] += sign * moving.tallies[tally]
    for view in range(len(mirror)):
        counts.degrees[slot, view] += sign * moving.degrees[view]
    for at in range(moving.lengths[_REGIONS]):
        counts.by_region[slot, moving.regions[at]] += sign * moving.by_region[moving.regions[at]]
    for value in range(len(moving.traits)):
        shifted = counts.traits[slot, value] + sign * moving.traits[value]
        counts.traits[slot, value] = shifted if counts.sizes[slot] else 0.0
    counts.trait_marginal[slot] = trait_marginal(tables, counts.traits, slot, moving.traits, 0.0)
    for group in range(moving.lengths[_GROUPS]):
        view, kind = moving.group_view[group], moving.group_type[group]
        kind = slot if kind == len(counts.sizes) else kind
        key = block_key(mirror, view, slot, kind)
        row, bucket, change = _find(buckets, blocks, key), find_bucket(buckets, key), 0
        if not row:
            row, change = tops[REUSABLE_ROW], 1
            if row:
                tops[REUSABLE_ROW] = blocks[row, NEXT]
            else:
                row = tops[LAST_ROW] = tops[LAST_ROW] + 1
            blocks[row, KEY], blocks[row, NEXT], buckets[bucket] = key, buckets[bucket], row
        for column in range(moving.group_sums.shape[1]):
            blocks[row, SUMS + column] += sign * moving.group_sums[group, column]
        if not blocks[row, SUMS + LINKS]:
            earlier, change = np.int64(buckets[bucket]), -1
            if earlier == row:
                buckets[bucket] = blocks[row, NEXT]
            else:
                while blocks[earlier, NEXT] != row:
                    earlier = blocks[earlier, NEXT]
                blocks[earlier, NEXT] = blocks[row, NEXT]
            blocks[row, NEXT], tops[REUSABLE_ROW] = tops[REUSABLE_ROW], row
        if change:
            counts.n_blocks[slot, view] += change
            if mirror[view] != view or kind != slot:
                counts.n_blocks[kind, mirror[view]] += change


@inner
def remove_cells(sweep: SweepState, cells: np.ndarray) -> int:
    """Take cells of one type out of it. Returns its slot, which is the next idle one if empty."""
    counts = sweep.counts
    slot = counts.types[cells[0]]
    gather(sweep, cells)
    _shift(sweep, slot, np.int64(-1))  # type: ignore[arg-type]
    if not counts.sizes[slot]:
        counts.idle[counts.tops[N_IDLE]] = slot
        counts.tops[N_IDLE] += 1
    return slot


@inner
def next_idle(counts: BlockCounts) -> int:
    """The slot for a new type, or -1 if all are in use."""
    return counts.idle[counts.tops[N_IDLE] - 1] if counts.tops[N_IDLE] else -1


@inner
def add_cells(sweep: SweepState, cells: np.ndarray, slot: int) -> None:
    """Put the moving cells in a type, or in `next_idle`."""
    counts = sweep.counts
    if not counts.sizes[slot]:
        counts.tops[N_IDLE] -= 1
    _shift(sweep, slot, np.int64(1))  # type: ignore[arg-type]
    for at in range(len(cells)):
        counts.types[cells[at]] = slot


@inner
def _log(table: np.ndarray, count: int) -> float:
    return table[count] if count < len(table) else math.log(count)


@inner
def _repeats(tables: LogTables, view: int, links: int) -> float:
    """The log odds of choosing a partner type again, for all of a block's links but the first."""
    if links < tables.repeats.shape[1]:
        return tables.repeats[view, links]
    return math.lgamma(links - tables.discount[view]) - math.lgamma(1 - tables.discount[view])


@inner
def _new_block_weight(tables: LogTables, view: int, blocks: int) -> float:
    """The log weight of a further partner type, in a row that has so many."""
    if blocks < tables.new_block_weight.shape[1]:
        return tables.new_block_weight[view, blocks]
    return math.log(tables.concentration[view] + tables.discount[view] * blocks)


@inner
def _rising(tables: LogTables, view: int, links: int) -> float:
    """The log of what a row's choices are divided by."""
    if links < tables.rising.shape[1]:
        return tables.rising[view, links]
    return math.lgamma(tables.concentration[view] + links) - math.lgamma(tables.concentration[view])


@inner
def _mark_cost(tables: LogTables, view: int, links: int) -> float:
    """What a block pays for the means of its marks."""
    if links < tables.mark_cost.shape[1]:
        return tables.mark_cost[view, links]
    cost = 0.0
    for mark in range(tables.mark_prior.shape[1]):
        if tables.mark_precision[view, mark]:
            cost += math.log1p(links / tables.mark_prior[view, mark]) / 2
    return cost


@inner
def _block_delta(
    tables: LogTables,
    blocks: np.ndarray,
    row: int,
    sums: np.ndarray,
    group: int,
    view: int,
    both_ends: bool,
) -> float:
    times, links = 1 + both_ends, blocks[row, SUMS + LINKS]
    more = links + sums[group, LINKS]
    total = _repeats(tables, view, times * more) - _repeats(tables, view, times * links)
    total *= 1 - both_ends / 2
    total += tables.second_link[view] * (links < 2 <= more)
    total -= _mark_cost(tables, view, more) - _mark_cost(tables, view, links)
    for mark in range(sums.shape[1] - MARKS):
        before, prior = float(blocks[row, SUMS + MARKS + mark]), tables.mark_prior[view, mark]
        after = before + sums[group, MARKS + mark]
        change = after * after / (more + prior) - before * before / (links + prior)
        total += tables.mark_precision[view, mark] * change
    return total


@inner
def _row_delta(
    tables: LogTables, view: int, links: int, added: int, blocks: int, new_blocks: int
) -> float:
    """The change in one type's row from `added` links and `new_blocks` further blocks."""
    total = _rising(tables, view, links) - _rising(tables, view, links + added)
    total += blocks * (_log(tables.log, links + added) - _log(tables.log, links))
    for block in range(blocks, blocks + new_blocks):
        total += _new_block_weight(tables, view, block)
    total += new_blocks * (_log(tables.log, links + added) + tables.first_link[view])
    return total / 2


@inner
def delta_log_likelihood(sweep: SweepState, slot: int) -> float:
    """The change in log-likelihood from adding the removed cells to `slot`, up to a constant."""
    mirror, tables, counts, moving = (
        sweep.adjacency.mirror,
        sweep.tables,
        sweep.counts,
        sweep.moving,
    )
    blocks, sums, new_blocks = counts.blocks, moving.group_sums, moving.new_blocks
    itself, scratch, total = len(counts.sizes), len(sums) - 1, 0.0
    for view in range(len(mirror)):
        new_blocks[view] = 0
    is_new = not counts.sizes[slot]
    if not is_new:
        _prefetch(sweep, slot)
    for group in range(moving.lengths[_GROUPS]):
        view, kind = moving.group_view[group], moving.group_type[group]
        if kind == itself or kind == slot:  # noqa: SIM109  (`in` is slow to compile.)
            continue
        row = 0 if is_new else _find(counts.buckets, blocks, block_key(mirror, view, slot, kind))
        total += _block_delta(tables, blocks, row, sums, group, view, np.bool_(False))
        if not row:
            new_blocks[view] += 1
            back = mirror[view]
            links, held = counts.degrees[kind, back], counts.n_blocks[kind, back]
            opened = _new_block_weight(tables, back, held) + _log(tables.log, links)
            total += (opened + tables.first_link[back]) / 2
    for view in range(len(mirror)):
        back = mirror[view]
        if back < view:
            continue
        # Up to three groups fall in the type's block with itself.
        for column in range(sums.shape[1]):
            sums[scratch, column] = 0
        for which in range(2 + (back != view)):
            group = moving.group_at[back if which == 2 else view, slot if which else itself]
            for column in range(sums.shape[1] if group >= 0 else 0):
                sums[scratch, column] += sums[group, column]
        if sums[scratch, LINKS]:
            row = _find(counts.buckets, blocks, block_key(mirror, view, slot, slot))
            total += _block_delta(tables, blocks, row, sums, scratch, view, back == view)
            new_blocks[view] += row == 0
            new_blocks[back] += row == 0 and back != view
    for view in range(len(mirror)):
        links, held = counts.degrees[slot, view], counts.n_blocks[slot, view]
        total += _row_delta(tables, view, links, moving.degrees[view], held, new_blocks[view])
    for at in range(moving.lengths[_REGIONS]):
        region = moving.regions[at]
        before = np.int64(counts.by_region[slot, region])
        after = before + moving.by_region[region]
        change = after * _log(tables.log, after) - before * _log(tables.log, before)
        total -= change / 2
    total += trait_marginal(tables, counts.traits, slot, moving.traits, 1.0)
    return total - counts.trait_marginal[slot]


@inner
def _spans(held: np.ndarray, slot: int, added: np.ndarray, first: int, times: int) -> int:
    """1 if a type breaks the limit whose tallies begin at `first`, with `added` or without."""
    exempt = held[slot, first + EXEMPT] + times * added[first + EXEMPT]
    count = held[slot, first + VALUED] + times * added[first + VALUED]
    total = held[slot, first + VALUES] + times * added[first + VALUES]
    squares = held[slot, first + SQUARES] + times * added[first + SQUARES]
    if exempt or not count:
        return 0
    return 0 if total % count == 0 and squares == total * (total // count) else 1


@inner
def delta_log_prior(sweep: SweepState, slot: int) -> float:
    tables, counts, moving = sweep.tables, sweep.counts, sweep.moving
    held, added, size = counts.tallies, moving.tallies, counts.sizes[slot]
    more, strength = size + moving.lengths[_CELLS], held[slot, STRENGTH] + added[STRENGTH]
    before = tables.size_prior[size] + held[slot, STRENGTH] * tables.size_bonus[size]
    if not size:
        n_types = len(counts.sizes) - counts.tops[N_IDLE]
        before += tables.count_prior[n_types] - tables.count_prior[n_types + 1]
    if not held[slot, NAMED]:
        before -= held[slot, UNNAMED_COST] * tables.unnamed_decay[size]
        if not added[NAMED]:
            before += (held[slot, UNNAMED_COST] + added[UNNAMED_COST]) * tables.unnamed_decay[more]
    affinity = -added[STAKE] * held[slot, EXEMPLAR] - held[slot, STAKE] * added[EXEMPLAR]
    for tie in range(moving.lengths[_TIES]):
        affinity += moving.ties[tie, 1] * (moving.ties[tie, 0] == slot)
    for first in range(_FIRST_LIMIT, len(added), _LIMIT_WIDTH):
        for times in range(2):
            before -= IMPOSSIBLE * (2 * times - 1) * _spans(held, slot, added, first, times)
    return (
        tables.size_prior[more]
        + strength * tables.size_bonus[more]
        - before
        + affinity * tables.step
    )


@outer
def fill(given: SweepState, order: np.ndarray, bounds: np.ndarray) -> None:
    """Add each run of `order` to a new type. No cell may have one yet."""
    sweep = address_of(given)
    for run in range(len(bounds) - 1):
        cells = order[bounds[run] : bounds[run + 1]]
        gather(sweep, cells)
        add_cells(sweep, cells, next_idle(sweep.counts))

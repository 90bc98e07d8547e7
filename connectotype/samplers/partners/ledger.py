"""The running totals of a model of partners, and what moving some cells would do to its density.

Blocks that hold a link are kept in a hash table, and the others nowhere. So a move costs what the
links of its cells do, whatever the number of types. Cells move as a *bundle*: `lift` takes it out
of its type, `gain` weighs a type for it, and `seat` puts it there.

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
# The places in `Ledger.tops`.
REUSABLE_ROW, LAST_ROW, N_IDLE = 0, 1, 2
# The places in `Bundle.lengths`.
_GROUPS, _REGIONS, _CELLS, _TIES = range(4)
#: What is summed over a type's cells for the prior: see `CoarseningTerm` and `NameTerm`.
LOAD, DOUBT, NAMED, STAKE, EXEMPLAR = TALLIES = range(5)
#: These follow for each `WithinTerm`. A type has one value if their variance is 0.
EXEMPT, VALUED, VALUES, SQUARES = LIMIT_TALLIES = range(4)
# So many rows stay in the processor's cache.
_CACHED_ROWS = 20_000
_FIRST_LIMIT, _LIMIT_WIDTH = len(TALLIES), len(LIMIT_TALLIES)


class Wires(NamedTuple):
    """Each cell's links, and its observations."""

    start: np.ndarray  # (cell + 1,)
    column: np.ndarray  # (entry,) partner << view_bits | view
    marks: np.ndarray  # (entry, mark)
    view_bits: int
    region: np.ndarray  # (column,) view * n_regions + the partner's region
    mirror: np.ndarray  # (view,) the same channel from its other end
    case: np.ndarray  # (cell, trait) the row in `Tables.traits`, or -1
    tallies: np.ndarray  # (cell, tally)
    tie_start: np.ndarray  # (cell + 1,) a tie joins two cells, and is in both
    tied_to: np.ndarray  # (tie,)
    tie_lead: np.ndarray  # (tie,)


class Tables(NamedTuple):
    """The density's terms at the present hyperparameters. Longer ones than these are worked out."""

    concentration: np.ndarray  # (view,)
    discount: np.ndarray  # (view,)
    first_link: np.ndarray  # (view,) the bonus of a block, less the log of all links
    second_link: np.ndarray  # (view,) the bonus of a block with two links or more
    repeats: np.ndarray  # (view, links) see `_repeats`
    novelty: np.ndarray  # (view, blocks) see `_novelty`
    rising: np.ndarray  # (view, links) see `_rising`
    log: np.ndarray  # (links,)
    mark_precision: np.ndarray  # (view, mark) half of it
    mark_prior: np.ndarray  # (view, mark) in links
    mark_cost: np.ndarray  # (view, links) see `_mark_cost`
    traits: np.ndarray  # (case, value) log-likelihood
    trait_start: np.ndarray  # (trait + 1,) in the values of all traits
    trait_prior: np.ndarray  # (value,)
    seating: np.ndarray  # (cells + 1,) the log prior of a type of each size
    crowding: np.ndarray  # (cells + 1,) what each unit of load adds to that
    fading: np.ndarray  # (cells + 1,) what each unit of doubt takes from it, if it has no name
    step: float  # the nats in a unit of stake or of lead


class Ledger(NamedTuple):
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


class Bundle(NamedTuple):
    """Some cells' links, in a *group* for each view and type of partner."""

    lengths: np.ndarray
    inside: np.ndarray  # (cell,)
    group_at: np.ndarray  # (view, slot + 1) or -1. The last slot stands for the bundle itself
    group_view: np.ndarray  # (group,)
    group_type: np.ndarray  # (group,)
    group_sums: np.ndarray  # (group + 1, 1 + mark) the last row is scratch
    group_row: np.ndarray  # (group,) scratch
    by_region: np.ndarray  # (view and region,)
    regions: np.ndarray  # those of them in use
    degrees: np.ndarray  # (view,)
    born: np.ndarray  # (view,) scratch
    traits: np.ndarray  # (value,)
    tallies: np.ndarray  # (tally,)
    ties: np.ndarray  # (tie, 2) the type at the other end of each that leaves it, and its lead


class Books(NamedTuple):
    """All that a compiled move reads and writes."""

    wires: Wires
    tables: Tables
    ledger: Ledger
    bundle: Bundle


@inner
def key_of(mirror: np.ndarray, view: int, own: int, other: int) -> int:
    if mirror[view] < view or (mirror[view] == view and other < own):
        view, own, other = mirror[view], other, own
    return (((view << TYPE_BITS) | own) << TYPE_BITS) | other


@inner
def bucket_of(buckets: np.ndarray, key: int) -> int:
    mixed = (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(36)
    return np.int64(mixed) & (len(buckets) - 1)  # type: ignore[return-value]


@inner
def _find(buckets: np.ndarray, blocks: np.ndarray, key: int) -> int:
    row = np.int64(buckets[bucket_of(buckets, key)])
    while row and blocks[row, KEY] != key:
        row = blocks[row, NEXT]
    return row  # type: ignore[return-value]


@inner
def _prefetch(books: Books, slot: int) -> None:
    """Bring the bundle's blocks with a slot into the processor's cache.

    With no branch on what is read, many reads are under way at once. A search waits for each.
    """
    bundle, buckets, blocks = books.bundle, books.ledger.buckets, books.ledger.blocks
    if books.ledger.tops[LAST_ROW] < _CACHED_ROWS:
        return
    rows, mirror, count = bundle.group_row, books.wires.mirror, bundle.lengths[_GROUPS]
    views, kinds = bundle.group_view, bundle.group_type
    for group in range(count):
        rows[group] = bucket_of(buckets, key_of(mirror, views[group], slot, kinds[group]))
    for group in range(count):
        rows[group] = buckets[np.uint64(rows[group])]
    for _ in range(2):
        for group in range(count):
            rows[group] = blocks[np.uint64(rows[group]), NEXT]


@inner
def gather(books: Books, cells: np.ndarray) -> None:
    """Make `cells` the bundle. Links with a cell whose type is negative count for no block."""
    wires, tables, bundle, types = books.wires, books.tables, books.bundle, books.ledger.types
    columns, marks, bits, region_of = wires.column, wires.marks, wires.view_bits, wires.region
    by_region, inside, group_at = bundle.by_region, bundle.inside, bundle.group_at
    itself, sums = bundle.group_at.shape[1] - 1, bundle.group_sums
    for group in range(bundle.lengths[_GROUPS]):
        bundle.group_at[bundle.group_view[group], bundle.group_type[group]] = -1
    for at in range(bundle.lengths[_REGIONS]):
        bundle.by_region[bundle.regions[at]] = 0
    for view in range(len(bundle.degrees)):
        bundle.degrees[view] = 0
    for value in range(len(bundle.traits)):
        bundle.traits[value] = 0
    for at in range(len(cells)):
        bundle.inside[cells[at]] = True
    for tally in range(len(bundle.tallies)):
        bundle.tallies[tally] = 0
    n_groups = n_regions = n_ties = 0
    for at in range(len(cells)):
        cell = cells[at]
        for tally in range(len(bundle.tallies)):
            bundle.tallies[tally] += wires.tallies[cell, tally]
        for tie in range(wires.tie_start[cell], wires.tie_start[cell + 1]):
            bundle.ties[n_ties, 0] = types[wires.tied_to[tie]]
            bundle.ties[n_ties, 1] = wires.tie_lead[tie]
            n_ties += not bundle.inside[wires.tied_to[tie]]
        for trait in range(wires.case.shape[1]):
            case, first = wires.case[cell, trait], tables.trait_start[trait]
            for value in range(tables.trait_start[trait + 1] - first if case >= 0 else 0):
                bundle.traits[first + value] += tables.traits[case, value]
        for entry in range(wires.start[cell], wires.start[cell + 1]):
            column = columns[entry]
            view, partner, region = column & ((1 << bits) - 1), column >> bits, region_of[column]
            bundle.degrees[view] += 1
            if not by_region[region]:
                bundle.regions[n_regions] = region
                n_regions += 1
            by_region[region] += 1
            kind = types[partner]
            if inside[partner]:
                # A link within the bundle is met from both of its ends.
                mirror = wires.mirror[view]
                kind = -1 if mirror < view or (mirror == view and partner < cell) else itself
            if kind < 0:
                continue
            group = group_at[view, kind]
            if group < 0:
                group = group_at[view, kind] = n_groups
                bundle.group_view[group], bundle.group_type[group] = view, kind
                for place in range(sums.shape[1]):
                    sums[group, place] = 0
                n_groups += 1
            sums[group, LINKS] += 1
            for mark in range(marks.shape[1]):
                sums[group, MARKS + mark] += marks[entry, mark]
    for at in range(len(cells)):
        bundle.inside[cells[at]] = False
    bundle.lengths[_GROUPS], bundle.lengths[_REGIONS] = n_groups, n_regions
    bundle.lengths[_CELLS], bundle.lengths[_TIES] = len(cells), n_ties


@inner
def trait_marginal(
    tables: Tables, held: np.ndarray, slot: int, added: np.ndarray, times: float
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
def _shift(books: Books, slot: int, sign: int) -> None:
    """Add the bundle to a slot, or take it away."""
    mirror, tables, ledger, bundle = books.wires.mirror, books.tables, books.ledger, books.bundle
    blocks, buckets, tops = ledger.blocks, ledger.buckets, ledger.tops
    _prefetch(books, slot)
    ledger.sizes[slot] += sign * bundle.lengths[_CELLS]
    for tally in range(len(bundle.tallies)):
        ledger.tallies[slot, tally] += sign * bundle.tallies[tally]
    for view in range(len(mirror)):
        ledger.degrees[slot, view] += sign * bundle.degrees[view]
    for at in range(bundle.lengths[_REGIONS]):
        ledger.by_region[slot, bundle.regions[at]] += sign * bundle.by_region[bundle.regions[at]]
    for value in range(len(bundle.traits)):
        shifted = ledger.traits[slot, value] + sign * bundle.traits[value]
        ledger.traits[slot, value] = shifted if ledger.sizes[slot] else 0.0
    ledger.trait_marginal[slot] = trait_marginal(tables, ledger.traits, slot, bundle.traits, 0.0)
    for group in range(bundle.lengths[_GROUPS]):
        view, kind = bundle.group_view[group], bundle.group_type[group]
        kind = slot if kind == len(ledger.sizes) else kind
        key = key_of(mirror, view, slot, kind)
        row, bucket, change = _find(buckets, blocks, key), bucket_of(buckets, key), 0
        if not row:
            row, change = tops[REUSABLE_ROW], 1
            if row:
                tops[REUSABLE_ROW] = blocks[row, NEXT]
            else:
                row = tops[LAST_ROW] = tops[LAST_ROW] + 1
            blocks[row, KEY], blocks[row, NEXT], buckets[bucket] = key, buckets[bucket], row
        for column in range(bundle.group_sums.shape[1]):
            blocks[row, SUMS + column] += sign * bundle.group_sums[group, column]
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
            ledger.n_blocks[slot, view] += change
            if mirror[view] != view or kind != slot:
                ledger.n_blocks[kind, mirror[view]] += change


@inner
def lift(books: Books, cells: np.ndarray) -> int:
    """Take cells of one type out of it. Returns its slot, which is the next idle one if empty."""
    ledger = books.ledger
    slot = ledger.types[cells[0]]
    gather(books, cells)
    _shift(books, slot, np.int64(-1))  # type: ignore[arg-type]
    if not ledger.sizes[slot]:
        ledger.idle[ledger.tops[N_IDLE]] = slot
        ledger.tops[N_IDLE] += 1
    return slot


@inner
def next_idle(ledger: Ledger) -> int:
    """The slot for a new type, or -1 if all are in use."""
    return ledger.idle[ledger.tops[N_IDLE] - 1] if ledger.tops[N_IDLE] else -1


@inner
def seat(books: Books, cells: np.ndarray, slot: int) -> None:
    """Put the bundle in a type, or in `next_idle`."""
    ledger = books.ledger
    if not ledger.sizes[slot]:
        ledger.tops[N_IDLE] -= 1
    _shift(books, slot, np.int64(1))  # type: ignore[arg-type]
    for at in range(len(cells)):
        ledger.types[cells[at]] = slot


@inner
def _log(table: np.ndarray, count: int) -> float:
    return table[count] if count < len(table) else math.log(count)


@inner
def _repeats(tables: Tables, view: int, links: int) -> float:
    """The log odds of choosing a partner type again, for all of a block's links but the first."""
    if links < tables.repeats.shape[1]:
        return tables.repeats[view, links]
    return math.lgamma(links - tables.discount[view]) - math.lgamma(1 - tables.discount[view])


@inner
def _novelty(tables: Tables, view: int, blocks: int) -> float:
    """The log weight of a further partner type, in a row that has so many."""
    if blocks < tables.novelty.shape[1]:
        return tables.novelty[view, blocks]
    return math.log(tables.concentration[view] + tables.discount[view] * blocks)


@inner
def _rising(tables: Tables, view: int, links: int) -> float:
    """The log of what a row's choices are divided by."""
    if links < tables.rising.shape[1]:
        return tables.rising[view, links]
    return math.lgamma(tables.concentration[view] + links) - math.lgamma(tables.concentration[view])


@inner
def _mark_cost(tables: Tables, view: int, links: int) -> float:
    """What a block pays for the means of its marks."""
    if links < tables.mark_cost.shape[1]:
        return tables.mark_cost[view, links]
    cost = 0.0
    for mark in range(tables.mark_prior.shape[1]):
        if tables.mark_precision[view, mark]:
            cost += math.log1p(links / tables.mark_prior[view, mark]) / 2
    return cost


@inner
def _block_gain(
    tables: Tables,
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
def _row_gain(tables: Tables, view: int, links: int, added: int, blocks: int, born: int) -> float:
    """What one type's row gains by `added` links, and by `born` further blocks."""
    total = _rising(tables, view, links) - _rising(tables, view, links + added)
    total += blocks * (_log(tables.log, links + added) - _log(tables.log, links))
    for block in range(blocks, blocks + born):
        total += _novelty(tables, view, block)
    total += born * (_log(tables.log, links + added) + tables.first_link[view])
    return total / 2


@inner
def gain(books: Books, slot: int) -> float:
    """The log-likelihood with the lifted bundle in `slot`, up to a constant."""
    mirror, tables, ledger, bundle = books.wires.mirror, books.tables, books.ledger, books.bundle
    blocks, sums, born = ledger.blocks, bundle.group_sums, bundle.born
    itself, scratch, total = len(ledger.sizes), len(sums) - 1, 0.0
    for view in range(len(mirror)):
        born[view] = 0
    is_new = not ledger.sizes[slot]
    if not is_new:
        _prefetch(books, slot)
    for group in range(bundle.lengths[_GROUPS]):
        view, kind = bundle.group_view[group], bundle.group_type[group]
        if kind == itself or kind == slot:  # noqa: SIM109  (`in` is slow to compile.)
            continue
        row = 0 if is_new else _find(ledger.buckets, blocks, key_of(mirror, view, slot, kind))
        total += _block_gain(tables, blocks, row, sums, group, view, np.bool_(False))
        if not row:
            born[view] += 1
            back = mirror[view]
            links, held = ledger.degrees[kind, back], ledger.n_blocks[kind, back]
            opened = _novelty(tables, back, held) + _log(tables.log, links)
            total += (opened + tables.first_link[back]) / 2
    for view in range(len(mirror)):
        back = mirror[view]
        if back < view:
            continue
        # Up to three groups fall in the type's block with itself.
        for column in range(sums.shape[1]):
            sums[scratch, column] = 0
        for which in range(2 + (back != view)):
            group = bundle.group_at[back if which == 2 else view, slot if which else itself]
            for column in range(sums.shape[1] if group >= 0 else 0):
                sums[scratch, column] += sums[group, column]
        if sums[scratch, LINKS]:
            row = _find(ledger.buckets, blocks, key_of(mirror, view, slot, slot))
            total += _block_gain(tables, blocks, row, sums, scratch, view, back == view)
            born[view] += row == 0
            born[back] += row == 0 and back != view
    for view in range(len(mirror)):
        links, held = ledger.degrees[slot, view], ledger.n_blocks[slot, view]
        total += _row_gain(tables, view, links, bundle.degrees[view], held, born[view])
    for at in range(bundle.lengths[_REGIONS]):
        region = bundle.regions[at]
        before = np.int64(ledger.by_region[slot, region])
        after = before + bundle.by_region[region]
        change = after * _log(tables.log, after) - before * _log(tables.log, before)
        total -= change / 2
    total += trait_marginal(tables, ledger.traits, slot, bundle.traits, 1.0)
    return total - ledger.trait_marginal[slot]


@inner
def _spans(held: np.ndarray, slot: int, added: np.ndarray, first: int, times: int) -> int:
    """1 if a type breaks the limit whose tallies begin at `first`, with the bundle or without."""
    exempt = held[slot, first + EXEMPT] + times * added[first + EXEMPT]
    count = held[slot, first + VALUED] + times * added[first + VALUED]
    total = held[slot, first + VALUES] + times * added[first + VALUES]
    squares = held[slot, first + SQUARES] + times * added[first + SQUARES]
    if exempt or not count:
        return 0
    return 0 if total % count == 0 and squares == total * (total // count) else 1


@inner
def prior_gain(books: Books, slot: int) -> float:
    tables, ledger, bundle = books.tables, books.ledger, books.bundle
    held, added, size = ledger.tallies, bundle.tallies, ledger.sizes[slot]
    more, heavier = size + bundle.lengths[_CELLS], held[slot, LOAD] + added[LOAD]
    before = tables.seating[size] + held[slot, LOAD] * tables.crowding[size]
    if not held[slot, NAMED]:
        before -= held[slot, DOUBT] * tables.fading[size]
        if not added[NAMED]:
            before += (held[slot, DOUBT] + added[DOUBT]) * tables.fading[more]
    lead = -added[STAKE] * held[slot, EXEMPLAR] - held[slot, STAKE] * added[EXEMPLAR]
    for tie in range(bundle.lengths[_TIES]):
        lead += bundle.ties[tie, 1] * (bundle.ties[tie, 0] == slot)
    for first in range(_FIRST_LIMIT, len(added), _LIMIT_WIDTH):
        for times in range(2):
            before -= IMPOSSIBLE * (2 * times - 1) * _spans(held, slot, added, first, times)
    return tables.seating[more] + heavier * tables.crowding[more] - before + lead * tables.step


@outer
def fill(given: Books, order: np.ndarray, bounds: np.ndarray) -> None:
    """Seat each run of `order` in a new type, in a ledger where no cell has one yet."""
    books = address_of(given)
    for run in range(len(bounds) - 1):
        cells = order[bounds[run] : bounds[run + 1]]
        gather(books, cells)
        seat(books, cells, next_idle(books.ledger))

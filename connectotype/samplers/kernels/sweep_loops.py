"""The compiled loops of the type sweep. They add rows of a table, and so know no family.

Cells are scored in batches, which threads can share. They are then seated one by one, and each
move corrects the scores of the batch's remaining cells, so the result is that of a plain
sequential sweep.
"""

from typing import NamedTuple

import numpy as np

from connectotype.jit import jit
from connectotype.models.counts.counting import Neighbours, count_around
from connectotype.samplers.links import Links


class Seating(NamedTuple):
    """What the sweep changes."""

    types: np.ndarray  # (cell,)
    levels: np.ndarray  # (cell,)
    totals: np.ndarray  # (animal, slot, level)
    auxiliary: np.ndarray  # (auxiliary class,) idle slots on offer
    unused: np.ndarray  # (1,) the first slot that nothing has looked at yet


class Table(NamedTuple):
    """What a pair adds to a cell's log-likelihood, for each slot that the cell could be in."""

    row_of: np.ndarray  # (partner's type, column), -1 for a row not yet worked out
    rows: np.ndarray  # (row, product, slot)


_SITES_AT_ONCE = 128
# Numbers of the table that stay in a core's own cache while many sites read them.
_SLAB = 24_000


@jit(nogil=True, fastmath={"contract"})
def _add_rows(score: np.ndarray, rows: np.ndarray, product: np.ndarray, wanted: np.ndarray) -> None:
    """Add to `score` (level, slot) each (row, partner's level, count) in `wanted`."""
    flat, out, (_, n_products, n_slots) = rows.reshape(-1), score.reshape(-1), rows.shape
    # With factors in a geometric series, a cell's levels meet adjacent products: one long run.
    n_levels, run = len(score), len(score)
    for own in range(1, n_levels):
        for level in range(n_levels):
            run = run if product[own, level] == product[own - 1, level] + 1 else 1
    length, last = np.uint64(run * n_slots), len(wanted) - 1
    for own in range(0, n_levels, run):
        base, both = np.uint64(own * n_slots), product[own]
        # Four rows at a time keep four reads from memory in flight.
        for i in range(0, len(wanted), 4):
            j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            a = np.uint64((wanted[i, 0] * n_products + both[wanted[i, 1]]) * n_slots)
            b = np.uint64((wanted[j, 0] * n_products + both[wanted[j, 1]]) * n_slots)
            c = np.uint64((wanted[k, 0] * n_products + both[wanted[k, 1]]) * n_slots)
            d = np.uint64((wanted[m, 0] * n_products + both[wanted[m, 1]]) * n_slots)
            wa, wb = float(wanted[i, 2]), float(wanted[j, 2] * (j > i))
            wc, wd = float(wanted[k, 2] * (k > j)), float(wanted[m, 2] * (m > k))
            for at in range(length):
                first = wa * flat[a + at] + wb * flat[b + at]
                out[base + at] += first + wc * flat[c + at] + wd * flat[d + at]


@jit(nogil=True)
def _score_sites(cells: np.ndarray, seating: Seating, table: Table, near: Neighbours) -> np.ndarray:
    """(cell, level, slot): the log-likelihood of no link to anyone around each cell's site."""
    (row_of, rows), (_, n_slots, n_levels) = table, seating.totals.shape
    around = np.empty((n_slots, n_levels, near.n_bins), np.int32)
    kinds_in_slab = max(1, _SLAB // (near.n_bins * rows.shape[1] * n_slots))
    n_slabs = -(-n_slots // kinds_in_slab)
    wanted = np.empty((len(cells) * around.size + 1, 3), np.int32)
    ends, n = np.empty((len(cells), n_slabs + 1), np.int64), 0
    for site in range(len(cells)):
        count_around(cells[site], seating.types, seating.levels, seating.totals, near, around)
        ends[site, 0] = n
        for kind in range(n_slots):
            for level in range(
                n_levels if seating.totals[near.animal[cells[site]], kind].any() else 0
            ):
                for distance in range(near.n_bins):
                    count = around[kind, level, distance]
                    wanted[n, 0], wanted[n, 1], wanted[n, 2] = row_of[kind, distance], level, count
                    n += count != 0
            ends[site, kind // kinds_in_slab + 1] = n
    scores = np.zeros((len(cells), n_levels, n_slots))
    for slab in range(n_slabs):
        for site in range(len(cells)):
            _add_rows(
                scores[site], rows, near.product, wanted[ends[site, slab] : ends[site, slab + 1]]
            )
    return scores


@jit(nogil=True)
def score_cells(
    cells: np.ndarray,
    seating: Seating,
    table: Table,
    near: Neighbours,
    links: Links,
    scores: np.ndarray,
) -> None:
    """Fill `scores` (cell, level, slot) with the log-likelihood of each cell's pairs."""
    types, levels, (row_of, rows) = seating.types, seating.levels, table
    stand_ins, n_sites, longest = np.empty_like(cells), 0, 0
    for position, cell in enumerate(cells):
        if position == 0 or near.site[cell] != near.site[cells[position - 1]]:
            stand_ins[n_sites] = cell
            n_sites += 1
        longest = max(longest, links.start[cell + 1] - links.start[cell])
    wanted, unlinked, site = np.empty((longest + 1, 3), np.int32), scores[:0].copy(), -1
    for position, cell in enumerate(cells):
        if position == 0 or near.site[cell] != near.site[cells[position - 1]]:
            site += 1
            if site % _SITES_AT_ONCE == 0:
                some = stand_ins[site : min(site + _SITES_AT_ONCE, n_sites)]
                unlinked = _score_sites(some, seating, table, near)
        score, shared = scores[position].reshape(-1), unlinked[site % _SITES_AT_ONCE].reshape(-1)
        for at in range(len(score)):
            score[at] = shared[at]
        # The cells around a site include this one, which is no partner of itself.
        itself, n = row_of[types[cell], near.own_bin[cell]], 1
        wanted[0, 0], wanted[0, 1], wanted[0, 2] = itself, levels[cell], -1
        for entry in range(links.start[cell], links.start[cell + 1]):
            other = links.partner[entry]
            row = row_of[types[other], links.column[entry]]
            wanted[n, 0], wanted[n, 1], wanted[n, 2] = row, levels[other], 1
            n += 1
        _add_rows(scores[position], rows, near.product, wanted[:n])


class _Batch(NamedTuple):
    """Scores as they were before any cell of the batch moved, and what the moves have added."""

    position: np.ndarray  # (cell,) in the batch, or -1
    last_of_site: np.ndarray  # (position,) the last position of the same site
    by_cell: np.ndarray  # (position, level, slot)
    by_site: np.ndarray  # (last position, level, slot)
    by_animal: np.ndarray  # (animal, level, slot)


@jit(nogil=True)
def _correct(
    cell: int,
    old: int,
    old_level: int,
    batch: _Batch,
    seating: Seating,
    table: Table,
    near: Neighbours,
    links: Links,
) -> bool:
    """Bring a cell's move into the scores of the cells of its batch still to be seated.

    Returns False if the table lacks a row for that.
    """
    (row_of, rows), new, far = table, seating.types[cell], near.n_bins - 1
    site, after, product = near.site[cell], batch.position[cell], near.product
    wanted = np.empty((4, 3), np.int32)
    for i in range(4):
        arrives = i % 2 == 0
        wanted[i, 0] = row_of[new if arrives else old, far]
        wanted[i, 1] = seating.levels[cell] if arrives else old_level
        wanted[i, 2] = 1 if arrives == (i < 2) else -1
    _add_rows(batch.by_animal[near.animal[cell]], rows, product, wanted[:2])
    for entry in range(near.start[site], near.start[site + 1]):
        row = batch.position[near.cell[entry]]
        if row > after and row == batch.last_of_site[row]:
            wanted[0, 0], wanted[1, 0] = row_of[new, near.bin[entry]], row_of[old, near.bin[entry]]
            _add_rows(batch.by_site[row], rows, product, wanted)
    for entry in range(links.start[cell], links.start[cell + 1]):
        row = batch.position[links.partner[entry]]
        if row > after:
            column = links.opposite[links.column[entry]]
            wanted[0, 0], wanted[1, 0] = row_of[new, column], row_of[old, column]
            if min(wanted[0, 0], wanted[1, 0]) < 0:
                return False
            _add_rows(batch.by_cell[row], rows, product, wanted[:2])
    return True


@jit(nogil=True)
def pick(log_weights: np.ndarray, uniform: float) -> int:
    """Draw an index, overwriting `log_weights`."""
    top, total = -np.inf, 0.0
    for index in range(len(log_weights)):
        top = max(top, log_weights[index])
    for index in range(len(log_weights)):
        gap = log_weights[index] - top
        total += np.exp(gap) if gap > -50.0 else 0.0
        log_weights[index] = total
    index = 0
    while index < len(log_weights) - 1 and log_weights[index] <= uniform * total:
        index += 1
    return index


@jit(nogil=True)
def seat_cells(
    cells: np.ndarray,
    scores: np.ndarray,
    seating: Seating,
    table: Table,
    near: Neighbours,
    links: Links,
    clamped: np.ndarray,
    log_auxiliary_weight: float,
    log_level_weights: np.ndarray,
    most_types: int,
    temperature: float,
    uniforms: np.ndarray,
) -> int:
    """Gibbs-sample types and levels. Returns for how many: it stops for want of slots or rows."""
    types, levels, totals, auxiliary, unused = seating
    n_levels, n_slots = scores.shape[1:]
    sizes = np.zeros(n_slots, np.int64)
    for animal in range(len(totals)):
        for slot in range(n_slots):
            for level in range(n_levels):
                sizes[slot] += totals[animal, slot, level]
    position, last = np.full(len(types), -1, np.int32), np.arange(len(cells))
    for row in range(len(cells) - 1, -1, -1):
        position[cells[row]] = row
        if row + 1 < len(cells) and near.site[cells[row]] == near.site[cells[row + 1]]:
            last[row] = last[row + 1]
    by_site, by_animal = np.zeros(scores.shape), np.zeros((len(totals), n_levels, n_slots))
    batch = _Batch(position, last, scores, by_site, by_animal)
    log_prior, log_weights = np.empty(n_slots), np.empty(n_levels * n_slots)

    for row in range(len(cells)):
        if unused[0] == n_slots:
            return row
        cell = cells[row]
        old, animal, displaced = types[cell], near.animal[cell], -1
        sizes[old] -= 1
        if sizes[old] == 0 and not clamped[cell]:
            # A lone cell's own parameters must be among the auxiliary classes.
            seat = int(uniforms[row, 0] * len(auxiliary))
            displaced, auxiliary[seat] = auxiliary[seat], old

        n_types = 0
        for slot in range(n_slots):
            n_types += sizes[slot] > 0
            log_prior[slot] = np.log(sizes[slot]) if sizes[slot] and not clamped[cell] else -np.inf
        if clamped[cell]:
            log_prior[old] = 0.0
        elif n_types < most_types:
            for slot in auxiliary:
                log_prior[slot] = log_auxiliary_weight
        for level in range(n_levels):
            for slot in range(n_slots):
                moves = by_site[last[row], level, slot] + by_animal[animal, level, slot]
                fit = (scores[row, level, slot] + moves) / temperature
                log_weights[level * n_slots + slot] = (
                    log_prior[slot] + log_level_weights[level] + fit
                )
        new_level, new = divmod(pick(log_weights, uniforms[row, 1]), n_slots)

        for seat in range(len(auxiliary)):
            if auxiliary[seat] == new:
                # A displaced class played no part in the choice, so it is as good as a fresh one.
                auxiliary[seat] = displaced if displaced >= 0 else unused[0]
                unused[0] += displaced < 0
        sizes[new] += 1
        old_level = levels[cell]
        if new != old or new_level != old_level:
            totals[animal, old, old_level] -= 1
            types[cell], levels[cell] = new, new_level
            totals[animal, new, new_level] += 1
            if not _correct(cell, old, old_level, batch, seating, table, near, links):
                return row + 1
    return len(cells)

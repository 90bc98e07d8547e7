"""The compiled loops of the type sweep. They add rows of a table, and so know no family.

Cells are scored in batches, which threads can share. They are then assigned one by one, and each
move corrects the scores of the batch's remaining cells, so the result is that of a plain
sequential sweep.
"""

from typing import NamedTuple

import numpy as np

from connectotype.models.pairs.counting import Neighbours, by_step, count_around
from connectotype.models.partitions import PartitionTables
from connectotype.samplers.pairs.links import Links
from connectotype.support.jit import jit


class Assignment(NamedTuple):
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
    """Add to `score` (step, slot) each (row, partner's step, count) in `wanted`."""
    flat, out, (_, n_products, n_slots) = rows.reshape(-1), score.reshape(-1), rows.shape
    # With factors in a geometric series, a cell's steps meet adjacent products: one long run.
    n_steps, run = len(score), len(score)
    for own in range(1, n_steps):
        for step in range(n_steps):
            run = run if product[own, step] == product[own - 1, step] + 1 else 1
    length, last = np.uint64(run * n_slots), len(wanted) - 1
    for own in range(0, n_steps, run):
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
def _score_sites(
    cells: np.ndarray, assignment: Assignment, table: Table, near: Neighbours, links: Links
) -> np.ndarray:
    """(cell, end, step, slot): the log-likelihood of no link to anyone around each cell's site."""
    (row_of, rows), n_slots, n_steps = table, assignment.totals.shape[1], near.product.shape[1]
    around = np.empty((n_slots, n_steps, near.n_bins), np.int32)
    products_in_use = near.product[0].max() + 1
    kinds_in_slab = max(1, _SLAB // (near.n_bins * products_in_use * n_slots))
    n_slabs = -(-n_slots // kinds_in_slab)
    wanted = np.empty((len(cells) * around.size + 1, 3), np.int32)
    stops = np.empty((len(cells), n_slabs + 1), np.int64)
    scores = np.zeros((len(cells), len(near.step), n_steps, n_slots))
    for view in range(len(links.ends)):
        own_end, other_step, n = links.ends[view, 0], near.step[links.ends[view, 1]], 0
        totals, absent = by_step(assignment.totals, other_step), row_of[:, view * near.n_bins :]
        for site, cell in enumerate(cells):
            count_around(
                cell, assignment.types, assignment.levels, other_step, totals, near, around
            )
            stops[site, 0] = n
            for kind in range(n_slots):
                for step in range(n_steps):
                    for distance in range(
                        near.n_bins * (totals[near.animal[cell], kind, step] > 0)
                    ):
                        count = around[kind, step, distance]
                        wanted[n, 0], wanted[n, 1], wanted[n, 2] = (
                            absent[kind, distance],
                            step,
                            count,
                        )
                        n += count != 0
                stops[site, kind // kinds_in_slab + 1] = n
        for slab in range(n_slabs):
            for site, cell in enumerate(cells):
                in_slab = wanted[stops[site, slab] : stops[site, slab + 1]]
                _add_rows(scores[site, own_end], rows, near.product[near.animal[cell]], in_slab)
    return scores


@jit(nogil=True)
def score_cells(
    cells: np.ndarray,
    assignment: Assignment,
    table: Table,
    near: Neighbours,
    links: Links,
    scores: np.ndarray,
) -> None:
    """Fill `scores` (cell, end, step, slot) with the log-likelihood of each end's pairs."""
    types, levels, (row_of, rows) = assignment.types, assignment.levels, table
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
                unlinked = _score_sites(some, assignment, table, near, links)
        score, shared = scores[position].reshape(-1), unlinked[site % _SITES_AT_ONCE].reshape(-1)
        for at in range(len(score)):
            score[at] = shared[at]
        product = near.product[near.animal[cell]]
        for view in range(len(links.ends)):
            own_end, step = links.ends[view, 0], near.step[links.ends[view, 1]]
            # The cells around a site include this one, which is no partner of itself.
            itself, n = row_of[types[cell], view * near.n_bins + near.own_bin[cell]], 1
            wanted[0, 0], wanted[0, 1], wanted[0, 2] = itself, step[levels[cell]], -1
            for entry in range(links.start[cell], links.start[cell + 1]):
                other, column = links.partner[entry], links.column[entry]
                if links.view_of[links.side[column]] == view:
                    row = row_of[types[other], column]
                    wanted[n, 0], wanted[n, 1], wanted[n, 2] = row, step[levels[other]], 1
                    n += 1
            _add_rows(scores[position, own_end], rows, product, wanted[:n])


class _Batch(NamedTuple):
    """Scores as they were before any cell of the batch moved, and what the moves have added."""

    position: np.ndarray  # (cell,) in the batch, or -1
    last_of_site: np.ndarray  # (position,) the last position of the same site
    by_cell: np.ndarray  # (position, end, step, slot)
    by_site: np.ndarray  # (last position, end, step, slot)
    by_animal: np.ndarray  # (animal, end, step, slot)


@jit(nogil=True)
def _correct(
    cell: int,
    old: int,
    old_level: int,
    batch: _Batch,
    assignment: Assignment,
    table: Table,
    near: Neighbours,
    links: Links,
) -> bool:
    """Bring a cell's move into the scores of the cells of its batch still to be assigned.

    Returns False if the table lacks a row for that.
    """
    (row_of, rows), new, animal = table, assignment.types[cell], near.animal[cell]
    site, after, product = near.site[cell], batch.position[cell], near.product[animal]
    wanted = np.empty((4, 3), np.int32)
    for view in range(len(links.ends)):
        end, step, first = links.ends[view, 0], near.step[links.ends[view, 1]], view * near.n_bins
        if new == old and step[assignment.levels[cell]] == step[old_level]:
            continue
        for i in range(4):
            arrives = i % 2 == 0
            wanted[i, 0] = row_of[new if arrives else old, first + near.n_bins - 1]
            wanted[i, 1] = step[assignment.levels[cell] if arrives else old_level]
            wanted[i, 2] = 1 if arrives == (i < 2) else -1
        _add_rows(batch.by_animal[animal, end], rows, product, wanted[:2])
        for entry in range(near.start[site], near.start[site + 1]):
            row = batch.position[near.cell[entry]]
            if row > after and row == batch.last_of_site[row]:
                column = first + near.mirror[near.bin[entry]]
                wanted[0, 0], wanted[1, 0] = row_of[new, column], row_of[old, column]
                _add_rows(batch.by_site[row, end], rows, product, wanted)
        for entry in range(links.start[cell], links.start[cell + 1]):
            row, column = batch.position[links.partner[entry]], links.opposite[links.column[entry]]
            if row > after and links.view_of[links.side[column]] == view:
                wanted[0, 0], wanted[1, 0] = row_of[new, column], row_of[old, column]
                if min(wanted[0, 0], wanted[1, 0]) < 0:
                    return False
                _add_rows(batch.by_cell[row, end], rows, product, wanted[:2])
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
def assign_cells(
    cells: np.ndarray,
    scores: np.ndarray,
    assignment: Assignment,
    table: Table,
    near: Neighbours,
    links: Links,
    clamped: np.ndarray,
    partition: PartitionTables,
    log_level_weights: np.ndarray,
    most_types: int,
    temperature: float,
    uniforms: np.ndarray,
) -> int:
    """Gibbs-sample types and levels. Returns for how many: it stops for want of slots or rows."""
    types, levels, totals, auxiliary, unused = assignment
    n_slots, n_levels = totals.shape[1:]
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
    by_site, by_animal = np.zeros(scores.shape), np.zeros((len(totals), *scores.shape[1:]))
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
            place = int(uniforms[row, 0] * len(auxiliary))
            displaced, auxiliary[place] = auxiliary[place], old

        n_types = 0
        for slot in range(n_slots):
            n_types += sizes[slot] > 0
            joining = partition.by_size[sizes[slot] + 1] - partition.by_size[sizes[slot]]
            log_prior[slot] = joining if sizes[slot] and not clamped[cell] else -np.inf
        if clamped[cell]:
            log_prior[old] = 0.0
        elif n_types < most_types:
            opening = partition.by_count[n_types + 1] - partition.by_count[n_types]
            for slot in auxiliary:
                log_prior[slot] = partition.by_size[1] + opening - np.log(len(auxiliary))
        for level in range(n_levels):
            own = log_weights[level * n_slots : (level + 1) * n_slots]
            for slot in range(n_slots):
                own[slot] = log_prior[slot] + log_level_weights[level]
            for end in range(len(near.step)):
                step = near.step[end, level]
                for slot in range(n_slots):
                    moves = by_site[last[row], end, step, slot] + by_animal[animal, end, step, slot]
                    own[slot] += (scores[row, end, step, slot] + moves) / temperature
        new_level, new = divmod(pick(log_weights, uniforms[row, 1]), n_slots)

        for place in range(len(auxiliary)):
            if auxiliary[place] == new:
                # A displaced class played no part in the choice, so it is as good as a fresh one.
                auxiliary[place] = displaced if displaced >= 0 else unused[0]
                unused[0] += displaced < 0
        sizes[new] += 1
        old_level = levels[cell]
        if new != old or new_level != old_level:
            totals[animal, old, old_level] -= 1
            types[cell], levels[cell] = new, new_level
            totals[animal, new, new_level] += 1
            if not _correct(cell, old, old_level, batch, assignment, table, near, links):
                return row + 1
    return len(cells)

"""The compiled loops of the type sweep. They add rows of a table, and so know no family.

Cells are scored in batches, which threads can share. They are then seated one by one, and each
move corrects the scores of the batch's remaining cells, so the result is that of a plain
sequential sweep.
"""

from typing import NamedTuple

import numba
import numpy as np

from connectotype.models.counting import Neighbours, count_around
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


@numba.njit(cache=True, nogil=True)
def _add_pairs(
    score: np.ndarray,
    count: float,
    table: Table,
    kind: int,
    level: int,
    column: int,
    product: np.ndarray,
) -> None:
    """Add to `score` (level, slot) `count` pairs with partners of one type and level."""
    rows, row = table.rows, np.uint64(table.row_of[kind, column])
    for own in range(score.shape[0]):
        both = np.uint64(product[own, level])
        for slot in range(score.shape[1]):
            score[own, slot] += count * rows[row, both, slot]


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _add_rows(
    score: np.ndarray, rows: np.ndarray, product: np.ndarray, wanted: np.ndarray, n_wanted: int
) -> None:
    """Add to `score` the first `n_wanted` (row, partner's level, count) in `wanted`.

    Four rows at a time keep four reads from memory in flight, which is most of the cost.
    """
    wanted[n_wanted : n_wanted + 3] = 0
    flat, (_, n_products, n_slots) = rows.reshape(-1), rows.shape
    for i in range(0, n_wanted, 4):
        wa, wb, wc, wd = wanted[i, 2], wanted[i + 1, 2], wanted[i + 2, 2], wanted[i + 3, 2]
        for own in range(score.shape[0]):
            a = np.uint64((wanted[i, 0] * n_products + product[own, wanted[i, 1]]) * n_slots)
            b = np.uint64(
                (wanted[i + 1, 0] * n_products + product[own, wanted[i + 1, 1]]) * n_slots
            )
            c = np.uint64(
                (wanted[i + 2, 0] * n_products + product[own, wanted[i + 2, 1]]) * n_slots
            )
            d = np.uint64(
                (wanted[i + 3, 0] * n_products + product[own, wanted[i + 3, 1]]) * n_slots
            )
            for slot in range(np.uint64(n_slots)):
                first = wa * flat[a + slot] + wb * flat[b + slot]
                score[own, slot] += first + wc * flat[c + slot] + wd * flat[d + slot]


@numba.njit(cache=True, nogil=True)
def score_cells(
    cells: np.ndarray,
    seating: Seating,
    table: Table,
    near: Neighbours,
    links: Links,
    scores: np.ndarray,
) -> None:
    """Fill `scores` (cell, level, slot) with the log-likelihood of each cell's pairs."""
    types, levels, product, (row_of, rows) = seating.types, seating.levels, near.product, table
    start, partner, column, site = links.start, links.partner, links.column, near.site
    n_levels, n_slots = scores.shape[1:]
    around = np.empty((n_slots, n_levels, near.n_bins), np.int32)
    unlinked, longest = np.empty((n_levels, n_slots)), around.size
    for cell in cells:
        longest = max(longest, start[cell + 1] - start[cell])
    wanted = np.empty((longest + 4, 3), np.int64)
    for position in range(len(cells)):
        cell = cells[position]
        if position == 0 or site[cell] != site[cells[position - 1]]:
            count_around(cell, types, levels, seating.totals, near, around)
            n = 0
            for kind in range(n_slots):
                for distance in range(around.shape[2]):
                    for level in range(n_levels):
                        count = around[kind, level, distance]
                        wanted[n, 0], wanted[n, 1], wanted[n, 2] = (
                            row_of[kind, distance],
                            level,
                            count,
                        )
                        n += count != 0
            unlinked[:] = 0.0
            _add_rows(unlinked, rows, product, wanted, n)
        for level in range(n_levels):
            for slot in range(n_slots):
                scores[position, level, slot] = unlinked[level, slot]
        # The cells around a site include this one, which is no partner of itself.
        wanted[0, 0], wanted[0, 1], wanted[0, 2] = (
            row_of[types[cell], near.own_bin[cell]],
            levels[cell],
            -1,
        )
        n = 1
        for entry in range(start[cell], start[cell + 1]):
            other = partner[entry]
            wanted[n, 0], wanted[n, 1], wanted[n, 2] = (
                row_of[types[other], column[entry]],
                levels[other],
                1,
            )
            n += 1
        _add_rows(scores[position], rows, product, wanted, n)


@numba.njit(cache=True, nogil=True)
def _correct(
    cell: int,
    sign: float,
    position: np.ndarray,
    seating: Seating,
    table: Table,
    near: Neighbours,
    links: Links,
    scores: np.ndarray,
    far_scores: np.ndarray,
) -> bool:
    """Add (or remove) `cell`'s part in the scores of the cells of its batch still to be seated.

    Returns False if the table lacks a row for that.
    """
    kind, level, product = seating.types[cell], seating.levels[cell], near.product
    far, site, after = near.n_bins - 1, near.site[cell], position[cell]
    _add_pairs(far_scores[near.animal[cell]], sign, table, kind, level, far, product)
    for entry in range(near.start[site], near.start[site + 1]):
        row = position[near.cell[entry]]
        if row > after:
            _add_pairs(scores[row], sign, table, kind, level, near.bin[entry], product)
            _add_pairs(scores[row], -sign, table, kind, level, far, product)
    for entry in range(links.start[cell], links.start[cell + 1]):
        row = position[links.partner[entry]]
        if row > after:
            column = links.opposite[links.column[entry]]
            if table.row_of[kind, column] < 0:
                return False
            _add_pairs(scores[row], sign, table, kind, level, column, product)
    return True


@numba.njit(cache=True, nogil=True)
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


@numba.njit(cache=True, nogil=True)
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
    position = np.full(len(types), -1, np.int32)
    for row in range(len(cells)):
        position[cells[row]] = row
    far_scores = np.zeros((len(totals), n_levels, n_slots))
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
                fit = (scores[row, level, slot] + far_scores[animal, level, slot]) / temperature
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
        if new != old or new_level != levels[cell]:
            _correct(cell, -1.0, position, seating, table, near, links, scores, far_scores)
            totals[animal, old, levels[cell]] -= 1
            types[cell], levels[cell] = new, new_level
            totals[animal, new, new_level] += 1
            if not _correct(cell, 1.0, position, seating, table, near, links, scores, far_scores):
                return row + 1
    return len(cells)

"""The compiled loops of the type sweep. They add rows of a table, and so know no family.

`table[partner's type, column, product, slot]` is what a pair adds to a cell's log-likelihood if
the cell is in that slot. Cells are scored in batches, which threads can share. They are then
seated one by one, and each move corrects the scores of the batch's remaining cells, so the result
is that of a plain sequential sweep.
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


@numba.njit(cache=True, nogil=True)
def fill_table(
    table: np.ndarray, by_unit: np.ndarray, units: np.ndarray, bins: np.ndarray, offset: int
) -> None:
    """Add one side to `table`, from log-likelihoods by (unit, case, product)."""
    n_slots, n_products = table.shape[0], table.shape[2]
    n_bins = bins.max() + 1
    flat = by_unit.reshape(len(by_unit), -1)
    for other in range(n_slots):
        rows = table[other, offset : offset + len(bins)].reshape(-1, n_slots)
        # Eight slots fill a cache line.
        for first in range(0, n_slots, 8):
            chosen = units[first : first + 8, other]
            for row in range(len(rows)):
                for slot in range(len(chosen)):
                    rows[row, first + slot] = flat[chosen[slot], row]
        for case in range(len(bins) - 1, -1, -1):
            for product in range(n_products):
                listed, absent = (
                    rows[case * n_products + product],
                    rows[bins[case] * n_products + product],
                )
                if case >= n_bins:
                    for slot in range(n_slots):
                        listed[slot] -= absent[slot]
                else:
                    every_pair = table[other, case, product]
                    for slot in range(n_slots):
                        every_pair[slot] += listed[slot]
                        listed[slot] = -listed[slot]


@numba.njit(cache=True, nogil=True, inline="always")
def _add_pairs(
    score: np.ndarray,
    count: float,
    table: np.ndarray,
    kind: int,
    level: int,
    column: int,
    product: np.ndarray,
) -> None:
    """Add to `score` (level, slot) `count` pairs with partners of one type and level."""
    for own in range(score.shape[0]):
        target, row = score[own], table[kind, column, product[own, level]]
        for slot in range(len(target)):
            target[slot] += count * row[slot]


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def score_cells(
    cells: np.ndarray,
    seating: Seating,
    table: np.ndarray,
    near: Neighbours,
    links: Links,
    scores: np.ndarray,
) -> None:
    """Fill `scores` (cell, level, slot) with the log-likelihood of each cell's pairs."""
    types, levels, product = seating.types, seating.levels, near.product
    n_levels, n_slots = scores.shape[1:]
    around = np.empty((n_slots, n_levels, near.n_bins), np.int32)
    unlinked = np.empty((n_levels, n_slots))
    for position in range(len(cells)):
        cell = cells[position]
        if position == 0 or near.site[cell] != near.site[cells[position - 1]]:
            count_around(cell, types, levels, seating.totals, near, around)
            unlinked[:] = 0.0
            for kind in range(n_slots):
                for level in range(n_levels):
                    for distance in range(near.n_bins):
                        count = around[kind, level, distance]
                        if count:
                            _add_pairs(unlinked, count, table, kind, level, distance, product)
        score = scores[position]
        for level in range(n_levels):
            for slot in range(n_slots):
                score[level, slot] = unlinked[level, slot]
        _add_pairs(score, -1.0, table, types[cell], levels[cell], near.own_bin[cell], product)
        for entry in range(links.start[cell], links.start[cell + 1]):
            other = links.partner[entry]
            _add_pairs(score, 1.0, table, types[other], levels[other], links.column[entry], product)


@numba.njit(cache=True, nogil=True)
def _correct(
    cell: int,
    sign: float,
    position: np.ndarray,
    seating: Seating,
    table: np.ndarray,
    near: Neighbours,
    links: Links,
    scores: np.ndarray,
    far_scores: np.ndarray,
) -> None:
    """Add (or remove) `cell`'s part in the scores of the cells of its batch still to be seated."""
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
            _add_pairs(scores[row], sign, table, kind, level, column, product)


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
    table: np.ndarray,
    near: Neighbours,
    links: Links,
    clamped: np.ndarray,
    log_auxiliary_weight: float,
    log_level_weights: np.ndarray,
    most_types: int,
    temperature: float,
    uniforms: np.ndarray,
) -> int:
    """Gibbs-sample each cell's type and level. Returns how many, stopping when slots run out."""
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
            _correct(cell, 1.0, position, seating, table, near, links, scores, far_scores)
    return len(cells)

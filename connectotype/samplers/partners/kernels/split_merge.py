"""Split a type or merge two, by the restricted Gibbs scans of Jain and Neal (2004).

Two cells are chosen without regard to the state. If they share a type, it is to be split between
them, and otherwise their types are to merge. Both moves begin by dealing the other cells at random,
so the chance of the last scan is all that the Metropolis-Hastings ratio needs.
"""

from __future__ import annotations

import math

import numpy as np

from connectotype.samplers.partners.block_counts import (
    NAMED,
    SweepState,
    add_cells,
    delta_log_likelihood,
    delta_log_prior,
    next_idle,
    remove_cells,
)
from connectotype.samplers.partners.pointers import address_of
from connectotype.support.jit import inner, outer

# The scans that prepare a split.
_SCANS = 1
# A move among more cells is tried less often, in inverse proportion.
_ALWAYS_TRIED = 6


def split_or_merge(
    sweep: SweepState, pairs: np.ndarray, temperature: float, rng: np.random.Generator
) -> int:
    """Try a move for each of the (pair, 2) cells. Returns how many were accepted."""
    n_cells = len(sweep.counts.types)
    # Each type's cells form a ring, so that a move finds them without a search.
    order = np.argsort(sweep.counts.types, kind="stable")
    bounds = np.flatnonzero(np.diff(sweep.counts.types[order], prepend=-1, append=-1))
    following = np.empty(n_cells, np.int64)
    following[order] = np.roll(order, -1)
    following[order[bounds[1:] - 1]] = order[bounds[:-1]]
    scratch, seed = np.empty((3, n_cells), np.int64), rng.integers(2**63, size=1, dtype=np.uint64)
    return _try_pairs(sweep, np.ascontiguousarray(pairs), temperature, following, scratch, seed)


@inner
def _uniform(seed: np.ndarray) -> float:
    """SplitMix64. Numba's own generator is shared by a thread's chains, and cannot be saved."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + 0.5) / 2.0**53


@inner
def preference(sweep: SweepState, slot: int, other: int, temperature: float) -> float:
    """How much higher the removed cells score in `other` than in `slot`."""
    fit = delta_log_likelihood(sweep, other)
    fit -= delta_log_likelihood(sweep, slot)
    prior = delta_log_prior(sweep, other) - delta_log_prior(sweep, slot)
    return fit / temperature + prior


@inner
def _shift(sweep: SweepState, cells: np.ndarray, slot: int, temperature: float) -> float:
    """Move cells of one type to a slot, and return the change in log density."""
    change = preference(sweep, remove_cells(sweep, cells), slot, temperature)
    add_cells(sweep, cells, slot)
    return change


@inner
def _scan(
    sweep: SweepState,
    cells: np.ndarray,
    slots: tuple[int, int],
    forced: np.ndarray,
    temperature: float,
    seed: np.ndarray,
) -> tuple[float, float]:
    """Give each cell one of two slots. Returns the change in log density, and its log chance.

    Unless `forced` is empty, a cell goes to the second slot if it is marked there.
    """
    change = chance = 0.0
    for at in range(len(cells)):
        own = remove_cells(sweep, cells[at : at + 1])
        other = slots[0] + slots[1] - own
        gain = preference(sweep, own, other, temperature)
        total = max(gain, 0.0) + math.log1p(math.exp(-abs(gain)))
        if len(forced):
            moves = (other == slots[1]) == (forced[at] > 0)
        else:
            moves = math.log(_uniform(seed)) < gain - total
        change, chance = change + gain * moves, chance + gain * moves - total
        add_cells(sweep, cells[at : at + 1], other if moves else own)
    return change, chance


@inner
def _marked(cells: np.ndarray, marks: np.ndarray, mark: int, chosen: np.ndarray) -> int:
    """Put the cells that have this mark first in `chosen`, and return their number."""
    count = 0
    for at in range(len(cells)):
        chosen[count] = cells[at]
        count += marks[at] == mark
    return count


@inner
def _join_ring(cells: np.ndarray, following: np.ndarray) -> None:
    for at in range(len(cells)):
        following[cells[at]] = cells[(at + 1) % len(cells)]


@outer
def _try_pairs(
    given: SweepState,
    pairs: np.ndarray,
    temperature: float,
    following: np.ndarray,
    scratch: np.ndarray,
    seed: np.ndarray,
) -> int:
    sweep = address_of(given)
    counts, n_accepted = sweep.counts, 0
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        kept, other = counts.types[first], counts.types[second]
        is_split = kept == other
        size = counts.sizes[kept] + counts.sizes[other] * (not is_split)
        is_named = counts.tallies[kept, NAMED] + counts.tallies[other, NAMED] > 0
        if (
            is_named
            or _uniform(seed) * size > _ALWAYS_TRIED
            or (is_split and next_idle(counts) < 0)
        ):
            continue
        # The two come first, and then the others in a random order. `sides` marks the second's.
        cells, sides, chosen = scratch[0, :size], scratch[1, :size], scratch[2]
        cells[0], cells[1], count = first, second, 2
        for start in range(2 - is_split):
            cell = following[cells[start]]
            while cell != cells[start]:
                if cell != second:
                    place = 2 + int(_uniform(seed) * (count - 1))
                    cells[count] = cells[place]
                    cells[place], count = cell, count + 1
                cell = following[cell]
        for at in range(size):
            sides[at] = counts.types[cells[at]] != kept
        threshold, merging = math.log(_uniform(seed)), 0.0
        if not is_split:
            leaving = chosen[: _marked(cells, sides, 1, chosen)]
            merging = preference(sweep, remove_cells(sweep, leaving), kept, temperature)
            # The chance of the way back is at most 1, so most mergers fail without it.
            add_cells(sweep, leaving, kept if merging > threshold else other)
            if merging <= threshold:
                continue
        count, new = 0, next_idle(counts)
        for at in range(1, size):
            chosen[count] = cells[at]
            count += at == 1 or _uniform(seed) < 0.5
        splitting = _shift(sweep, chosen[:count], new, temperature)
        for scan in range(_SCANS + 1):
            forced = sides[2:] if scan == _SCANS and not is_split else sides[:0]
            change, chance = _scan(sweep, cells[2:], (kept, new), forced, temperature, seed)
            splitting += change
        is_accepted = threshold < (splitting - chance if is_split else merging + chance)
        n_accepted += is_accepted
        for at in range(size):
            sides[at] = counts.types[cells[at]] == new
        if is_accepted == is_split:
            for side in range(2):
                _join_ring(chosen[: _marked(cells, sides, side, chosen)], following)
        else:
            leaving = chosen[: _marked(cells, sides, 1, chosen)]
            remove_cells(sweep, leaving)
            add_cells(sweep, leaving, kept)
            _join_ring(cells, following)
    return n_accepted

"""Rehash block counts under new labels, which is far quicker than counting the links again."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.partners.block_counts import (
    KEY,
    LAST_ROW,
    LINKS,
    N_IDLE,
    NEXT,
    SUMS,
    TYPE_BITS,
    BlockCounts,
    SweepState,
    block_key,
    find_bucket,
    trait_marginal,
)
from connectotype.samplers.partners.pointers import address_of
from connectotype.support.jit import outer


def rehash(earlier: BlockCounts, types: np.ndarray, sweep: SweepState) -> bool:
    """Fill an empty `sweep` with `types`, if `earlier` groups the cells as they do."""
    counts, slots = sweep.counts, np.flatnonzero(earlier.sizes)
    label = np.zeros(len(earlier.sizes), np.int64)
    label[earlier.types] = types
    if len(slots) != types.max() + 1 or (label[earlier.types] != types).any():
        return False
    counts.types[:], counts.tops[N_IDLE] = types, len(counts.sizes) - len(slots)
    for name in ("sizes", "degrees", "n_blocks", "by_region"):
        getattr(counts, name)[label[slots]] = getattr(earlier, name)[slots]
    _rehash(sweep, earlier.blocks[: earlier.tops[LAST_ROW] + 1], label, len(slots))
    return True


@outer
def _rehash(given: SweepState, rows: np.ndarray, label: np.ndarray, n_types: int) -> None:
    """Tallies and traits are summed afresh, as they follow the names and the hyperparameters."""
    sweep = address_of(given)
    adjacency, tables, counts = sweep.adjacency, sweep.tables, sweep.counts
    blocks, buckets, mask, last = counts.blocks, counts.buckets, (1 << TYPE_BITS) - 1, 0
    for row in range(len(rows)):
        if rows[row, SUMS + LINKS]:
            key, last = rows[row, KEY], last + 1
            own, other = label[key >> TYPE_BITS & mask], label[key & mask]
            key = block_key(adjacency.mirror, key >> 2 * TYPE_BITS, own, other)
            bucket = find_bucket(buckets, key)
            blocks[last, KEY], blocks[last, NEXT], buckets[bucket] = key, buckets[bucket], last
            for column in range(SUMS, rows.shape[1]):
                blocks[last, column] = rows[row, column]
    counts.tops[LAST_ROW] = last
    for cell in range(len(counts.types)):
        slot = counts.types[cell]
        for tally in range(adjacency.tallies.shape[1]):
            counts.tallies[slot, tally] += adjacency.tallies[cell, tally]
        for trait in range(adjacency.case.shape[1]):
            case, first = adjacency.case[cell, trait], tables.trait_start[trait]
            for value in range(tables.trait_start[trait + 1] - first if case >= 0 else 0):
                counts.traits[slot, first + value] += tables.traits[case, value]
    for slot in range(n_types):
        counts.trait_marginal[slot] = trait_marginal(
            tables, counts.traits, slot, sweep.moving.traits, 0.0
        )

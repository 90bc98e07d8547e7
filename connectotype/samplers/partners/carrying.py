"""Carry a ledger's blocks over to a new one, which is far quicker than counting the links again."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.partners.ledger import (
    KEY,
    LAST_ROW,
    LINKS,
    N_IDLE,
    NEXT,
    SUMS,
    TYPE_BITS,
    Books,
    Ledger,
    bucket_of,
    key_of,
    trait_marginal,
)
from connectotype.samplers.partners.pointers import address_of
from connectotype.support.jit import outer


def carry_over(earlier: Ledger, types: np.ndarray, books: Books) -> bool:
    """Fill empty `books` with `types`, if `earlier` groups the cells as they do."""
    ledger, slots = books.ledger, np.flatnonzero(earlier.sizes)
    label = np.zeros(len(earlier.sizes), np.int64)
    label[earlier.types] = types
    if len(slots) != types.max() + 1 or (label[earlier.types] != types).any():
        return False
    ledger.types[:], ledger.tops[N_IDLE] = types, len(ledger.sizes) - len(slots)
    for name in ("sizes", "degrees", "n_blocks", "by_region"):
        getattr(ledger, name)[label[slots]] = getattr(earlier, name)[slots]
    _carry(books, earlier.blocks[: earlier.tops[LAST_ROW] + 1], label, len(slots))
    return True


@outer
def _carry(given: Books, rows: np.ndarray, label: np.ndarray, n_types: int) -> None:
    """Tallies and traits are summed afresh, as they follow the names and the hyperparameters."""
    books = address_of(given)
    wires, tables, ledger = books.wires, books.tables, books.ledger
    blocks, buckets, mask, last = ledger.blocks, ledger.buckets, (1 << TYPE_BITS) - 1, 0
    for row in range(len(rows)):
        if rows[row, SUMS + LINKS]:
            key, last = rows[row, KEY], last + 1
            own, other = label[key >> TYPE_BITS & mask], label[key & mask]
            key = key_of(wires.mirror, key >> 2 * TYPE_BITS, own, other)
            bucket = bucket_of(buckets, key)
            blocks[last, KEY], blocks[last, NEXT], buckets[bucket] = key, buckets[bucket], last
            for column in range(SUMS, rows.shape[1]):
                blocks[last, column] = rows[row, column]
    ledger.tops[LAST_ROW] = last
    for cell in range(len(ledger.types)):
        slot = ledger.types[cell]
        for tally in range(wires.tallies.shape[1]):
            ledger.tallies[slot, tally] += wires.tallies[cell, tally]
        for trait in range(wires.case.shape[1]):
            case, first = wires.case[cell, trait], tables.trait_start[trait]
            for value in range(tables.trait_start[trait + 1] - first if case >= 0 else 0):
                ledger.traits[slot, first + value] += tables.traits[case, value]
    for slot in range(n_types):
        ledger.trait_marginal[slot] = trait_marginal(
            tables, ledger.traits, slot, books.bundle.traits, 0.0
        )

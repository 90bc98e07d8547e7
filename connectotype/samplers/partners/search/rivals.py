"""The few types that suit a cell or a type best, by a rough score of its partners' types."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.samplers.partners.books import PartnerLinks, blocks_of
from connectotype.samplers.partners.ledger import LINKS, Books
from connectotype.support.threads import even_parts, in_threads
from connectotype.wiring.profiles import best_matches

RIVALS = 5
_LEAST_ESCAPE = 3.0
# A type with so little of the own type's score, and so far behind it, is no rival.
_SHARE_OF_UNLIKE, _NATS_OF_UNLIKE = 0.1, 100.0
# Multiplications in all, or for each end of a link if that is more.
_WORK, _WORK_FOR_ENTRY = 300_000_000, 15
#: The ends of links that one thread takes at a time, which bounds its memory.
ENTRIES_AT_ONCE = 2_000_000


def rival_types(
    links: PartnerLinks, books: Books, cells: np.ndarray | None, threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The rivals of each of `cells`, or else of each type. `books` are as they were opened.

    Returns their labels, padded with -1, and how far each one's rough score lies above the own
    type's. The own type itself is left out.
    """
    layout, ledger, tables, types = links.layout, books.ledger, books.tables, books.ledger.types
    n_types = int(types.max()) + 1
    own = np.arange(n_types) if cells is None else types[cells]
    if not len(layout.marks) or not len(own):
        return np.full((len(own), 1), -1), np.zeros((len(own), 1))
    label, column, count = _telling_blocks(books)
    totals, shape = ledger.degrees[:n_types], (n_types << layout.view_bits, n_types)
    escape = tables.concentration + tables.discount * ledger.n_blocks[:n_types] + _LEAST_ESCAPE
    share = np.zeros((n_types, 1 << layout.view_bits))
    share[:, : totals.shape[1]] = totals[:, layout.mirror] / totals.sum(axis=0)
    blocks = sparse.csr_array((count, (column, label)), shape)
    column = np.repeat(np.arange(shape[0]), np.diff(blocks.indptr))
    by_chance = escape[blocks.indices, column % share.shape[1]] * share.ravel()[column]
    weights = np.log1p(blocks.data / by_chance).astype(np.float32)
    table = sparse.csr_array((weights, blocks.indices, blocks.indptr), shape)
    type_terms = np.column_stack([np.log(ledger.sizes[:n_types]), np.log1p(totals / escape)])

    def best(rows: sparse.csr_array, degrees: np.ndarray, threads: int) -> tuple[np.ndarray, ...]:
        row_terms = np.column_stack([np.ones(len(degrees)), -degrees])
        return best_matches(rows, table, row_terms, type_terms, RIVALS + 1, threads)

    if cells is None:
        rivals, scores = best(blocks.T.tocsr(), totals, threads)
    else:
        members, degrees = layout.members(types), layout.degrees[cells]
        costs = degrees.sum(axis=1) + 1
        found = in_threads(
            lambda part: best(layout.links[cells[part]] @ members, degrees[part], 1),
            even_parts(costs, threads * (1 + costs.sum() // ENTRIES_AT_ONCE)),
            threads,
        )
        rivals, scores = map(np.concatenate, zip(*found, strict=True))
    is_own = rivals == own[:, None]
    with np.errstate(invalid="ignore"):
        at_home = np.where(is_own, scores, -np.inf).max(axis=1, keepdims=True)
        lead = scores - at_home
    is_unlike = (lead < -_NATS_OF_UNLIKE) & (scores < _SHARE_OF_UNLIKE * at_home)
    return np.where(is_own | is_unlike, -1, rivals), lead


def _telling_blocks(books: Books) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block from both ends: a type, the column of its partners' type, and their links.

    Where all would be too much work, those go that the fewest of their type's cells have.
    """
    blocks, wires, sizes = blocks_of(books.ledger), books.wires, books.ledger.sizes
    bits, back = wires.view_bits, wires.mirror.astype(np.int32)[blocks.view]
    label = np.append(blocks.own, blocks.other)
    column = np.append(blocks.other << bits | blocks.view, blocks.own << bits | back)
    count = np.tile(blocks.sums[:, LINKS].astype(np.float32), 2)
    cells = sizes.astype(np.float32)[label]
    readers = np.bincount(column, np.minimum(count, cells))
    budget = max(_WORK, _WORK_FOR_ENTRY * len(wires.column))
    if readers @ np.bincount(column) <= budget:
        return label, column, count
    rarity = (4 * np.log2(cells / count)).clip(min=0).astype(np.int8)
    work = np.cumsum(np.bincount(rarity, readers[column]))
    kept = rarity < max(int(np.searchsorted(work, budget)), 1)
    return label[kept], column[kept], count[kept]

"""The few types that suit a cell or a type best, by a rough score of its partners' types."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.samplers.partners.block_counts import LINKS, SweepState
from connectotype.samplers.partners.links import PartnerLinks, list_blocks
from connectotype.support.threads import even_parts, in_threads
from connectotype.wiring.profiles import best_matches

N_CANDIDATES = 5
_LEAST_ESCAPE = 3.0
# A type with so little of the own type's score, and so far behind it, is no candidate.
_SHARE_OF_UNLIKE, _NATS_OF_UNLIKE = 0.1, 100.0
# Multiplications in all, or for each end of a link if that is more.
_WORK, _WORK_FOR_ENTRY = 300_000_000, 15
#: The ends of links that one thread takes at a time, which bounds its memory.
ENTRIES_AT_ONCE = 2_000_000


def candidate_types(
    links: PartnerLinks, sweep: SweepState, cells: np.ndarray | None, threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The candidates for each of `cells`, or else for each type. `sweep` must be as it was built.

    Returns their labels, padded with -1, and how far each one's rough score lies above the own
    type's. The own type itself is left out.
    """
    layout, counts, tables, types = links.layout, sweep.counts, sweep.tables, sweep.counts.types
    n_types = int(types.max()) + 1
    own = np.arange(n_types) if cells is None else types[cells]
    if not len(layout.marks) or not len(own):
        return np.full((len(own), 1), -1), np.zeros((len(own), 1))
    label, column, count = _informative_blocks(sweep)
    totals, shape = counts.degrees[:n_types], (n_types << layout.view_bits, n_types)
    escape = tables.concentration + tables.discount * counts.n_blocks[:n_types] + _LEAST_ESCAPE
    share = np.zeros((n_types, 1 << layout.view_bits))
    share[:, : totals.shape[1]] = totals[:, layout.mirror] / totals.sum(axis=0)
    blocks = sparse.csr_array((count, (column, label)), shape)
    column = np.repeat(np.arange(shape[0]), np.diff(blocks.indptr))
    by_chance = escape[blocks.indices, column % share.shape[1]] * share.ravel()[column]
    weights = np.log1p(blocks.data / by_chance).astype(np.float32)
    table = sparse.csr_array((weights, blocks.indices, blocks.indptr), shape)
    type_terms = np.column_stack([np.log(counts.sizes[:n_types]), np.log1p(totals / escape)])

    def best(rows: sparse.csr_array, degrees: np.ndarray, threads: int) -> tuple[np.ndarray, ...]:
        row_terms = np.column_stack([np.ones(len(degrees)), -degrees])
        return best_matches(rows, table, row_terms, type_terms, N_CANDIDATES + 1, threads)

    if cells is None:
        candidates, scores = best(blocks.T.tocsr(), totals, threads)
    else:
        members, degrees = layout.members(types), layout.degrees[cells]
        costs = degrees.sum(axis=1) + 1
        found = in_threads(
            lambda part: best(layout.links[cells[part]] @ members, degrees[part], 1),
            even_parts(costs, threads * (1 + costs.sum() // ENTRIES_AT_ONCE)),
            threads,
        )
        candidates, scores = map(np.concatenate, zip(*found, strict=True))
    is_own = candidates == own[:, None]
    with np.errstate(invalid="ignore"):
        own_score = np.where(is_own, scores, -np.inf).max(axis=1, keepdims=True)
        margin = scores - own_score
    is_unlike = (margin < -_NATS_OF_UNLIKE) & (scores < _SHARE_OF_UNLIKE * own_score)
    return np.where(is_own | is_unlike, -1, candidates), margin


def _informative_blocks(sweep: SweepState) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block from both ends: a type, the column of its partners' type, and their links.

    Where all would be too much work, those go that the fewest of their type's cells have.
    """
    blocks, adjacency, sizes = list_blocks(sweep.counts), sweep.adjacency, sweep.counts.sizes
    bits, back = adjacency.view_bits, adjacency.mirror.astype(np.int32)[blocks.view]
    label = np.append(blocks.own, blocks.other)
    column = np.append(blocks.other << bits | blocks.view, blocks.own << bits | back)
    count = np.tile(blocks.sums[:, LINKS].astype(np.float32), 2)
    cells = sizes.astype(np.float32)[label]
    readers = np.bincount(column, np.minimum(count, cells))
    budget = max(_WORK, _WORK_FOR_ENTRY * len(adjacency.column))
    if readers @ np.bincount(column) <= budget:
        return label, column, count
    rarity = (4 * np.log2(cells / count)).clip(min=0).astype(np.int8)
    work = np.cumsum(np.bincount(rarity, readers[column]))
    kept = rarity < max(int(np.searchsorted(work, budget)), 1)
    return label[kept], column[kept], count[kept]

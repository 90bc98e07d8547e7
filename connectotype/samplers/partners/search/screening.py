"""Sharing search among threads, with one result for any number of them.

Each thread weighs its cells in a ledger of its own, which it leaves as it was. The few cells that
would move are then weighed again and moved, one by one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from connectotype.samplers.kernel import Conditions
from connectotype.samplers.partners.books import copy_of
from connectotype.samplers.partners.kernels.cell_types import WEIGH, move
from connectotype.samplers.partners.ledger import Books, Wires
from connectotype.support.threads import even_parts, in_threads

R = TypeVar("R")

# With fewer, there are chains enough for the cores, and moving cells at once is quicker.
_LEAST_LINKS = 300_000
# Costs are rough, so a thread that ends early takes another part.
_PARTS_FOR_THREAD = 16


def is_screened(wires: Wires) -> bool:
    return len(wires.column) > 2 * _LEAST_LINKS


def in_copies(
    books: Books, work: Callable[[Books, slice], R], costs: np.ndarray, threads: int
) -> list[R]:
    """`work` on ranges of some runs that have these `costs`. It must undo whatever it changes."""
    parts = even_parts(costs, _PARTS_FOR_THREAD * threads if threads > 1 else 1) or [slice(0, 0)]
    idle = [books, *(copy_of(books) for _ in parts[1:threads])]

    def in_idle_books(part: slice) -> R:
        own = idle.pop()
        try:
            return work(own, part)
        finally:
            idle.append(own)

    return in_threads(in_idle_books, parts, threads)


def costs_of(books: Books, order: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The links and cells of each run."""
    return np.diff(np.append(0, np.cumsum(np.diff(books.wires.start)[order] + 1))[bounds])


def weigh(
    books: Books,
    order: np.ndarray,
    anchors: np.ndarray,
    offers: int,
    conditions: Conditions,
    bounds: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """What `move` returns, with nothing moved."""
    runs = np.arange(len(order) + 1) if bounds is None else bounds

    def of_part(own: Books, part: slice) -> tuple[np.ndarray, np.ndarray]:
        within = runs[part.start : part.stop + 1]
        return move(own, order, anchors[part], offers | WEIGH, conditions.temperature, None, within)

    parts = in_copies(books, of_part, costs_of(books, order, runs), conditions.threads)
    slots, scores = map(np.concatenate, zip(*parts, strict=True))
    return slots, scores


def search_move(
    books: Books,
    order: np.ndarray,
    anchors: np.ndarray,
    offers: int,
    conditions: Conditions,
    noise: np.ndarray | None = None,
    bounds: np.ndarray | None = None,
) -> np.ndarray:
    """As `move`, but not exact in a large graph. Returns the scores."""
    if not is_screened(books.wires):
        return move(books, order, anchors, offers, conditions.temperature, noise, bounds)[1]
    types = books.ledger.types.copy()
    if bounds is None:
        # The cells of a type read the same blocks, which then stay in the processor's cache.
        by_type, bounds = np.argsort(types[order], kind="stable"), np.arange(len(order) + 1)
        weighed = weigh(books, order[by_type], anchors[by_type], offers, conditions)
        slots, scores = (each[np.argsort(by_type)] for each in weighed)
    else:
        slots, scores = weigh(books, order, anchors, offers, conditions, bounds)
    noise = np.zeros_like(scores) if noise is None else noise
    best = (scores + noise).argmax(axis=1)
    moving, lengths = np.flatnonzero(best), np.diff(bounds)
    cells = order[: bounds[-1]][np.repeat(best > 0, lengths)]
    # The chosen type is known by one of its cells, if possible by one that stays.
    member = np.full(len(books.ledger.sizes), -1)
    for each in (cells, np.delete(np.arange(len(types)), cells)):
        member[types[each]] = each
    chosen = member[slots[moving, best[moving]]]
    last = np.maximum((slots[moving] >= 0).sum(axis=1) - 1, 0)
    again = np.column_stack([noise[moving, each] for each in (0 * last, best[moving], last)])
    runs = np.append(0, np.cumsum(lengths[moving]))
    move(books, cells, chosen[:, None], offers, conditions.temperature, again, runs)
    return scores

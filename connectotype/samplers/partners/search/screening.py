"""Sharing search among threads, with one result for any number of them.

Each thread scores its cells in its own copy of the block counts, which it leaves as it was. The few
cells that would move are then scored again and moved, one by one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from connectotype.samplers.kernel import Conditions
from connectotype.samplers.partners.block_counts import Adjacency, SweepState
from connectotype.samplers.partners.kernels.cell_types import SCORE_ONLY, move
from connectotype.samplers.partners.links import copy_sweep_state
from connectotype.support.threads import even_parts, in_threads

R = TypeVar("R")

# With fewer, there are chains enough for the cores, and moving cells at once is quicker.
_LEAST_LINKS = 300_000
# Costs are rough, so a thread that ends early takes another part.
_PARTS_FOR_THREAD = 16


def is_screened(adjacency: Adjacency) -> bool:
    return len(adjacency.column) > 2 * _LEAST_LINKS


def map_over_copies(
    sweep: SweepState, work: Callable[[SweepState, slice], R], costs: np.ndarray, threads: int
) -> list[R]:
    """`work` on ranges of some runs that have these `costs`. It must undo whatever it changes."""
    parts = even_parts(costs, _PARTS_FOR_THREAD * threads if threads > 1 else 1) or [slice(0, 0)]
    idle = [sweep, *(copy_sweep_state(sweep) for _ in parts[1:threads])]

    def on_idle_copy(part: slice) -> R:
        own = idle.pop()
        try:
            return work(own, part)
        finally:
            idle.append(own)

    return in_threads(on_idle_copy, parts, threads)


def run_costs(sweep: SweepState, order: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The links and cells of each run."""
    return np.diff(np.append(0, np.cumsum(np.diff(sweep.adjacency.start)[order] + 1))[bounds])


def score_moves(
    sweep: SweepState,
    order: np.ndarray,
    anchors: np.ndarray,
    offers: int,
    conditions: Conditions,
    bounds: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """What `move` returns, with nothing moved."""
    runs = np.arange(len(order) + 1) if bounds is None else bounds

    def of_part(own: SweepState, part: slice) -> tuple[np.ndarray, np.ndarray]:
        within = runs[part.start : part.stop + 1]
        return move(
            own, order, anchors[part], offers | SCORE_ONLY, conditions.temperature, None, within
        )

    parts = map_over_copies(sweep, of_part, run_costs(sweep, order, runs), conditions.threads)
    slots, scores = map(np.concatenate, zip(*parts, strict=True))
    return slots, scores


def search_move(
    sweep: SweepState,
    order: np.ndarray,
    anchors: np.ndarray,
    offers: int,
    conditions: Conditions,
    noise: np.ndarray | None = None,
    bounds: np.ndarray | None = None,
) -> np.ndarray:
    """As `move`, but not exact in a large graph. Returns the scores."""
    if not is_screened(sweep.adjacency):
        return move(sweep, order, anchors, offers, conditions.temperature, noise, bounds)[1]
    types = sweep.counts.types.copy()
    if bounds is None:
        # The cells of a type read the same blocks, which then stay in the processor's cache.
        by_type, bounds = np.argsort(types[order], kind="stable"), np.arange(len(order) + 1)
        scored = score_moves(sweep, order[by_type], anchors[by_type], offers, conditions)
        slots, scores = (each[np.argsort(by_type)] for each in scored)
    else:
        slots, scores = score_moves(sweep, order, anchors, offers, conditions, bounds)
    noise = np.zeros_like(scores) if noise is None else noise
    best = (scores + noise).argmax(axis=1)
    moving, lengths = np.flatnonzero(best), np.diff(bounds)
    cells = order[: bounds[-1]][np.repeat(best > 0, lengths)]
    # The chosen type is known by one of its cells, if possible by one that stays.
    member = np.full(len(sweep.counts.sizes), -1)
    for each in (cells, np.delete(np.arange(len(types)), cells)):
        member[types[each]] = each
    chosen = member[slots[moving, best[moving]]]
    last = np.maximum((slots[moving] >= 0).sum(axis=1) - 1, 0)
    again = np.column_stack([noise[moving, each] for each in (0 * last, best[moving], last)])
    runs = np.append(0, np.cumsum(lengths[moving]))
    move(sweep, cells, chosen[:, None], offers, conditions.temperature, again, runs)
    return scores

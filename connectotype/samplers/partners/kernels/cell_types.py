"""Sample the types of a model of partners by Gibbs, each cell among a few types.

With the blocks integrated out, the auxiliary classes of Neal's algorithm 8 are all alike and one
stands for them, as in his algorithm 3. A cell is scored in a new type and in the types
that its *anchors*, some other cells, have now. That set does not depend on the cell's own type,
and a cell whose type is outside it stays where it is. So the update is exact for any anchors that
are chosen without regard to the present state.
"""

from __future__ import annotations

import numpy as np

from connectotype.models.names import ACCEPTED
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.partners.block_counts import (
    Adjacency,
    SweepState,
    add_cells,
    delta_log_likelihood,
    delta_log_prior,
    next_idle,
    remove_cells,
)
from connectotype.samplers.partners.kernels.split_merge import split_or_merge
from connectotype.samplers.partners.links import build_sweep_state
from connectotype.samplers.partners.pointers import address_of
from connectotype.samplers.state import State
from connectotype.support.jit import outer

#: What `move` offers besides the anchors' types. With `SCORE_ONLY` nothing moves, and with `WHOLE`
#: only whole types do. With `FIT` the prior is left out.
OWN, NEW, SCORE_ONLY, WHOLE, FIT = 1, 2, 4, 8, 16
_PAIRS_FOR_CELL, _MOST_PAIRS = 2, 2000


def update_partner_types(state: State, conditions: Conditions) -> Effect:
    """A sweep over the cells of unknown type, and then splits and mergers among their types."""
    model, rng = conditions.model, conditions.rng
    cells = rng.permutation(np.flatnonzero(model.known < 0))
    if not len(cells):
        return Effect()
    sweep = build_sweep_state(state, conditions)
    anchors = _random_anchors(sweep.adjacency, cells, rng)
    if state.anchors is not None:
        anchors = np.hstack([state.anchors[cells], anchors])
    noise = rng.gumbel(size=(len(cells), anchors.shape[1] + 2))
    move(sweep, cells, anchors, NEW, conditions.temperature, noise)
    n_accepted = 0
    if conditions.settings.split_merge:
        rows = rng.integers(len(cells), size=min(_PAIRS_FOR_CELL * len(cells), _MOST_PAIRS))
        pairs = np.column_stack(
            [cells[rows], anchors[rows, rng.integers(len(anchors.T), size=len(rows))]]
        )
        pairs = pairs[(pairs[:, 1] >= 0) & (pairs[:, 0] != pairs[:, 1])]
        n_accepted = split_or_merge(sweep, pairs, float(conditions.temperature), rng)
    state.retype(model, sweep.counts.types, [])
    return Effect({ACCEPTED: n_accepted > 0})


def _random_anchors(
    adjacency: Adjacency, cells: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A partner's partner, and any cell at all, through which every typing can be reached."""
    degree, walked = np.diff(adjacency.start), cells
    for _ in range(2 if len(adjacency.column) else 0):
        entry = adjacency.start[walked] + (rng.random(len(cells)) * degree[walked]).astype(np.int64)
        partner = adjacency.column.take(entry, mode="clip") >> adjacency.view_bits
        walked = np.where(degree[walked] > 0, partner, walked)
    return np.column_stack([walked, rng.integers(len(degree), size=len(cells))])


def move(
    sweep: SweepState,
    order: np.ndarray,
    anchors: np.ndarray,
    offers: int,
    temperature: float = 1.0,
    noise: np.ndarray | None = None,
    bounds: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each cell of `order` to the type whose log density, plus `noise`, is greatest.

    With `bounds`, each run of `order` has one type and moves as one. Returns the slots that
    each was scored in, its own first and padded with -1, and their log densities.
    """
    shape = len(anchors), anchors.shape[1] + 2
    slots, scores = np.full(shape, -1), np.full(shape, -np.inf)
    runs = np.arange(len(order) + 1) if bounds is None else bounds
    noise = np.zeros(shape) if noise is None else noise
    arrays = order.astype(np.int64), runs, np.ascontiguousarray(anchors, np.int64), noise
    _move(sweep, *arrays, offers, float(temperature), slots, scores)
    return slots, scores


@outer
def _move(
    given: SweepState,
    order: np.ndarray,
    bounds: np.ndarray,
    anchors: np.ndarray,
    noise: np.ndarray,
    offers: int,
    temperature: float,
    slots: np.ndarray,
    scores: np.ndarray,
) -> None:
    sweep = address_of(given)
    counts = sweep.counts
    for run in range(len(anchors)):
        cells = order[bounds[run] : bounds[run + 1]]
        own = slots[run, 0] = counts.types[cells[0]]
        alone = counts.sizes[own] == len(cells)
        is_offered, n_slots = alone or offers & OWN > 0, 1
        for at in range(anchors.shape[1]):
            if anchors[run, at] < 0 or anchors[run, at] == cells[0]:
                continue
            slot, is_new = counts.types[anchors[run, at]], True
            for earlier in range(n_slots):
                is_new &= slots[run, earlier] != slot
            is_offered |= slot == own
            if is_new:
                slots[run, n_slots] = slot
                n_slots += 1
        if offers & NEW and not alone and next_idle(counts) >= 0:
            slots[run, n_slots] = next_idle(counts)
            n_slots += 1
        if not is_offered or n_slots == 1 or (offers & WHOLE and not alone):
            continue
        remove_cells(sweep, cells)
        best = 0
        for at in range(n_slots):
            fit = delta_log_likelihood(sweep, slots[run, at])
            prior = 0.0 if offers & FIT else delta_log_prior(sweep, slots[run, at])
            scores[run, at] = fit / temperature + prior
            if scores[run, at] + noise[run, at] > scores[run, best] + noise[run, best]:
                best = at
        add_cells(sweep, cells, own if offers & SCORE_ONLY else slots[run, best])

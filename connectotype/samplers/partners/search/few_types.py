"""Search in a model of partners with few types: score every merger, with `assignment_entropy`."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.assignment_entropy import assignment_entropy
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.partners.kernels.cell_types import OWN, SCORE_ONLY, move
from connectotype.samplers.partners.links import build_sweep_state, sort_by_type
from connectotype.samplers.state import State
from connectotype.wiring.profiles import indicator


def _move_deltas(state: State, conditions: Conditions, *, whole_types: bool) -> np.ndarray:
    """The change in log density if a cell, or a type, joins each other type; -inf if barred."""
    types, n_types = state.types, state.n_types
    order, bounds = sort_by_type(types)
    # A cell is no anchor for itself, but then the type is its own.
    firsts = order[bounds[:-1]]
    if not whole_types:
        order, bounds = np.arange(len(types)), np.arange(len(types) + 1)
    anchors, sweep = np.tile(firsts, (len(bounds) - 1, 1)), build_sweep_state(state, conditions)
    slots, scores = move(
        sweep, order, anchors, OWN | SCORE_ONLY, conditions.temperature, bounds=bounds
    )
    is_free = np.maximum.reduceat(conditions.model.known[order], bounds[:-1]) < 0
    row, other = np.nonzero((slots[:, 1:] >= 0) & is_free[:, None])
    deltas = np.full((len(anchors), n_types), -np.inf)
    deltas[row, slots[row, other + 1]] = scores[row, other + 1] - scores[row, 0]
    return deltas


def total_entropy(state: State, conditions: Conditions) -> float:
    deltas = _move_deltas(state, conditions, whole_types=False)
    return float(assignment_entropy(-np.logaddexp.reduce(deltas, axis=1)).sum())


def merge_few_types(state: State, conditions: Conditions) -> Effect:
    """Make the best merger, while one raises the log density by more than the entropy it loses."""
    while (deltas := _move_deltas(state, conditions, whole_types=True)).max() > 0:
        by_cell = assignment_entropy(-_move_deltas(state, conditions, whole_types=False))
        between = indicator(state.types, state.n_types).T @ by_cell
        deltas -= between + between.T
        if deltas.max() <= 0:
            break
        lost, kept = np.unravel_index(deltas.argmax(), deltas.shape)
        state.retype(conditions.model, np.where(state.types == lost, kept, state.types), [])
    return Effect()

"""Search in a model of partners with few types: weigh each against every other, with `leeway`."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.leeway import leeway
from connectotype.samplers.partners.books import open_books, runs_of
from connectotype.samplers.partners.kernels.cell_types import OWN, WEIGH, move
from connectotype.samplers.state import State
from connectotype.wiring.profiles import indicator


def _gains(state: State, conditions: Conditions, *, whole_types: bool) -> np.ndarray:
    """What each cell, or each type, gains by joining each other type; -inf where it may not."""
    types, n_types = state.types, state.n_types
    order, bounds = runs_of(types)
    # A cell is no anchor for itself, but then the type is its own.
    firsts = order[bounds[:-1]]
    if not whole_types:
        order, bounds = np.arange(len(types)), np.arange(len(types) + 1)
    anchors, books = np.tile(firsts, (len(bounds) - 1, 1)), open_books(state, conditions)
    slots, scores = move(books, order, anchors, OWN | WEIGH, conditions.temperature, bounds=bounds)
    is_free = np.maximum.reduceat(conditions.model.known[order], bounds[:-1]) < 0
    row, other = np.nonzero((slots[:, 1:] >= 0) & is_free[:, None])
    gains = np.full((len(anchors), n_types), -np.inf)
    gains[row, slots[row, other + 1]] = scores[row, other + 1] - scores[row, 0]
    return gains


def whole_leeway(state: State, conditions: Conditions) -> float:
    gains = _gains(state, conditions, whole_types=False)
    return float(leeway(-np.logaddexp.reduce(gains, axis=1)).sum())


def merge_few_types(state: State, conditions: Conditions) -> Effect:
    """Join the two types that gain most beyond the leeway between them, while any do."""
    while (gains := _gains(state, conditions, whole_types=True)).max() > 0:
        by_cell = leeway(-_gains(state, conditions, whole_types=False))
        between = indicator(state.types, state.n_types).T @ by_cell
        gains -= between + between.T
        if gains.max() <= 0:
            break
        lost, kept = np.unravel_index(gains.argmax(), gains.shape)
        state.retype(conditions.model, np.where(state.types == lost, kept, state.types), [])
    return Effect()

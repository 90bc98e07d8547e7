"""Update the weights of the cells' levels all at once, where one variable holds them."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.hypers import conditional
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.state import State

# A prior that is far from flat refuses most proposals, so slice sampling keeps a turn.
_SLICE_EVERY = 16


def update_level_weights(state: State, conditions: Conditions) -> Effect:
    """Propose from the posterior under a flat prior, and correct by Metropolis-Hastings."""
    model, rng = conditions.model, conditions.rng
    if model.level_weights is None or model.level_weights.steps[-1].operation != "input":
        return Effect()
    (name,) = model.level_weights.inputs
    if name in conditions.held | conditions.skipped:
        return Effect()
    density = conditional(model, state, name, conditions.temperature)
    in_level = np.bincount(state.levels, minlength=model.tissue.n_levels)
    proposed = {**state.hypers, name: rng.dirichlet(in_level + 1)}
    new, old = (density(each) - in_level @ np.log(each[name]) for each in (proposed, state.hypers))
    if new - old > -rng.exponential():
        state.hypers = proposed
    return Effect(covered=frozenset([name] if (conditions.iteration + 1) % _SLICE_EVERY else []))

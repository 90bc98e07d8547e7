"""The resolution above which, through its bonuses, one type per cell scores highest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from connectotype.samplers.hypers import update_hypers
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.state import State, log_likelihood, log_prior

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_FITTING_ROUNDS = 3


def max_stable_resolution(model: CompiledModel, found: State) -> float:
    """The highest resolution at which `found` scores as well as one type per cell, or else 0.

    The singletons get hyperparameters of their own. Labelled cells stay together.
    """
    known = model.known
    alone = np.where(known >= 0, known, known.max() + np.cumsum(known < 0))
    if alone.max() >= model.slots:
        return np.inf
    singletons = State(np.unique(alone, return_inverse=True)[1], found.levels, found.hypers, [])
    conditions = Conditions(model, None, np.random.default_rng(0))
    for _ in range(_FITTING_ROUNDS):
        update_hypers(singletons, conditions)

    def margin(resolution: float) -> float:
        tried = model.with_bonus(resolution)
        own, other = (log_likelihood(tried, x) + log_prior(tried, x) for x in (found, singletons))
        return own - other

    # A score is a straight line in the resolution.
    without = margin(0)
    loss = without - margin(1)
    return max(without / loss, 0.0) if loss > 0 else np.inf

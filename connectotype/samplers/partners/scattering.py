"""Whether a density would rather have every cell alone, as bonuses for blocks can make it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from connectotype.samplers.hypers import update_hypers
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.state import State, log_likelihood, log_prior

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_FITTING_ROUNDS = 3


def prefers_scattered(model: CompiledModel, found: State) -> bool:
    """The scattered cells get hyperparameters of their own. Labelled cells stay together."""
    known = model.known
    alone = np.where(known >= 0, known, known.max() + np.cumsum(known < 0))
    if alone.max() >= model.slots:
        return False
    scattered = State(np.unique(alone, return_inverse=True)[1], found.levels, found.hypers, [])
    conditions = Conditions(model, None, np.random.default_rng(0))
    for _ in range(_FITTING_ROUNDS):
        update_hypers(scattered, conditions)
    own, other = (log_likelihood(model, x) + log_prior(model, x) for x in (found, scattered))
    return other > own

"""Run the exact kernels one at a time."""

import numpy as np

from connectotype.models.compiled.terms import draw_hypers
from connectotype.samplers.kernels.blocks import update_units
from connectotype.samplers.state import State


def start_at(model, types, rng, levels=None):
    """A state with these types, and parameters from the prior."""
    types, hypers = np.array(types), draw_hypers(model.hypers, rng)
    values = [term.draw(hypers, term.n_units(types.max() + 1), rng) for term in model.terms]
    return State(types, np.zeros_like(types) if levels is None else levels, hypers, values)


def update_blocks(model, state, temperature, rng):
    state.values = [
        update_units(term, values, state.hypers, counts, temperature, rng)
        for term, values, counts in zip(model.terms, state.values, state.counts(model), strict=True)
    ]

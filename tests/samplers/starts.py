"""States to run kernels from."""

import numpy as np

from connectotype.models.compiled.terms import draw_hypers
from connectotype.samplers.state import State


def start_at(model, types, rng, levels=None):
    """A state with these types, and parameters from the prior."""
    types, hypers = np.array(types), draw_hypers(model.hypers, rng)
    values = [term.draw(hypers, term.n_units(types.max() + 1), rng) for term in model.terms]
    return State(types, np.zeros_like(types) if levels is None else levels, hypers, values)

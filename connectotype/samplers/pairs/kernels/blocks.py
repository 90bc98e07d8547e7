"""Slice-sample the parameters of all occupied blocks, or of all types, at once."""

from __future__ import annotations

from functools import partial

import numpy as np

from connectotype.models.compiled.terms import Term, Values, Variable, prior_scale, sum_by_unit
from connectotype.models.pairs.counting import Counts
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.slicing import slice_sample
from connectotype.samplers.state import State

_WIDTH_IN_PRIOR_SCALES = 4.0
_SCALE_DRAWS = 24


def update_blocks(state: State, conditions: Conditions) -> Effect:
    """Update the parameters of every term."""
    model = conditions.model
    terms = zip(model.terms, state.values, state.counts(model, conditions.threads), strict=True)
    state.values = [
        update_units(term, values, state.hypers, counts, conditions.temperature, conditions.rng)
        for term, values, counts in terms
    ]
    return Effect()


def unconstrained(
    term: Term, variable: Variable, values: Values, hypers: Values, rng: np.random.Generator
) -> np.ndarray:
    inputs = term.inputs(values, hypers, len(values[variable.name]))
    return term.flat(variable.unconstrain(inputs, rng))


def constrained(
    term: Term, variable: Variable, free: np.ndarray, values: Values, hypers: Values
) -> np.ndarray:
    inputs = term.inputs({**values, variable.name: free}, hypers, len(free))
    return term.flat(variable.constrain(inputs[variable.name], inputs))


def prior_scales(term: Term, hypers: Values, rng: np.random.Generator) -> Values:
    """The spread of each variable under the prior, once unconstrained."""
    drawn = term.draw(hypers, _SCALE_DRAWS, rng)
    return {v.name: prior_scale(unconstrained(term, v, drawn, hypers, rng)) for v in term.variables}


def unit_log_density(
    term: Term,
    variable: Variable,
    free: np.ndarray,
    values: Values,
    hypers: Values,
    counts: Counts,
    temperature: float,
) -> np.ndarray:
    """Each unit's conditional log-density of one variable, at unconstrained values `free`."""
    inputs = term.inputs({**values, variable.name: free}, hypers, len(free))
    density = sum_by_unit(variable.jacobian(inputs[variable.name], inputs))
    inputs[variable.name] = variable.constrain(inputs[variable.name], inputs)
    with np.errstate(invalid="ignore"):
        density = density + term.log_prior(inputs, about=variable.name)
        if variable.name in term.likelihood.inputs:
            trial = term.flat(inputs[variable.name])
            if variable.discrete:
                # A value outside the support may be an index out of range.
                trial = np.where(density > -np.inf, trial.T, values[variable.name].T).T
            values = {**values, variable.name: trial}
            density = density + term.log_likelihood(values, hypers, counts, len(free)) / temperature
    return density


def update_units(
    term: Term,
    values: Values,
    hypers: Values,
    counts: Counts,
    temperature: float,
    rng: np.random.Generator,
) -> Values:
    """New values for every unit. Widths follow the prior, and never the current values."""
    values, scales = dict(values), prior_scales(term, hypers, rng)

    def log_density(
        variable: Variable, element: tuple[int, ...], points: np.ndarray, units: np.ndarray
    ) -> np.ndarray:
        trial = free[units]
        trial[:, *element] = points
        chosen = {name: value[units] for name, value in values.items()}
        own = counts if len(units) == len(free) else counts.of(units, len(free))
        return unit_log_density(term, variable, trial, chosen, hypers, own, temperature)

    for variable in term.variables:
        free = unconstrained(term, variable, values, hypers, rng)
        for element in np.ndindex(free.shape[1:]):
            width = _WIDTH_IN_PRIOR_SCALES * float(scales[variable.name][element])
            density = partial(log_density, variable, element)
            free[:, *element] = slice_sample(free[:, *element], density, width, rng)
        values[variable.name] = constrained(term, variable, free, values, hypers)
    return values

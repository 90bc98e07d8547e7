"""Update hyperparameters on the occupied units: grids by Gibbs, the rest by slice sampling."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import xlogy

from connectotype.models.compiled.terms import Values, Variable
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.slicing import slice_one, slice_sample
from connectotype.samplers.state import State, cell_prior

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.models.partitions import SizeTerm

Conditional = Callable[[Values], float]

_STEPS_OUT = 10
_DRAWS_FOR_START = 31
_LONGEST_WAIT = 3


def conditional(model: CompiledModel, state: State, name: str, temperature: float) -> Conditional:
    """The terms of the log score that involve one hyperparameter."""
    factors = [factor.varying(name) for factor in model.factors if name in factor.inputs]
    of_cells = any(each and name in each.inputs for each in (model.partition, model.level_weights))
    terms = list(zip(model.terms, state.values, state.counts(model), strict=True))
    priors = [
        (term, values, term.n_units(state.n_types))
        for term, values, _ in terms
        if any(name in variable.log_prior.inputs for variable in term.variables)
    ]
    likelihoods = [each for each in terms if name in each[0].likelihood.inputs]
    integrated = [
        term.total(counts, name)
        for term, counts in state.integrated(model)
        if name in term.likelihood.inputs
    ]
    of_partition = cell_prior(model, state) if of_cells else None

    def log_density(hypers: Values) -> float:
        total = float(sum(factor(hypers).sum() for factor in factors))
        if not total > -np.inf:
            return -np.inf
        if of_partition:
            total += of_partition(hypers)
        for term, values, n_units in priors:
            total += float(term.log_prior(term.inputs(values, hypers, n_units), about=name).sum())
        for term, values, counts in likelihoods:
            total += term.total(values, hypers, counts) / temperature
        total += sum(density(hypers) for density in integrated) / temperature
        return total if total > -np.inf else -np.inf

    return log_density


def typical_hypers(model: CompiledModel, rng: np.random.Generator) -> Values:
    """A random start near the middle of the prior: the median of a few draws."""
    hypers: Values = {}
    for hyper in model.hypers:
        draws = [{**hypers, hyper.name: hyper.draw(hypers, rng)} for _ in range(_DRAWS_FOR_START)]
        # The median of the values themselves could break a vector's constraint.
        free = np.median([hyper.unconstrain(each, rng) for each in draws], axis=0)
        hypers[hyper.name] = np.array(hyper.constrain(np.asarray(free), hypers))
    return hypers


def likelihood_hypers(model: CompiledModel) -> set[str]:
    """The hyperparameters that some likelihood uses directly."""
    used = {name for term in (*model.terms, *model.integrated) for name in term.likelihood.inputs}
    return {hyper.name for hyper in model.hypers if hyper.name in used}


def hypers_in_turn(model: CompiledModel, iteration: int) -> set[str]:
    """In a model of partners, those of the likelihoods that wait in this iteration."""
    names = sorted(likelihood_hypers(model))
    return {name for turn, name in enumerate(names) if (turn - iteration) % _LONGEST_WAIT}


def hypers_to_skip(model: CompiledModel, iteration: int) -> set[str]:
    """Continuous hyperparameters of a likelihood take turns, as each costs several passes."""
    names: set[str] = set()
    pending = [hyper.name for hyper in model.hypers if hyper.grid is None]
    for term in model.terms:
        costly = [name for name in pending if name in term.likelihood.inputs]
        pending = [name for name in pending if name not in costly]
        period = min(len(costly), _LONGEST_WAIT)
        names.update(name for turn, name in enumerate(costly) if (turn - iteration) % period)
    return names


def update_hypers(state: State, conditions: Conditions) -> Effect:
    """Update every hyperparameter that is neither held nor skipped."""
    model, rng = conditions.model, conditions.rng
    for hyper in model.hypers:
        if hyper.name in conditions.held | conditions.skipped:
            continue
        if (law := model.partition.size_law) is not None and hyper.name == law.name:
            value = _expected_types(law, state, rng)
        else:
            density = conditional(model, state, hyper.name, conditions.temperature)
            value = update_hyper(hyper, state.hypers, density, model.widths[hyper.name], rng)
        state.hypers = {**state.hypers, hyper.name: value}
    return Effect()


def _expected_types(law: SizeTerm, state: State, rng: np.random.Generator) -> np.ndarray:
    """Given the types, the classes of sizes are independent, so they are all sampled at once."""
    counts = law.count(state.types)

    def log_density(share: np.ndarray, at: np.ndarray) -> np.ndarray:
        inside = (share > 0) & (share < 1)
        return np.where(inside, xlogy(counts[at], np.abs(share)) - share * law.most[at], -np.inf)

    return law.most * slice_sample(state.hypers[law.name] / law.most, log_density, 2.0, rng)


def update_hyper(
    hyper: Variable,
    hypers: Values,
    density: Conditional,
    widths: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    if hyper.grid is not None:
        return _gibbs(hyper.name, hyper.grid, hypers, density, rng)
    free = np.array(hyper.unconstrain(hypers, rng))

    def log_density(element: tuple[int, ...], point: float) -> float:
        trial = free.copy()
        trial[element] = point
        total = density({**hypers, hyper.name: hyper.constrain(trial, hypers)})
        return total + float(hyper.jacobian(trial, hypers).sum())

    for element in np.ndindex(free.shape):
        start, target = float(free[element]), partial(log_density, element)
        free[element] = slice_one(start, target, float(widths[element]), rng, _STEPS_OUT)
    return np.asarray(hyper.constrain(free, hypers))


def _gibbs(
    name: str, grid: np.ndarray, hypers: Values, density: Conditional, rng: np.random.Generator
) -> np.ndarray:
    value = np.array(hypers[name])
    for element in np.ndindex(value.shape) if len(grid) > 1 else ():
        log_weights = np.empty(len(grid))
        for index, point in enumerate(grid):
            value[element] = point
            log_weights[index] = density({**hypers, name: value})
        value[element] = grid[np.argmax(log_weights + rng.gumbel(size=len(grid)))]
    return value

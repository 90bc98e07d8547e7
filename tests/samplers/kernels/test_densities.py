"""Each kernel's log-density against the `logp` that PyMC compiles, for every ready-made model."""

import numpy as np
import pymc as pm
import pytest

from connectotype import CRP, Grid
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.hypers import conditional
from connectotype.samplers.pairs.kernels.blocks import constrained, unconstrained, unit_log_density
from connectotype.samplers.pairs.kernels.cell_scores import IMPOSSIBLE, CellScorer
from connectotype.samplers.pairs.kernels.sweep_loops import Assignment
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.state import State, log_likelihood, log_prior
from tests.models.ready_made import N_CELLS, N_TYPES, OPTIONS, SLOTS, ready_made
from tests.models.small import connectome_of

TEMPERATURE = 2.5


@pytest.fixture(params=OPTIONS)
def made(request):
    return ready_made(request.param)


def close_to(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-6)


def tempered(made, variables, jacobian=False):
    cooled = made.log_likelihood(variables) * (1 - 1 / TEMPERATURE)
    return made.logp_of_occupied(variables, jacobian) - cooled


def test_the_log_score_is_logp_less_idle_slots(made):
    model, state, variables = made.model, made.state, made.variables()
    assert log_likelihood(model, state) == close_to(made.log_likelihood(variables))
    # The score is that of the partition, which has this many labellings.
    labellings = np.log(np.arange(SLOTS, SLOTS - N_TYPES, -1)).sum()
    expected = made.logp_of_occupied(variables) + labellings
    assert np.isfinite(expected)
    assert log_likelihood(model, state) + log_prior(model, state) == close_to(expected)


def test_a_cells_scores_differ_as_logp_does(made):
    model, state, none = made.model, made.state, np.zeros(1, dtype=np.int64)
    totals = model.tissue.totals(state.types, state.levels, SLOTS)
    scorer = CellScorer(model, gather_links(model), state.hypers, made.values, SLOTS)
    scores = scorer(np.arange(N_CELLS), Assignment(state.types, state.levels, totals, none, none))
    scores = sum(scores[:, end, steps] for end, steps in enumerate(model.tissue.steps))
    before = made.log_likelihood(made.variables())
    for cell in (1, N_CELLS - 1):
        present = scores[cell, state.levels[cell], state.types[cell]]
        for level, slot in np.ndindex(scores.shape[1:]):
            types, levels = state.types.copy(), state.levels.copy()
            types[cell], levels[cell] = slot, level
            change = made.log_likelihood(made.variables(types=types, levels=levels)) - before
            found = scores[cell, level, slot] - present
            assert max(found, IMPOSSIBLE / 2) == close_to(max(change, IMPOSSIBLE / 2))


def test_a_units_density_differs_as_tempered_logp_does(made):
    model, state, rng = made.model, made.state, np.random.default_rng(0)
    before = tempered(made, made.variables(), jacobian=True)
    for index, term in enumerate(model.terms):
        setting = state.values[index], state.hypers, state.counts(model)[index], TEMPERATURE
        for variable in term.variables:
            free = unconstrained(term, variable, state.values[index], state.hypers, rng)
            trial = free + rng.normal(0, 0.3, free.shape)
            old, new = (unit_log_density(term, variable, x, *setting) for x in (free, trial))
            moved = constrained(term, variable, trial, state.values[index], state.hypers)
            for unit in (1, len(free) - 1):
                values = [{name: x.copy() for name, x in each.items()} for each in made.values]
                values[index][variable.name][unit] = moved[unit]
                after = tempered(made, made.variables(values=values), jacobian=True)
                assert new[unit] - old[unit] == close_to(after - before), variable.name


def test_a_hyperparameters_conditional_differs_as_tempered_logp_does(made):
    model, state, rng = made.model, made.state, np.random.default_rng(0)
    before, before_free = (tempered(made, made.variables(), flag) for flag in (False, True))
    for hyper in model.hypers:
        density = conditional(model, state, hyper.name, TEMPERATURE)
        free = hyper.unconstrain(state.hypers, rng)
        if hyper.grid is None:
            trial = free + rng.normal(0, 0.3, free.shape)
        else:
            trial = (free + 1) % len(hyper.grid)
        hypers = {**state.hypers, hyper.name: hyper.constrain(trial, state.hypers)}
        change, variables = density(hypers) - density(state.hypers), made.variables(hypers=hypers)
        assert change == close_to(tempered(made, variables) - before), hyper.name
        change += hyper.jacobian(trial, hypers).sum() - hyper.jacobian(free, hypers).sum()
        assert change == close_to(tempered(made, variables, True) - before_free), hyper.name


def test_known_types_say_nothing_about_the_concentration():
    names = np.array(["a", "b", "a", None], dtype=object)
    with pm.Model() as declared:
        CRP("types", Grid("alpha", [0.5, 4.0]), connectome_of(4, known_types=names))
    state = State(np.array([0, 1, 0, 2]), np.zeros(4, int), {}, [])
    density = conditional(compile_model(declared), state, "alpha", 1.0)
    # Only the last cell's seating counts: it opened a type after three others sat.
    expected = np.log(4 / (4 + 3)) - np.log(0.5 / (0.5 + 3))
    assert density({"alpha": np.array(4.0)}) - density({"alpha": np.array(0.5)}) == close_to(
        expected
    )

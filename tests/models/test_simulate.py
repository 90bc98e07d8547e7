"""Simulation from a declared model, and draws from its priors."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from connectotype import BLOCKS, CRP, TYPES, CellFactor, Feature, Wiring, simulate
from connectotype.models.compiled.model import compile_model
from connectotype.models.pairs.simulation import Simulator, from_prior
from connectotype.samplers.chain import Chain
from connectotype.samplers.settings import Settings
from connectotype.samplers.trace import build_trace
from tests.models.dense import dense_log_likelihoods
from tests.models.ready_made import OPTIONS, ready_made
from tests.models.small import dense_pairs, distances_between, random_connectome
from tests.samplers.enumeration import canonical, moments, series_of
from tests.samplers.monte_carlo import FALSE_ALARM, assert_means
from tests.samplers.scenarios import SCENARIOS

N_CELLS, FACTORS = 50, np.array([0.25, 1.0])
CONNECTOME = random_connectome(N_CELLS, animals=np.arange(N_CELLS) // 35)


@pytest.fixture(scope="module")
def model():
    def likelihood(distance, height, factor):
        return pm.Poisson.dist(height * factor * pm.math.exp(-distance / 4))

    with pm.Model() as model:
        types = CRP("types", 3.0, CONNECTOME, bins="exact")
        factor = CellFactor("factor", FACTORS, types=types)
        for name, graph in CONNECTOME.graphs.items():
            height = pm.Gamma(f"{name}_height", 1, 0.1, dims=BLOCKS)
            Wiring(name, likelihood, height, factor, types=types, observed=graph)
        centre, depths = pm.Normal("centre", 0, 10, dims=TYPES), CONNECTOME.cells["depth"]
        Feature("depth", pm.Normal.dist, centre, types=types, observed=depths)
    return model


def assert_drawn_from_its_parameters(simulation):
    drawn, types, rng = simulation.parameters, simulation.types, np.random.default_rng(0)
    factors, distances = FACTORS[drawn["factor_level"]], distances_between(CONNECTOME.positions)
    for name, graph in simulation.connectome.graphs.items():
        pre, post, counts = dense_pairs(simulation.connectome, name)
        assert graph.directed == CONNECTOME.graphs[name].directed
        assert counts.sum() == graph.values.sum()  # so none is hidden or across animals
        np.testing.assert_array_equal(graph.unobserved, CONNECTOME.graphs[name].unobserved)
        means = drawn[f"{name}_height"][types[pre], types[post]] * factors[pre] * factors[post]
        law = stats.poisson(means * np.exp(-distances[pre, post] / 4))
        quantiles = law.cdf(counts) - rng.random(len(counts)) * law.pmf(counts)
        assert stats.kstest(quantiles, "uniform").pvalue > FALSE_ALARM
    residuals = simulation.features["depth"] - drawn["centre"][types[1:]]
    assert stats.kstest(residuals, "norm").pvalue > FALSE_ALARM


def test_data_from_the_prior_follow_the_parameters_drawn(model):
    simulation = simulate(model, seed=0)
    assert len(set(simulation.types)) > 2
    assert_drawn_from_its_parameters(simulation)


def test_data_from_the_posterior_follow_a_draw_of_the_trace(model):
    compiled = compile_model(model)
    chain = Chain(compiled, Settings(tune=0, draws=3), 0)
    statistics, draws = zip(*[(chain.advance(), chain.draw()) for _ in range(3)], strict=True)
    simulation = simulate(model, trace=build_trace(compiled, [draws], [statistics]), seed=0)
    assert any(np.array_equal(draw["types"], simulation.types) for draw in draws)
    assert_drawn_from_its_parameters(simulation)


def test_a_seed_repeats(model):
    first, again, other = (simulate(model, seed=s).connectome.graphs["gap"] for s in (1, 1, 2))
    np.testing.assert_array_equal(first.values, again.values)
    assert not np.array_equal(first.values, other.values)


@pytest.mark.parametrize("name", ["cell factor", "known types"])
def test_types_and_levels_follow_their_prior(name):
    scenario, rng = SCENARIOS[name], np.random.default_rng(0)
    draws = [from_prior(scenario.compiled, rng) for _ in range(2000)]
    none = [0] * scenario.n_cells
    visited = [(canonical(d["types"]), tuple(d.get("factor_level", none))) for d in draws]
    assert_means(series_of(visited), *moments(scenario.prior, len(draws)))


@pytest.mark.parametrize("name", OPTIONS)
def test_every_family_links_as_often_as_its_density_says(name):
    made, rng = ready_made(name), np.random.default_rng(0)
    drawn, simulator = made.variables(), Simulator(made.declared, made.model)
    connectomes = [simulator(drawn, rng).connectome for _ in range(150)]
    for graph in made.connectome.graphs:
        chances = -np.expm1(dense_log_likelihoods(made, graph, drawn, absent=True))
        links = [len(each.graphs[graph].values) for each in connectomes]
        assert_means({graph: links}, {graph: chances.sum()}, {graph: chances @ (1 - chances)})


def test_weights_of_cell_factors_need_not_sum_to_one():
    with pm.Model() as model:
        CellFactor("factor", FACTORS, types=CRP("types", 1.0, CONNECTOME), weights=[1, 3])
    assert compile_model(model).level_weights({}) == pytest.approx([0.25, 0.75])
    assert set(simulate(model, seed=0).parameters["factor_level"]) == {0, 1}


def test_draws_that_round_to_a_bound_stay_finite():
    with pm.Model() as declared:
        types, graph = CRP("types", 1.0, CONNECTOME), CONNECTOME.graphs["gap"].presence()
        chance = pm.Beta("chance", 0.1, 0.1, dims=BLOCKS)
        Wiring("gap", lambda d, p: pm.Bernoulli.dist(p), chance, types=types, observed=graph)
    model, rng = compile_model(declared), np.random.default_rng(0)
    assert (rng.beta(0.1, 0.1, 5000) == 1).any()
    (term,) = model.terms
    values = term.draw({}, 5000, rng)
    assert np.isfinite(term.log_prior(term.inputs(values, {}, 5000))).all()
    assert np.isfinite(term.table(values, {}, 5000)).all()
    chain = Chain(model, Settings(tune=6, draws=4), 0)
    assert np.isfinite([chain.advance()["log_score"] for _ in range(10)]).all()

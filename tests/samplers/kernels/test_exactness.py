"""Partition frequencies against exhaustive enumeration, and against the restaurant process."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from connectotype import CRP, Grid
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.hypers import update_hypers
from connectotype.samplers.kernel import Conditions, run_kernels
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.kernels.cell_types import update_types
from connectotype.samplers.pairs.kernels.split_merge import split_or_merge
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.settings import Settings
from tests.models.small import connectome_of
from tests.samplers.enumeration import (
    canonical,
    integrate,
    moments,
    partitions,
    quadrature,
    series_of,
)
from tests.samplers.monte_carlo import assert_means, bound, z_scores
from tests.samplers.scenarios import SCENARIOS
from tests.samplers.starts import start_at

BURN_IN = 30
# Sweeps cost less than block updates, and any fixed mixture of exact kernels is exact.
MOVES_PER_BLOCK_UPDATE = 3


def visit(scenario, move, n_draws, **settings):
    model, rng = scenario.compiled, np.random.default_rng(0)
    links, state = gather_links(model), start_at(model, model.known.clip(min=0), rng)
    conditions = Conditions(model, links, rng, scenario.temperature, Settings(**settings))
    visited = []
    for iteration in range(BURN_IN + n_draws):
        if iteration % MOVES_PER_BLOCK_UPDATE == 0:
            update_blocks(state, conditions)
        move(state, conditions)
        visited.append((canonical(state.types), tuple(state.levels)))
    return visited[BURN_IN:]


def assert_exact(scenario, visited):
    assert set(visited) <= set(scenario.exact)
    series = series_of(visited)
    assert_means(series, *moments(scenario.exact, len(visited)))
    # The run is long enough to tell the posterior from the prior.
    scores = z_scores(series, *moments(scenario.prior, len(visited)))
    assert max(map(abs, scores.values())) > bound(len(scores))


def test_the_oracle_counts_partitions_and_integrates():
    assert [len(partitions(n)) for n in (4, 5, 6)] == [15, 52, 203]
    (rate,), log_weights = quadrature(stats.gamma(1, scale=2))
    found = integrate(stats.poisson.logpmf([[5]], rate), log_weights, np.zeros(1), 1.0)
    assert found == pytest.approx(stats.nbinom.logpmf(5, 1, 1 / 3), abs=1e-4)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_sweep_matches_enumeration(name):
    assert_exact(SCENARIOS[name], visit(SCENARIOS[name], update_types, 2000))


def test_one_auxiliary_class_is_enough():
    assert_exact(
        SCENARIOS["directed"], visit(SCENARIOS["directed"], update_types, 2000, auxiliary=1)
    )


@pytest.mark.parametrize(
    "name",
    [
        "undirected",
        "hot",
        "known types",
        "three slots",
        "hurdle in two animals",
        "pitman-yor",
        "type prior",
        "covariates",
    ],
)
def test_split_merge_alone_matches_enumeration(name):
    assert_exact(SCENARIOS[name], visit(SCENARIOS[name], split_or_merge, 3000))


def test_kept_draws_match_enumeration_after_annealing_and_search():
    scenario = SCENARIOS["known types"]
    # Rare partitions need this many for their autocorrelation to be estimated.
    chain, visited = Chain(scenario.compiled, Settings(tune=20, draws=3600), 0), []
    while not chain.done:
        kept = not chain.tuning
        chain.advance()
        if kept:
            types = chain.draw()["types"]
            assert list(types[[0, 2, 4]]) == [1, 0, 1]
            visited.append((canonical(types), (0,) * len(types)))
    assert_exact(scenario, visited)


def type_count_probabilities(n_cells, alpha):
    """Cell i opens a type with chance alpha / (alpha + i), whatever the others did."""
    probabilities = np.ones(1)
    for cell in range(n_cells):
        probabilities = np.convolve(probabilities, np.array([cell, alpha]) / (cell + alpha))
    return probabilities


@pytest.mark.parametrize(("n_cells", "alphas"), [(40, [2.0]), (12, [0.5, 1.5, 4.0])])
def test_without_data_the_number_of_types_follows_the_restaurant(n_cells, alphas):
    with pm.Model() as declared:
        CRP("types", Grid("alpha", alphas), connectome_of(n_cells))
    model, rng = compile_model(declared), np.random.default_rng(0)
    links, state = gather_links(model), start_at(model, np.arange(n_cells) % 4, rng)
    found = []
    for _ in range(BURN_IN + 2500):
        run_kernels((update_hypers, update_types), state, Conditions(model, links, rng))
        found.append(state.n_types)
    found = np.array(found[BURN_IN:])

    below = np.mean([type_count_probabilities(n_cells, a) for a in alphas], axis=0).cumsum()
    means = {k: p for k, p in enumerate(below) if 0.03 < p < 0.97}
    assert_means({k: found <= k for k in means}, means, {k: p * (1 - p) for k, p in means.items()})

"""A model's `logp` against a dense sum over pairs in SciPy."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from connectotype import CRP, Grid
from tests.models.dense import dense_log_likelihoods
from tests.models.ready_made import OPTIONS, ready_made
from tests.models.small import connectome_of, distances_between, uncompiled
from tests.samplers.enumeration import canonical, log_restaurant, partitions
from tests.samplers.monte_carlo import assert_means
from tests.samplers.scenarios import (
    ALPHA,
    FACTOR_WEIGHTS,
    FACTORS,
    FOUR,
    POSITIONS,
    Counts,
    Scenario,
)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_graphs_likelihood_is_the_dense_sum(name):
    made = ready_made(name)
    # Slots 0, 3 and 1: labels need be neither adjacent nor in order.
    drawn = made.variables(types=np.array([0, 3, 1])[made.state.types])
    terms = made.logp_terms(drawn)
    for graph in made.connectome.graphs:
        expected = dense_log_likelihoods(made, graph, drawn).sum()
        assert terms[f"{graph}_likelihood"] == pytest.approx(expected, rel=1e-6)


def test_a_features_likelihood_is_the_sum_over_its_observations():
    made = ready_made("features")
    drawn, connectome = made.variables(), made.connectome
    terms, types = made.logp_terms(drawn), drawn["types"]
    spread = np.sqrt(drawn["depth_variance"])
    given = connectome.cells["depth"]
    scores = stats.norm.ppf((given.rank() - 0.5) / given.count())
    normal = given.mean() + given.std(ddof=0) * scores / np.nanstd(scores)
    depth = stats.norm.logpdf(normal, drawn["depth_mean"][types], spread[types])
    assert terms["depth_likelihood"] == pytest.approx(depth[1:].sum())

    own, depths = types[connectome.synapses["cell"]], connectome.synapses[["depth"]].to_numpy()
    spread = np.sqrt(drawn["profile_variance"][own] + 1e-4)
    modes = drawn["profile_weight"][own] * stats.norm.pdf(
        depths, drawn["profile_mean"][own], spread
    )
    assert terms["profile_likelihood"] == pytest.approx(np.log(modes.sum(axis=1)).sum())


def test_logp_is_the_whole_joint_density():
    heights = np.random.default_rng(0).gamma(2, size=(3, 3))
    types, levels = np.array([2, 0, 2, 2]), np.array([0, 1, 1, 0])
    with uncompiled():
        model = Scenario(4, (Counts(FOUR),), slots=3, degree_correction=True).declare()
        found = model.compile_logp(jacobian=False)(
            {"types": types, "factor_level": levels, "graph0_height_log__": np.log(heights)}
        )
    rates = heights[np.ix_(types, types)] * np.outer(FACTORS[levels], FACTORS[levels])
    pairs = stats.poisson.logpmf(FOUR, rates * np.exp(-distances_between(POSITIONS[:4]) / 4))
    expected = (
        log_restaurant(types, ALPHA)
        - np.log(3 * 2)  # ways to give two types three slots
        + np.log(FACTOR_WEIGHTS[levels]).sum()
        + stats.gamma.logpdf(heights, 1, scale=2).sum()
        + pairs[~np.eye(4, dtype=bool)].sum()
    )
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("known", [None, ["b", None, "a", None]])
def test_the_labellings_of_a_partition_share_its_restaurant_probability(known):
    with uncompiled(), pm.Model() as model:
        CRP("types", ALPHA, connectome_of(4, known_types=known and np.array(known, dtype=object)))
        logp = model.compile_logp()
        mass = dict.fromkeys(partitions(4), 0.0)
        for labels in product(range(4), repeat=4):
            mass[canonical(labels)] += np.exp(logp({"types": np.array(labels)}))
        assert logp({"types": np.array([1, 4, 0, 0])}) == -np.inf
        assert logp({"types": np.array([1, -1, 0, 0])}) == -np.inf
    # The chance that the two named cells sit apart.
    given = 1 if known is None else ALPHA / (1 + ALPHA)
    for partition, found in mass.items():
        possible = known is None or partition[0] != partition[2]
        assert found == pytest.approx(possible * np.exp(log_restaurant(partition, ALPHA)) / given)


def test_a_grid_has_mass_only_on_its_values():
    with uncompiled(), pm.Model() as model:
        Grid("width", [3, 0.1, 2], weights=[5, 2, 1])
        logp = model.compile_logp()
        with np.errstate(divide="ignore"):
            found = [logp({"width": np.array(value)}) for value in (0.1, 2.0, 3.0, 2.5)]
    assert np.exp(found) == pytest.approx([2 / 8, 1 / 8, 5 / 8, 0])


def test_prior_predictive_draws_follow_the_grid_and_the_restaurant():
    alphas, weights = np.array([3, 0.5]), np.array([0.25, 0.75])
    with uncompiled(), pm.Model():
        CRP("types", Grid("alpha", alphas, weights=weights), connectome_of(4))
        prior = pm.sample_prior_predictive(1500, random_seed=0).prior
    types, alpha = prior["types"].values[0], prior["alpha"].values[0]
    assert list(prior["n_types"].values[0]) == [len(set(each)) for each in types]

    series, means = {"first slot": types[:, 0] == 0}, {"first slot": 1 / 4}
    sizes = [tuple(sorted(np.bincount(canonical(each)))) for each in types]
    for (value, weight), each in product(zip(alphas, weights, strict=True), partitions(4)):
        shape = tuple(sorted(np.bincount(each)))
        series[value, shape] = (alpha == value) & np.array([size == shape for size in sizes])
        mass = weight * np.exp(log_restaurant(each, value))
        means[value, shape] = means.get((value, shape), 0) + mass
    means = {name: p for name, p in means.items() if p > 0.02}
    assert_means(series, means, {name: p * (1 - p) for name, p in means.items()})

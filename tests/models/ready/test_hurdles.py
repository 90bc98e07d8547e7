"""The law of a link's size, and how the hurdle families read a graph."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import connectotype as ct
from connectotype.analysis import compare
from connectotype.analysis.checks.sizes import tally_sizes
from connectotype.analysis.posterior import read_posterior
from connectotype.models.pairs.hurdles import SizeClasses, WholeNumbers, hurdle
from connectotype.models.pairs.ready_made import default_likelihood
from tests.models.dense import burr
from tests.models.small import graph_of, uncompiled
from tests.samplers.monte_carlo import assert_means

SHORT = {"seed": 0, "chains": 1, "tune": 12, "draws": 6, "cores": 1, "quiet": True}
CLASSES = SizeClasses(0.3, 0.5)
SUPPORTS = {
    "counts": (WholeNumbers(), 5.0, np.arange(2000.0)),
    "weights": (CLASSES, 0.0, np.append(0, np.exp(0.3 + 0.5 * np.arange(-40, 40)))),
    "thresholded weights": (CLASSES, 2.0, np.append(0, np.exp(0.3 + 0.5 * np.arange(-40, 40)))),
}


@pytest.mark.parametrize("name", SUPPORTS)
def test_probabilities_sum_to_one_and_draws_follow_them(name):
    sizes, threshold, values = SUPPORTS[name]
    with uncompiled(), np.errstate(all="ignore"):
        law = hurdle(sizes, np.full(4000, 1.2), threshold, 1.0, 1.5, 0.3)
        drawn = pm.draw(law, random_seed=0)
        chances = np.exp(pm.logp(hurdle(sizes, 1.2, threshold, 1.0, 1.5, 0.3), values).eval())
    if sizes is CLASSES:
        chances[1:] *= values[1:] * 2 * np.sinh(CLASSES.step / 2)
        drawn[drawn > 0] = sizes.rounded(drawn[drawn > 0])
    assert chances.sum() == pytest.approx(1)
    assert chances[0] == pytest.approx(np.exp(-1.2))
    assert not chances[(values > 0) & (values < 0.7 * threshold)].any()
    common = {value: p for value, p in zip(values, chances, strict=True) if p > 0.02}
    series = {value: np.isclose(drawn, value) for value in common}
    assert_means(series, common, {value: p * (1 - p) for value, p in common.items()})


def test_the_law_holds_the_geometric_and_the_log_logistic():
    sizes = np.arange(9)
    assert burr(3, 1, 1e-6).sf(sizes) == pytest.approx(
        stats.geom.sf(sizes, 1 - 0.5 ** (1 / 3)), 1e-4
    )
    assert burr(3, 2, 1).sf(sizes) == pytest.approx(stats.fisk.sf(sizes, 2, scale=3))


@pytest.mark.parametrize(
    ("values", "family"),
    [
        ([1, 1], "log-logistic-bernoulli"),
        ([0.5, 0.5], "log-logistic-bernoulli"),
        ([1, 2], "hurdle-counts"),
        ([0.01, 1], "hurdle-weights"),
    ],
)
def test_the_default_family_follows_the_values(values, family):
    assert default_likelihood(graph_of([[0, values[0]], [values[1], 0]])) == family


def test_weights_of_any_range_fall_in_few_classes():
    weights = np.append(np.random.default_rng(0).lognormal(size=5000), [1e-200, 1e200])
    classes = SizeClasses.of(weights)
    rounded = classes.rounded(weights)
    assert len(set(rounded)) <= 62
    assert np.abs(np.log(rounded / weights)).max() <= classes.step / 2


def test_a_fit_of_weights_keeps_them_and_passes_the_check_of_sizes():
    tissue = ct.simulated_tissue(50, 2, seed=0)
    graph = tissue.graphs["synapses"]
    graph = replace(graph, values=np.random.default_rng(0).gamma(2, size=len(graph.pre)))
    run = ct.fit(replace(tissue, graphs={"g": graph}), **SHORT)
    np.testing.assert_array_equal(
        read_posterior(run.trace).connectome.graphs["g"].values, graph.values
    )
    tally = tally_sizes(read_posterior(run.trace), "g", [(0, 5)], np.random.default_rng(0))
    seen, replicated = tally[2:]
    assert (np.abs(seen - replicated.mean(axis=0)) < 4 * replicated.std(axis=0) + 1).all()


def test_waic_prefers_the_hurdle_where_weak_links_were_left_out():
    tissue = ct.simulated_tissue(40, 2, seed=0, mean_synapses=8)
    counts = tissue.graphs["synapses"].to_sparse().toarray()
    tissue = replace(tissue, graphs={"g": graph_of(counts * (counts >= 5))})
    families = "logistic-geometric", "hurdle-counts"
    table = compare({each: ct.fit(tissue, likelihood=each, **SHORT).trace for each in families})
    assert table.index[0] == "hurdle-counts"
    assert table["elpd_diff"].iloc[1] > 3 * table["dse"].iloc[1]

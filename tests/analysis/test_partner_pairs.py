"""The figures for pairs that are derived from a model of partners."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import trapezoid

import connectotype as ct
from connectotype.analysis.posterior import read_posterior
from tests import wired
from tests.wired import connectome_of, counts_of

TYPES = wired.shuffled_types(40, 30, 30)
COUNTS = counts_of(TYPES, wired.ring_of(3, 0.3, 0.03), mean=6)
SIDES = np.arange(100) % 2
SPATIAL = ct.simulated_tissue(100, 3, seed=0, mean_synapses=3)
TISSUES = {
    "counts": connectome_of(COUNTS),
    "a threshold": connectome_of(COUNTS * (COUNTS >= 4)),
    "areas": connectome_of(COUNTS * np.random.default_rng(0).gamma(5, 0.1, COUNTS.shape)),
    "undirected": connectome_of(COUNTS + COUNTS.T, directed=False),
    "sides": connectome_of(COUNTS * (SIDES[:, None] >= SIDES), sides=SIDES),
    "animals": connectome_of(COUNTS * (SIDES[:, None] == SIDES), animals=SIDES),
    "positions": replace(SPATIAL, graphs={"edges": SPATIAL.graphs["synapses"]}),
}


@cache
def fitted(name, likelihood="partners"):
    types = SPATIAL.cells["type"].factorize()[0] if name == "positions" else TYPES
    tissue = wired.labelled(TISSUES[name], types, True)
    tune = 1 if likelihood == "partners" else 10
    return wired.fit(tissue, likelihood=likelihood, chains=1, tune=tune, draws=4)


@pytest.mark.parametrize("name", TISSUES)
def test_the_chances_of_all_pairs_sum_to_about_the_number_of_links(name):
    graph, animal = TISSUES[name].graphs["edges"], TISSUES[name].animal_numbers
    pre, post = np.nonzero(animal[:, None] == animal)
    pairs = pre != post if graph.directed else pre < post
    chances = read_posterior(fitted(name).trace).link_probability(
        "edges", 0, 0, pre[pairs], post[pairs]
    )
    assert chances.sum() == pytest.approx(len(graph.pre), rel=0.1)


@pytest.mark.parametrize("name", ["counts", "a threshold", "areas"])
def test_the_chances_of_a_pairs_values_sum_to_one(name):
    draws, graph = read_posterior(fitted(name).trace), TISSUES[name].graphs["edges"]
    values = np.arange(1.0, 20_000) if graph.are_counts else np.geomspace(1e-4, 1e4, 5000)
    absent = np.argwhere(np.triu(COUNTS == 0, 1))[0]
    for pre, post in [(graph.pre[0], graph.post[0]), absent]:
        chances = np.exp(draws.log_likelihood("edges", 0, 0, pre, post, np.r_[0, values]))
        linked = chances[1:].sum() if graph.are_counts else trapezoid(chances[1:], values)
        assert chances[0] + linked == pytest.approx(1, abs=1e-4)


def test_waic_is_near_that_of_a_true_model_of_pairs_and_far_above_a_wrong_one():
    runs = {name: fitted("counts", name) for name in ("partners", "pairs", "logistic-poisson")}
    elpd = ct.compare(runs)["elpd_waic"]
    assert elpd["partners"] == pytest.approx(elpd["pairs"], rel=0.03)
    assert elpd["partners"] > elpd["logistic-poisson"] + 1000

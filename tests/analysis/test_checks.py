import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from connectotype import Graph, analysis
from connectotype.analysis.checks import links
from connectotype.analysis.posterior import read_posterior
from tests import wired
from tests.analysis.planted import distances, planted, planted_connectome


@pytest.fixture(scope="module")
def tissue():
    return planted_connectome(160, ["edges"])


def checked(connectome, **changes):
    """The checks of the planted model, on its own data with these parts of the graph changed."""
    old = connectome.graphs["edges"]
    parts = {"pre": old.pre, "post": old.post, "values": old.values} | changes
    graphs = {"edges": Graph.from_pairs(connectome.n_cells, **parts)}
    return analysis.check_fit(planted(replace(connectome, graphs=graphs), noise=0).trace)


def warned(table):
    assert len(table.attrs["warnings"]) == table[table["warning"]]["check"].nunique()
    return set(table[table["warning"]]["check"])


def test_data_from_the_model_pass(tissue):
    table = checked(tissue)
    assert list(table["check"].unique()) == ["size", "degree", "distance"]
    assert warned(table) == set()
    assert table["misfit"].max() < 0.05
    assert table["observed"].between(table["lower"], table["upper"]).mean() > 0.7


def test_an_undirected_graph_and_hidden_pairs_pass():
    connectome = planted_connectome(160)
    hidden = connectome.hide(*np.nonzero(np.random.default_rng(0).random((160, 160)) < 0.4))
    assert analysis.check_fit(planted(hidden, noise=0).trace)["misfit"].max() < 0.06


def test_expected_sizes_are_those_of_a_poisson_count_that_is_not_zero():
    run = planted(planted_connectome(graphs=["edges"]), noise=0)
    graph = run.connectome.graphs["edges"]
    rates = run.pair_rates()[0, 0, graph.pre, graph.post]
    ones = analysis.check_fit(run.trace).iloc[0]
    assert (ones["range"], ones["observed"]) == ("1", np.mean(graph.values == 1))
    assert ones["expected"] == pytest.approx(np.mean(rates / np.expm1(rates)), abs=0.005)


def test_a_threshold_that_the_model_lacks_is_found_in_the_sizes(tissue):
    table = checked(tissue, values=tissue.graphs["edges"].values + 4)
    assert warned(table) == {"size"}
    assert "0% of links have a size of 1–4, where it expects 9" in table.attrs["warnings"][0]


def test_cells_that_lost_their_links_are_found_in_the_degrees(tissue):
    graph = tissue.graphs["edges"]
    assert "degree" in warned(checked(tissue, values=graph.values * (graph.pre % 3 > 0)))


def test_links_that_ignore_distance_are_found(tissue):
    moved = replace(tissue, positions=np.random.default_rng(0).permutation(tissue.positions))
    graph = tissue.graphs["edges"]
    far = distances(moved)[graph.pre, graph.post] > 3
    assert "distance" in warned(checked(moved, values=graph.values * far))


def test_a_model_of_partners_is_warned_of_its_sizes_alone_and_of_no_flag_of_pairs():
    rng, types = np.random.default_rng(0), np.arange(160) % 2
    # Every cell has the same degree, which chances for single pairs cannot reproduce.
    ring = sum(np.roll(np.eye(160), step, axis=1) for step in range(1, 17, 2))
    tissue = wired.connectome_of(ring * rng.choice([1, 50], ring.shape))
    run = wired.fit(wired.labelled(tissue, types, True), chains=1, tune=1, draws=1)
    table = analysis.check_fit(run.trace)
    assert table.query("check == 'degree'")["misfit"].min() > 0.5
    assert warned(table) == {"size"}
    (warning,) = (each for each in run.summary["warnings"] if "does not reproduce" in each)
    assert [warning] == table.attrs["warnings"]
    assert re.findall(r"--[\w-]+", warning) == ["--animal-column"]


@pytest.mark.parametrize("corrected", [False, True])
def test_degree_correction_is_advised_only_where_it_is_off(tissue, corrected):
    graph = tissue.graphs["edges"]
    cut = Graph.from_pairs(160, graph.pre, graph.post, graph.values * (graph.pre % 3 > 0))
    draws = read_posterior(planted(replace(tissue, graphs={"edges": cut}), noise=0).trace)
    draws.corrects_degrees = corrected
    warnings = " ".join(analysis.check_fit(draws).attrs["warnings"])
    assert "how many links the cells have" in warnings
    assert ("--degree-correction" in warnings) != corrected


def test_presence_without_positions_has_only_degrees():
    table = checked(planted_connectome(graphs=["edges"], positions=None), values=1)
    assert set(table["check"]) == {"degree"}


@pytest.mark.parametrize(("median", "expected"), [(0.02, False), (0.05, True)])
def test_weights_are_checked_against_a_density(tissue, median, expected):
    graph = tissue.graphs["edges"]
    weights = 0.02 * np.random.default_rng(0).lognormal(0, 0.7, len(graph.pre))
    draws = read_posterior(planted(tissue).trace)
    draws.connectome = replace(tissue, graphs={"edges": replace(graph, values=weights)})
    draws.log_likelihood = lambda *given: np.where(
        given[5], stats.lognorm.logpdf(given[5], 0.7, scale=median), np.full(len(given[3]), -1)
    )
    sizes = analysis.check_fit(draws).query("check == 'size'")
    assert sizes["warning"].all() == expected
    assert (sizes["misfit"].max() < 0.02) != expected


def test_a_sample_of_partners_expects_as_many_links_as_all_of_them(tissue, monkeypatch):
    exact = checked(tissue).query("check == 'distance'")["expected"]
    monkeypatch.setattr(links, "_ANY_PARTNERS", 10)
    monkeypatch.setattr(links, "_OVERSAMPLING", 0.5)
    sampled = checked(tissue).query("check == 'distance'")["expected"]
    assert not sampled.equals(exact)
    np.testing.assert_allclose(sampled, exact, atol=0.012)


@pytest.mark.parametrize(
    ("pre", "post", "values"), [([], [], 1), ([0], [1], 3), ([0], [1], 0.5), ([0, 1], [1, 2], 1e7)]
)
def test_the_smallest_graphs_are_checked_without_fault(pre, post, values):
    table = checked(planted_connectome(4, ["edges"]), pre=pre, post=post, values=values)
    assert table.empty == (not pre)
    assert np.isfinite(table[["observed", "expected", "misfit"]].to_numpy(float)).all()

import warnings
from dataclasses import replace

import arviz as az
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import connectotype as ct
from connectotype import analysis
from connectotype.analysis.posterior import read_posterior
from connectotype.analysis.prediction import comparison
from connectotype.datasets import Connectome, Graph
from connectotype.support.compat import ARVIZ_1
from connectotype.support.errors import InputError
from tests.analysis.planted import planted, planted_connectome


@pytest.fixture(scope="module")
def too_dense(firm):
    return planted(firm.connectome, scale=1.5)


def pointwise_waic(run, presence_only=False):
    return by_chain(run, presence_only).mean(axis=0)


def spread(run, presence_only=False):
    totals = by_chain(run, presence_only).sum(axis=1)
    return totals.var(ddof=1) * 2 / len(totals)


def by_chain(run, presence_only):
    """(chain, pair), by brute force over the square of cells."""
    found = []
    for graph in run.connectome.graphs.values():
        values = graph.to_sparse().toarray()
        seen = ~np.eye(48, dtype=bool) if graph.directed else np.triu(np.ones((48, 48), bool), 1)
        seen[tuple(graph.unobserved.T)] = False
        if run.connectome.animals is not None:
            seen &= run.connectome.animals[:, None] == run.connectome.animals
        if presence_only:
            logp = stats.bernoulli.logpmf(values > 0, run.pair_probabilities())
        else:
            logp = stats.poisson.logpmf(values, run.pair_rates())
        logp = logp[..., seen]
        found.append(logsumexp(logp, axis=1, b=1 / logp.shape[1]) - logp.var(axis=1))
    return np.hstack(found)


@pytest.mark.parametrize("presence_only", [False, True])
def test_waic_scores_each_observed_pair_once(presence_only):
    connectome = planted_connectome(animals=np.arange(48) // 30).hide([0, 5, 9, 1], [2, 3, 2, 40])
    connectome = connectome.hide(*np.nonzero(connectome.animals[:, None] > connectome.animals))
    connectome = connectome.hide(*np.nonzero(connectome.animals[:, None] < connectome.animals))
    run = planted(connectome)
    expected = pointwise_waic(run, presence_only)
    result = analysis.waic(run.trace, presence_only=presence_only)
    assert result["n_pairs"] == len(expected)
    assert result["elpd_waic"] == pytest.approx(expected.sum())
    assert result["se"] == pytest.approx(
        np.sqrt(len(expected) * expected.var() + spread(run, presence_only))
    )


@pytest.mark.skipif(ARVIZ_1, reason="ArviZ 1 has no waic")
def test_waic_and_its_differences_equal_arviz_on_one_chain(wavering, too_dense):
    traces = {"dense": too_dense.trace.isel(chain=[0]), "right": wavering.trace.isel(chain=[0])}
    full = {name: analysis.with_log_likelihood(trace) for name, trace in traces.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = az.compare(full, ic="waic")
    ours = analysis.compare(traces)
    assert list(ours.index) == list(theirs.index)
    columns = ["elpd_waic", "se", "p_waic", "elpd_diff", "dse"]
    np.testing.assert_allclose(ours[columns].astype(float), theirs[columns].astype(float))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_arviz_loo_and_compare_work_with_two_graphs(firm, too_dense):
    runs = {"dense": too_dense, "right": firm}
    full = {name: analysis.with_log_likelihood(run.trace) for name, run in runs.items()}
    assert set(full["right"]["log_likelihood"]["graph"].values) == {"chemical", "electrical"}
    loo = {name: az.loo(trace, pointwise=True, reff=1.0) for name, trace in full.items()}
    table = az.compare(loo)
    assert list(table.index) == ["right", "dense"]
    elpd = loo["right"].elpd if ARVIZ_1 else loo["right"].elpd_loo
    assert elpd == pytest.approx(analysis.waic(firm.trace)["elpd_waic"], abs=1)


def test_compare_ranks_and_gives_paired_errors(firm, too_dense):
    table = analysis.compare({"dense": too_dense.trace, "right": firm.trace})
    difference = pointwise_waic(firm) - pointwise_waic(too_dense)
    assert list(table.index) == ["right", "dense"]
    assert list(table["elpd_diff"]) == pytest.approx([0, difference.sum()])
    variance = len(difference) * difference.var() + spread(firm) + spread(too_dense)
    assert table.loc["dense", "dse"] == pytest.approx(np.sqrt(variance))
    assert table.attrs["verdict"].startswith("'right' is the best")


def test_high_variance_is_warned_of(firm):
    steady, unsteady = (planted(firm.connectome, noise=noise).trace for noise in (0.01, 1))
    table = analysis.compare({"steady": steady, "unsteady": unsteady})
    assert table["warning"].to_dict() == {"steady": False, "unsteady": True}
    (warning,) = table.attrs["warnings"]
    assert "'unsteady'" in warning


def test_a_sample_of_absent_pairs_is_fixed_and_its_error_counted(firm, monkeypatch):
    exact = analysis.waic(firm.trace)
    monkeypatch.setattr(comparison, "_MAX_ABSENT", 200)
    sampled = analysis.waic(firm.trace)
    assert sampled["n_pairs"] == exact["n_pairs"]
    assert sampled["elpd_waic"] != exact["elpd_waic"]
    added = np.sqrt(sampled["se"] ** 2 - exact["se"] ** 2)
    assert abs(sampled["elpd_waic"] - exact["elpd_waic"]) < 3 * added
    table = analysis.compare({"a": firm.trace, "b": firm.trace})
    assert table.loc["b", "elpd_diff"] == 0
    assert "Nothing is decided between 'a' and 'b'" in table.attrs["verdict"]


def test_the_order_of_cells_and_a_lone_graphs_name_do_not_matter():
    connectome = planted_connectome(graphs=["edges"])
    graph = connectome.graphs["edges"]
    flipped = Graph.from_pairs(48, 47 - graph.pre, 47 - graph.post, graph.values)
    other = Connectome(connectome.cells[::-1], {"copy": flipped}, connectome.positions[::-1])
    table = analysis.compare({"a": planted(connectome).trace, "b": planted(other).trace})
    assert list(table["elpd_diff"]) == pytest.approx([0, 0], abs=1e-6)


def test_counts_against_presence_is_refused_unless_scored_on_presence(firm):
    graphs = {name: graph.presence() for name, graph in firm.connectome.graphs.items()}
    presence = planted(replace(firm.connectome, graphs=graphs))
    traces = {"counts": firm.trace, "presence": presence.trace}
    with pytest.raises(InputError, match="--presence-only"):
        analysis.compare(traces)
    table = analysis.compare(traces, presence_only=True)
    assert list(table["elpd_waic"]) == pytest.approx([pointwise_waic(firm, True).sum()] * 2)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (planted_connectome(44), "different cells"),
        (planted_connectome(graphs=["chemical"]), "different graphs"),
        (planted_connectome().hide([0], [1]), "hidden pairs"),
    ],
)
def test_different_data_are_refused(firm, other, reason):
    with pytest.raises(InputError, match=reason):
        analysis.compare({"a": firm.trace, "b": planted(other).trace}, presence_only=True)


def test_a_log_likelihood_too_large_to_store_is_refused(firm, monkeypatch):
    monkeypatch.setattr(comparison, "_MAX_STORED", 1000)
    with pytest.raises(InputError, match="Use `waic`"):
        analysis.with_log_likelihood(firm.trace)


def test_the_papers_protocol_is_scored_on_the_counts_as_given():
    tissue = ct.simulated_tissue(40, 2, seed=0, mean_synapses=3)
    tissue = replace(tissue, positions=tissue.positions / tissue.positions.max())
    run = ct.fit(tissue, protocol="paper", tune=60, draws=10, chains=1, seed=1, cores=1, quiet=True)
    (graph,), ids = tissue.graphs.values(), tissue.cell_ids
    (stored,) = read_posterior(run.trace).connectome.graphs.values()
    assert list(stored.values) == list(graph.values)
    pre, post = np.nonzero(~np.eye(40, dtype=bool))
    expected = analysis.predict(run.trace, ids[pre], ids[post])["probability"].sum()
    assert expected < 2 * len(graph.pre)

"""What a posterior answers for itself, and the scorer behind `audit` and `explain --cell`."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import connectotype as ct
from connectotype import analysis
from connectotype.analysis.checks import second_opinion
from connectotype.analysis.explanations.cells import explain_cell
from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.grouping.assignment import read_typing
from connectotype.analysis.posterior import PairPosterior, PartnerPosterior, read_posterior
from tests.analysis.planted import FLOOR, REACH, distances, planted, planted_connectome

FIXTURES = Path(__file__).parents[1] / "fixtures"
CELLS, DRAWS = np.array([5, 0, 30]), [(0, 3), (1, 2)]


@pytest.fixture(scope="module")
def run():
    """Two animals, a directed and an undirected graph, and hidden pairs in the first."""
    connectome = planted_connectome(animals=np.arange(48) // 24)
    return planted(connectome.hide(np.array([5, 5, 7]), np.array([1, 2, 0]), "chemical"))


def candidates_of(run):
    return {index: run.types[index][np.array([[1, 2], [0, 3], [2, 1]])] for index in DRAWS}


def pair_by_pair(run, index, cell, label):
    """(channel, partner): Poisson log-likelihoods with the cell in that type, 0 if unobserved."""
    connectome, types = run.connectome, run.types[index].copy()
    types[cell] = label
    decay = np.exp(-distances(connectome) / REACH)
    rates = FLOOR + run.rates[index][np.ix_(types, types)] * decay
    modelled = (connectome.animals[:, None] == connectome.animals) & ~np.eye(48, dtype=bool)
    channels = []
    for graph in connectome.graphs.values():
        counts = graph.values_at(*np.indices((48, 48)).reshape(2, -1)).reshape(48, 48)
        logs = stats.poisson.logpmf(counts, rates) * modelled
        logs[tuple(graph.unobserved.T)] = 0
        channels += [logs[:, cell], logs[cell]] if graph.directed else [logs[cell]]
    return np.array(channels)


@pytest.mark.parametrize(
    ("name", "expected", "kind"),
    [("format-2", PartnerPosterior, "partners"), ("format-2-pairs", PairPosterior, "pairs")],
)
def test_a_trace_is_read_as_its_kind_and_only_once(name, expected, kind):
    posterior = read_posterior(ct.open_run(FIXTURES / name).trace)
    assert (type(posterior), posterior.kind) == (expected, kind)
    assert read_posterior(posterior) is posterior


@pytest.mark.parametrize("floor", [-np.inf, -2.0])
def test_cells_score_the_sum_of_their_observed_pairs_by_group_of_partners(run, floor):
    groups, candidates = np.arange(48) % 5, candidates_of(run)
    scores = read_posterior(run.trace).score_cells(CELLS, candidates, by=groups, floor=floor)
    assert scores.shape == (2, 3, 2, 3, 5)
    for draw, cell, candidate in np.ndindex(scores.shape[:3]):
        label = candidates[DRAWS[draw]][cell, candidate]
        logs = pair_by_pair(run, DRAWS[draw], CELLS[cell], label).clip(floor)
        np.testing.assert_allclose(scores[draw, cell, candidate], logs @ np.eye(5)[groups])


def test_labels_are_weighed_by_their_mean_score_whatever_the_batch(run, monkeypatch):
    monkeypatch.setattr(second_opinion, "_PAIRS_AT_ONCE", 2 * 48)
    labels = np.arange(48) % 4
    candidates, fits = second_opinion.score_by_pairs(read_posterior(run.trace), labels, CELLS)
    np.testing.assert_array_equal(candidates[:, 0], labels[CELLS])
    np.testing.assert_array_equal(np.isinf(fits), candidates < 0)
    for row, column in np.argwhere(candidates >= 0):
        # Cell k has the label k, so its type in a draw is that label's.
        totals = [
            pair_by_pair(run, last, CELLS[row], run.types[last][candidates[row, column]]).sum()
            for last in [(0, 19), (1, 19)]
        ]
        assert fits[row, column] == pytest.approx(np.mean(totals))


def test_a_cells_explanation_leaves_out_a_hidden_pair_in_its_own_direction_only(run):
    posterior, labels = read_posterior(run.trace), np.arange(48) % 4
    table = analysis.assign_types(posterior).assign(type=labels.astype(str), runner_up="2")
    found = explain_cell(Profiles(posterior, read_typing(posterior, table)), table, 5, top=1)
    odds = [
        pair_by_pair(run, index, 5, run.types[index][1]).sum()
        - pair_by_pair(run, index, 5, run.types[index][2]).sum()
        for index in np.ndindex(2, 20)
    ]
    assert found["log_odds"] == pytest.approx(np.mean(odds), rel=1e-5)

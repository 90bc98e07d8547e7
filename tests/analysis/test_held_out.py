import numpy as np
import pytest
from sklearn.metrics import average_precision_score, log_loss, roc_auc_score

from connectotype import analysis
from connectotype.analysis.prediction import held_out
from connectotype.datasets import Graph
from connectotype.support.errors import InputError
from tests.analysis.planted import planted, planted_connectome


def test_folds_share_out_each_observed_pair_once():
    connectome = planted_connectome().hide([3], [2])
    folds = analysis.split_folds(connectome, 5, seed=4)
    for name, total in {"chemical": 48 * 47 - 1, "electrical": 48 * 47 // 2 - 1}.items():
        graph = connectome.graphs[name]
        keys = [graph.keys(*fold.pairs[name][:2]) for fold in folds]
        assert len(np.concatenate(keys)) == len(np.unique(np.concatenate(keys))) == total
        assert np.ptp([len(each) for each in keys]) <= 1
        assert sum(fold.pairs[name].values.sum() for fold in folds) == graph.values.sum()


def test_the_folds_follow_the_seed_and_not_the_values():
    connectome = planted_connectome()
    changed = planted_connectome()
    changed.graphs["chemical"] = Graph.from_pairs(48, [0, 1], [1, 2])
    first, same, reseeded = (
        analysis.split_folds(each, seed=seed)[0].pairs["chemical"][:2]
        for each, seed in [(connectome, 1), (changed, 1), (connectome, 2)]
    )
    assert np.array_equal(first, same)
    assert not np.array_equal(first, reseeded)


def test_an_undirected_pair_is_hidden_both_ways():
    connectome = planted_connectome()
    fold = analysis.split_folds(connectome)[0]
    pre, post, values, _ = fold.pairs["electrical"]
    matrix = fold.hide(connectome).graphs["electrical"].to_sparse().toarray()
    assert values.any()
    assert not matrix[pre, post].any()
    assert not matrix[post, pre].any()


def test_scores_are_those_of_the_mean_prediction():
    connectome = planted_connectome()
    fold = analysis.split_folds(connectome, 4)[0]
    run = planted(fold.hide(connectome))
    scores = analysis.score_held_out(run.trace, fold).loc["chemical"]
    pre, post, values, _ = fold.pairs["chemical"]
    both = values > 0, run.pair_probabilities().mean(axis=(0, 1))[pre, post]
    expected = [roc_auc_score(*both), average_precision_score(*both), -log_loss(*both)]
    assert list(scores[:3]) == pytest.approx(expected)


def test_a_weighted_sample_of_absent_pairs_keeps_the_base_rate(monkeypatch):
    connectome = planted_connectome(160, graphs=["edges"])

    def scores():
        fold = analysis.split_folds(connectome, 2)[0]
        return analysis.score_held_out(planted(fold.hide(connectome)).trace, fold).iloc[0]

    exact = scores()
    monkeypatch.setattr(held_out, "_MAX_ABSENT", 2000)
    sampled = scores()
    assert sampled["pairs"] - sampled["links"] == pytest.approx(2000, rel=0.1)
    assert list(sampled[:3]) == pytest.approx(list(exact[:3]), abs=0.03)


def test_a_run_that_saw_the_fold_is_refused(firm):
    with pytest.raises(InputError, match="holds out"):
        analysis.score_held_out(firm.trace, analysis.split_folds(firm.connectome)[0])


@pytest.mark.parametrize("folds", [1, 10_000])
def test_impossible_numbers_of_folds_are_refused(folds):
    with pytest.raises(InputError, match="folds"):
        analysis.split_folds(planted_connectome(), folds)


def test_each_chain_is_scored_on_its_last_draw():
    connectome = planted_connectome()
    types = np.tile(connectome.cells["type"], (2, 3, 1))
    types[1, -1] = np.arange(48) // 12
    trace = planted(connectome, types).trace
    scores = analysis.score_chains(trace, connectome.cells["type"], graph="chemical")
    assert scores["ari"][0] == 1
    assert scores["ari"][1] < 0.1
    assert scores["auc"][0] > scores["auc"][1] + 0.2

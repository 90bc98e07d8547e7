import numpy as np
import pytest

from connectotype import analysis
from connectotype.analysis.prediction import proofreading
from tests.analysis.planted import planted, planted_connectome


def test_lists_hold_the_most_surprising_observed_pairs(firm):
    probability = firm.pair_probabilities().mean(axis=(0, 1))
    linked = firm.connectome.graphs["chemical"].to_sparse().toarray() > 0
    absent = ~linked & ~np.eye(48, dtype=bool)
    missing = analysis.missing_links(firm.trace, graph="chemical", top=5)
    np.testing.assert_allclose(missing["probability"], np.sort(probability[absent])[:-6:-1])
    spurious = analysis.spurious_links(firm.trace, top=5)
    assert list(spurious["graph"]) == ["chemical"] * 5 + ["electrical"] * 5
    np.testing.assert_allclose(spurious["probability"][:5], np.sort(probability[linked])[:5])
    assert (spurious["value"] > 0).all()

    pair = [int(missing.loc[0, end][1:]) for end in ("pre", "post")]
    hidden = planted(firm.connectome.hide([pair[0]], [pair[1]]))
    after = analysis.missing_links(hidden.trace, graph="chemical", top=4)
    assert after.equals(missing[1:].reset_index(drop=True))


@pytest.mark.parametrize("fields", [{}, {"positions": None}])
def test_the_search_for_large_graphs_finds_the_same_pairs(fields, monkeypatch):
    trace = planted(planted_connectome(120, **fields), noise=0.01).trace
    exact = analysis.missing_links(trace, top=10)
    for name, value in {"_MAX_SCREENED": 2000, "_MIN_SHORTLIST": 100, "_HUBS": 2}.items():
        monkeypatch.setattr(proofreading, name, value)
    searched = analysis.missing_links(trace, top=10)
    np.testing.assert_allclose(searched["probability"], exact["probability"])

import numpy as np
import pytest

from connectotype import analysis
from connectotype.analysis.posterior import read_posterior
from connectotype.support.errors import InputError
from tests.analysis.planted import FLOOR, REACH, distances, planted, planted_connectome


@pytest.mark.parametrize("graph", ["chemical", "electrical"])
def test_predictions_average_over_draws_in_the_order_given(wavering, graph):
    table = analysis.predict(wavering.trace, ["c7", "c0", "c7"], ["c0", "c2", "c0"], graph=graph)
    expected = wavering.pair_probabilities().mean(axis=(0, 1))[[7, 0, 7], [0, 2, 0]]
    assert list(table["pre"]) == ["c7", "c0", "c7"]
    np.testing.assert_allclose(table["probability"], expected)


def test_pairs_outside_the_model_have_no_probability(firm):
    table = analysis.predict(firm.trace, ["c1", "c1"], ["c1", "c2"], graph="chemical")
    assert list(table["probability"].isna()) == [True, False]
    assert analysis.predict(firm.trace, [], [], graph="chemical").empty
    across = np.nonzero((np.arange(48) // 24)[:, None] != np.arange(48) // 24)
    two = planted_connectome(graphs=["edges"], animals=np.arange(48) // 24).hide(*across)
    table = analysis.predict(planted(two).trace, ["c1", "c1"], ["c40", "c2"])
    assert list(table["probability"].isna()) == [True, False]


@pytest.mark.parametrize(
    ("pre", "graph", "message"),
    [
        (["c0"], None, "several graphs"),
        (["c0"], "gap", "no graph 'gap'"),
        (["nobody"], "chemical", "'nobody' is not in this run"),
        (["c0", "c2"], "chemical", "2 pre ids but 1"),
    ],
)
def test_mistakes_are_named(firm, pre, graph, message):
    with pytest.raises(InputError, match=message):
        analysis.predict(firm.trace, pre, ["c1"], graph=graph)


def test_a_cells_pairs_can_be_scored_as_if_it_had_another_type(firm):
    draws, others = read_posterior(firm.trace), np.arange(1, 48)
    types = firm.types[1, 2]
    absent = draws.log_likelihood("chemical", 1, 2, 0 * others, others, 0.0, pre_type=types[3])
    rates = firm.rates[1, 2, types[3], types[others]]
    decay = np.exp(-distances(firm.connectome)[0, others] / REACH)
    np.testing.assert_allclose(absent, -FLOOR - rates * decay)

import numpy as np
import pytest

from connectotype import analysis
from connectotype.errors import InputError
from tests.analysis.planted import planted, planted_connectome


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

import pytest

from connectotype import InputError, build_model, cross_validate
from tests.tiny import SHORT

OPTIONS = SHORT | {"folds": 2, "chains": 1, "cores": 1}


@pytest.fixture(scope="module")
def scores(tiny):
    return cross_validate(tiny, **OPTIONS)


def test_every_pair_is_scored_once_and_predicted_well(tiny, scores):
    assert list(scores.index) == [("edges", 1), ("edges", 2)]
    assert scores["pairs"].sum() == 36 * 35
    assert scores["links"].sum() == len(tiny.graphs["edges"].values)
    assert (scores["auc"] > 0.9).all()


def test_a_built_model_is_refused(tiny):
    with pytest.raises(InputError, match="has seen the pairs"):
        cross_validate(tiny, model=build_model(tiny))

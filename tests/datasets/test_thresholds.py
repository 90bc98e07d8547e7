"""The value below which an export left pairs out."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

from connectotype.datasets import (
    combine_animals,
    count_thresholds,
    describe,
    describe_text,
    read_connectome,
)
from tests.datasets.samples import lacking, noted, refusal

LAWS = {
    "geometric": lambda rng, shape: rng.geometric(1 / 6, shape),
    "heavy": lambda rng, shape: np.ceil(rng.lognormal(1.5, 1.3, shape)),
    "peaked": lambda rng, shape: np.ceil(rng.lognormal(2.3, 0.8, shape)),
}


def counts(least=1, law="geometric", n=60, seed=0):
    values = LAWS[law](np.random.default_rng(seed), (n, n))
    return values * (values >= least)


def thresholds(connectome, name="edges"):
    return count_thresholds(connectome, name).tolist()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("least", [1, 2, 3, 5, 10, 20])
def test_a_threshold_is_read_from_the_data(law, least):
    assert thresholds(read_connectome(counts(least, law))) == [least]


def test_a_smallest_value_that_came_by_chance_is_no_threshold():
    assert thresholds(read_connectome([("a", "b", 2), ("b", "c", 7), ("c", "a", 3)])) == [1]
    for seed in range(10):
        rng = np.random.default_rng(seed)
        assert thresholds(read_connectome(rng.poisson(25, (50, 50)))) == [1]
        assert thresholds(read_connectome(rng.lognormal(0, 1, (50, 50)))) == [0]
    assert thresholds(read_connectome(counts(9) > 0)) == [1]


def test_weights_have_thresholds_too():
    weights = np.random.default_rng(0).lognormal(-4, 1, (60, 60))
    cut = weights * (weights >= 0.02)
    assert thresholds(read_connectome(cut)) == pytest.approx([0.02], rel=0.01)
    assert thresholds(read_connectome(cut, min_count=0.02)) == [0.02]
    assert thresholds(read_connectome(weights, min_synapses=0.02)) == [0.02]


def test_each_animal_has_its_own():
    few = np.array([[0, 9], [6, 0]])
    cells = pd.DataFrame({"animal": np.repeat(["a", "b", "c"], [60, 60, 2])})
    values = block_diag(counts(3), counts(5), few)
    three = read_connectome(values, cells=cells, animal_column="animal")
    assert thresholds(three) == [3, 5, 3]
    assert "5 (read from the data) in b" in describe_text(three)
    assert thresholds(three.subset(np.arange(60, 120))) == [5]


def test_a_given_threshold_stays_with_its_cells():
    given, read = read_connectome(counts(5), min_count=4), read_connectome(counts(3))
    both = combine_animals({"given": given, "read": read}).shuffled(0).hide([0], [1])
    assert thresholds(both) == [4, 3]
    assert json.loads(json.dumps(describe(both)))["graphs"]["edges"]["thresholds"] == [
        {"animal": "given", "min_count": 4, "given": True},
        {"animal": "read", "min_count": 3, "given": False},
    ]
    assert "Threshold: 4 (given)" in describe_text(given)


def test_min_synapses_is_a_threshold_unless_the_export_was_cut_higher():
    few = [("a", "b", 1), ("b", "c", 7), ("c", "a", 4)]
    assert thresholds(read_connectome(few, min_synapses=2.5)) == [3]
    assert thresholds(read_connectome(counts(5), min_synapses=2)) == [5]
    assert thresholds(read_connectome(counts(5), min_synapses=8, min_count=5)) == [8]


def test_a_threshold_that_the_data_contradict():
    message = refusal(read_connectome, counts(2), min_count=5)
    assert not lacking(message, "--min-count 5", "with 2", "--min-synapses 5")
    assert "above 0" in refusal(read_connectome, counts(), min_count=-1)
    two = read_connectome({"cut": counts(6), "whole": counts(), "mere": counts(9) > 0}, min_count=5)
    assert [thresholds(two, name) for name in two.graphs] == [[5], [1], [1]]
    assert noted(two, "'whole'", "read from the data")
    assert noted(two, "'mere'", "no counts")
    assert [graph.are_counts for graph in two.graphs.values()] == [True, True, False]

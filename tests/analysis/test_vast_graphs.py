"""The short cuts that analysis takes in vast graphs, here under lowered limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import connectotype as ct
from connectotype.analysis.explanations import profiles
from connectotype.analysis.grouping import tree
from connectotype.analysis.grouping.assignment import read_typing
from connectotype.analysis.grouping.pruning import pruned
from connectotype.analysis.posterior import partners, read_posterior
from connectotype.analysis.prediction import proofreading
from tests import wired

TYPES = np.repeat(np.arange(6), 15)
CHANCE = np.full((6, 6), 0.01)
CHANCE[[0, 1, 0, 1, 2, 3, 4, 5, 2, 3], [2, 2, 3, 3, 4, 5, 0, 1, 2, 3]] = 0.6


@pytest.fixture(scope="module")
def run():
    run = wired.fit(wired.connectome_of(wired.counts_of(TYPES, CHANCE)), likelihood="partners")
    wired.assert_planted(run, TYPES)
    return run


def test_pruning_keeps_each_rows_greatest_within_the_budget():
    dense = np.array([[1.0, 5, 2, 4, 3], [0, 0, 7, 0, 0], [2, 2, 2, 2, 9]])
    expected = [[0, 5, 0, 4, 3], [0, 0, 7, 0, 0], [2, 2, 0, 0, 9]]
    np.testing.assert_array_equal(pruned(sparse.csr_array(dense), 8).toarray(), expected)
    np.testing.assert_array_equal(pruned(sparse.csr_array(dense), 11).toarray(), dense)


def test_like_types_are_found_from_their_main_partners(run, monkeypatch):
    for module in (profiles, tree):
        monkeypatch.setattr(module, "MOST_TO_COMPARE", 24)
    draws = read_posterior(run.trace)
    typing = read_typing(draws, None)
    first, second = typing.labels[[0, 15]]
    nearest = profiles.Profiles(draws, typing).nearest(np.array([first]), 1)
    assert list(nearest["other"]) == [second]
    assert set(tree.wiring_linkage(draws, typing)[0, :2]) == {first, second}


def test_links_in_pieces_give_the_same_main_partners(run, monkeypatch):
    draws = read_posterior(run.trace)
    every = profiles.Profiles(draws, read_typing(draws, None))
    whole = every.strongest(np.arange(6), 3)
    monkeypatch.setattr(profiles, "_LINKS_AT_ONCE", 100)
    pd.testing.assert_frame_equal(every.strongest(np.arange(6), 3), whole)


def test_the_least_expected_links_are_found_among_a_part(run, monkeypatch):
    monkeypatch.setattr(partners, "_LINKS_TO_COUNT", 1)
    assert read_posterior(run.trace).affordable(200) == 2
    whole = ct.analysis.spurious_links(run.trace, top=10)
    monkeypatch.setattr(proofreading, "_MAX_SCREENED", 50)
    assert list(ct.analysis.spurious_links(run.trace, top=10)["pre"]) == list(whole["pre"])

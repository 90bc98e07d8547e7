import numpy as np
import pytest

from connectotype.wiring.candidates import Candidates, candidate_names, within_capacity
from connectotype.wiring.twins import Twins
from tests.wired import connectome_of, counts_of
from tests.wiring.planted import TYPES, first_of_each, mirrored, ring


def test_the_first_candidate_is_the_planted_name():
    known = first_of_each(TYPES, 5)
    cells = np.flatnonzero(known < 0)
    found = candidate_names(ring(), known, TYPES, cells)
    np.testing.assert_array_equal(found.names[:, 0], TYPES[cells])
    assert (found.share_of(TYPES[cells]) > 0.9).all()
    assert (found.odds[:, 0] == 1).all()
    assert (found.names[:, 4:] == -1).all()
    assert not found.odds[:, 4:].any()


def test_a_type_without_labels_is_dissimilar_to_every_name():
    found = candidate_names(ring(), np.where(TYPES < 3, TYPES, -1), TYPES, np.arange(len(TYPES)))
    assert found.similarity[TYPES == 3].max() < 0.8 < found.similarity[TYPES < 3].min()


def test_a_cell_without_links_has_no_candidate():
    connectome = connectome_of(np.pad(counts_of(TYPES), (0, 1)))
    found = candidate_names(connectome, np.append(TYPES, -1), np.append(TYPES, 0), np.array([80]))
    assert (found.names == -1).all()
    assert found.similarity == found.share_of(np.array([0])) == 0


def test_partners_twins_tell_apart_names_within_one_type():
    connectome, types, twin = mirrored()
    left, right = np.split(np.arange(len(types)), 2)
    known, twins = np.append(left, np.full(len(right), -1)), Twins(twin, np.ones(len(twin)), twin)
    by_type, by_twin = (candidate_names(connectome, known, types, right, x) for x in (None, twins))
    assert (by_type.names[:, 0] != twin[right]).any()
    np.testing.assert_array_equal(by_twin.names[:, 0], twin[right])


def ten_cells_that_prefer_the_first_name(odds_of_second):
    return Candidates(np.tile([0, 1], (10, 1)), np.tile([1, odds_of_second], (10, 1)), np.ones(10))


@pytest.mark.parametrize(
    ("odds", "n_labels", "weight", "expected"),
    [(0.25, 5, 1, 0.6), (0.25, 50, 1, 0.8), (0.25, 5, 0.1, 0.8), (0.001, 1, 1, 0.05 / 0.051)],
    ids=["full", "spare capacity", "light cells", "sure cells overfill it"],
)
def test_a_name_takes_a_fifth_more_cells_than_it_has_labels(odds, n_labels, weight, expected):
    candidates = ten_cells_that_prefer_the_first_name(odds)
    found = within_capacity(candidates, np.array([n_labels, 50]), np.full(10, weight))
    np.testing.assert_allclose(found, [[expected, 1 - expected]] * 10, atol=1e-4)

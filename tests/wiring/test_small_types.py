import numpy as np
import pytest

from connectotype.wiring import small_types as module
from connectotype.wiring.small_types import small_types
from connectotype.wiring.twins import Twins
from tests.wired import counts_of
from tests.wiring.planted import noisy_copy, two_sides

# Ten small types, with two cells on each side, that a fit has left in one.
SMALL = np.arange(20) // 2
CHANCE = sum(np.roll(np.eye(10), step, axis=1) for step in (1, 2, 4, 7))
COUNTS = np.sign(counts_of(SMALL, CHANCE))
CONNECTOME = two_sides(noisy_copy(COUNTS, 1, 0.97), noisy_copy(COUNTS, 2, 0.97))
TWIN, ONE_TYPE, NONE = np.roll(np.arange(40), 20), np.zeros(40, int), np.zeros(40, bool)


def divided(types=ONE_TYPE, twin=TWIN, probability=1.0, whole=NONE):
    twins = Twins(twin, np.full(40, probability), np.full(40, -1))
    return small_types(CONNECTOME, types, twins, whole)


def test_pairs_as_similar_as_twins_merge_and_others_stay_apart():
    found = divided()
    np.testing.assert_array_equal(found, np.tile(SMALL, 2))


def test_a_pair_does_not_merge_with_its_nearest_if_that_is_dissimilar():
    twins = Twins(np.roll(np.arange(20), 10), np.ones(20), np.full(20, -1))
    found = small_types(two_sides(CHANCE, CHANCE), ONE_TYPE[:20], twins, NONE[:20])
    np.testing.assert_array_equal(found, np.tile(np.arange(10), 2))


def test_a_cell_whose_twin_chose_another_is_in_no_group():
    twin = np.append(21, TWIN[1:])
    assert np.flatnonzero(divided(twin=twin) < 0).tolist() == [0, 20]


def test_a_type_stays_whole_if_one_of_its_cells_is_marked():
    types = np.tile(SMALL % 2, 2)
    np.testing.assert_array_equal(divided(types, whole=np.arange(40) == 0) < 0, types == 0)


def test_a_type_with_unsure_twins_stays_whole():
    assert (divided(probability=0.1) == -1).all()


def test_a_type_that_stands_apart_already_stays_whole():
    assert (divided(np.tile(SMALL, 2)) == -1).all()


@pytest.mark.parametrize(("most", "is_whole"), [(39, True), (40, False)])
def test_a_large_type_stays_whole(most, is_whole, monkeypatch):
    monkeypatch.setattr(module, "_MOST_CELLS", most)
    assert (divided() == -1).all() == is_whole


def test_a_type_counts_as_marked_only_if_most_of_its_cells_are():
    marked, types = np.array([1, 0, 0, 1, 1, 0], bool), np.array([0, 0, 0, 1, 1, 1])
    assert list(module.mostly(marked, types)) == [False] * 3 + [True] * 3

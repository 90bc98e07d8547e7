from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from connectotype.wiring import twins
from connectotype.wiring.twins import Twins, find_twins, halves_of, sided_views
from tests.wired import connectome_of, counts_of
from tests.wiring.planted import TYPES, mirrored, two_sides

MIRRORED, BOTH_TYPES, TWIN = mirrored()


def test_twins_are_found_within_types_by_their_single_partners():
    found = find_twins(MIRRORED, BOTH_TYPES)
    np.testing.assert_array_equal(found.twin, TWIN)
    assert np.median(found.probability) > 0.9
    assert (found.runner_up != TWIN).all()
    np.testing.assert_equal(find_twins(MIRRORED, BOTH_TYPES, threads=2), found)


def test_chance_pairs_lose_probability_as_they_are_not_found_again():
    connectome = two_sides(counts_of(TYPES), counts_of(TYPES, seed=1))
    found = find_twins(connectome, np.tile(TYPES, 2))
    assert found.probability.mean() < 0.05
    np.testing.assert_array_equal(found.twin < 0, found.probability < twins.LIKELY)


def test_two_animals_are_paired_as_two_sides_are():
    animals = replace(MIRRORED, sides=None, side_names=(), animals=MIRRORED.sides)
    np.testing.assert_array_equal(find_twins(animals, BOTH_TYPES).twin, TWIN)


def test_without_sides_or_animals_no_cell_has_a_twin():
    assert (find_twins(connectome_of(counts_of(TYPES)), TYPES).twin == -1).all()


@pytest.mark.parametrize(
    ("animals", "sides", "expected"),
    [
        ([0, 0, 0, 1, 1], [0, -1, 1, 1, 0], [[[0], [2]], [[4], [3]]]),
        ([0, 0, 1, 2, 2], None, [[[0, 1], [2]], [[0, 1], [3, 4]]]),
    ],
)
def test_sides_are_paired_within_animals_or_else_animals_with_the_first(animals, sides, expected):
    parts = {"animals": np.array(animals), "sides": sides and np.array(sides)}
    halves = halves_of(connectome_of(np.eye(5, k=1) * [0, 1, 0, 0, 1], **parts))
    assert [[each.tolist() for each in pair] for pair in halves] == expected


def test_links_that_cross_have_views_of_their_own_but_not_those_with_the_midline():
    links = np.zeros((4, 4))
    links[0, 1:] = 1
    views = sided_views(connectome_of(links, sides=np.array([0, 0, -1, 1])))
    assert [each.toarray()[0].tolist() for each in views[:2]] == [[0, 1, 1, 0], [0, 0, 0, 1]]


def test_a_cell_gives_up_its_best_match_to_one_that_has_no_other():
    similarity = sparse.csr_array(np.array([[0.9, 0.8], [0.9, 0]]))
    found = twins._propagate_beliefs(similarity, np.full(2, 20), np.full(2, 20)).toarray()
    np.testing.assert_allclose(found, [[0, 1], [1, 0]], atol=1e-3)


def test_a_twin_is_mutual_if_it_chooses_the_cell_too():
    found = Twins(np.array([1, 0, 0, -1, 3]), np.ones(5), np.full(5, -1))
    assert found.mutual.tolist() == [True, True, False, False, False]

import numpy as np
import pytest

from connectotype.wiring.labels import cells_to_hold_out, exemplars, is_transfer
from tests.wired import connectome_of


def test_a_names_exemplar_is_its_first_cell():
    assert exemplars(np.array([-1, 1, 0, 1, 0, 2])).tolist() == [2, 1, 5]


@pytest.mark.parametrize("parts", ["sides", "animals"])
def test_it_is_a_transfer_if_the_unlabelled_cells_are_in_a_part_without_labels(parts):
    connectome = connectome_of(np.kron(np.eye(2), np.ones((3, 3))), **{parts: np.arange(6) // 3})
    assert is_transfer(connectome, np.array([0, 1, -1, -1, -1, -1]))
    assert not is_transfer(connectome, np.array([0, 1, -1, 0, -1, -1]))


def test_a_third_of_the_spare_labels_is_held_out_and_no_exemplar():
    known = np.append(np.tile(np.arange(30), 3), [-1] * 5)
    held = cells_to_hold_out(known)
    assert len(set(held)) == 20
    assert 30 <= held.min() <= held.max() < 90
    np.testing.assert_array_equal(held, cells_to_hold_out(known))


def test_at_most_400_are_held_out():
    assert len(cells_to_hold_out(np.append(np.zeros(5000, int), -1))) == 400


@pytest.mark.parametrize(
    "known", [[-1] * 99, [0] * 99, [0] * 30 + [-1]], ids=["no labels", "all labelled", "too few"]
)
def test_none_is_held_out_where_it_would_tell_nothing(known):
    assert cells_to_hold_out(np.array(known)) is None

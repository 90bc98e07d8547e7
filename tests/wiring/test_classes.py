import numpy as np
import pytest

from connectotype.wiring import classes
from connectotype.wiring.classes import class_probabilities, feature_columns
from tests.wired import connectome_of, counts_of
from tests.wiring.planted import TYPES, first_of_each, ring


@pytest.fixture(autouse=True)
def small_forest(monkeypatch):
    monkeypatch.setattr(classes, "_TREES", 40)


def test_a_class_may_hold_types_that_wire_differently():
    known = first_of_each(TYPES, 10)
    found = class_probabilities(ring(), np.where(known < 0, -1, known % 2))
    np.testing.assert_array_equal(found.argmax(axis=1), TYPES % 2)
    np.testing.assert_allclose(found.sum(axis=1), 1)


def test_positions_tell_classes_that_wiring_does_not():
    positions = np.random.default_rng(0).random((80, 2)) + 2 * (TYPES % 2)[:, None]
    connectome = connectome_of(counts_of(0 * TYPES, np.array([[0.1]])), positions=positions)
    found = class_probabilities(connectome, first_of_each(TYPES % 2, 20))
    np.testing.assert_array_equal(found.argmax(axis=1), TYPES % 2)


def test_a_labelled_cell_is_judged_out_of_bag(monkeypatch):
    # With one cell to a cluster, no feature holds the cell's own label.
    monkeypatch.setattr(classes, "coarse_clusters", lambda *_: np.arange(200))
    labels = np.random.default_rng(0).integers(2, size=200)
    found = class_probabilities(connectome_of(counts_of(0 * labels, np.array([[0.05]]))), labels)
    assert (found.argmax(axis=1) == labels).mean() < 0.8


def test_a_held_out_label_is_not_seen():
    labels, held_out = np.random.default_rng(0).integers(2, size=200), np.arange(50)
    tissue, flipped = connectome_of(counts_of(0 * labels, np.array([[0.05]]))), labels.copy()
    flipped[held_out] ^= 1
    first, second = (class_probabilities(tissue, each, held_out) for each in (labels, flipped))
    np.testing.assert_array_equal(first, second)


def test_the_forest_sees_the_features_that_the_model_was_given():
    labels = np.arange(120) % 2
    columns = {
        "transmitter": np.where(labels, "GABA", "ACh"),
        "size": labels + np.arange(120) % 7 / 20,
    }
    tissue = connectome_of(counts_of(0 * labels, np.array([[0.1]])), columns)
    known = np.where(np.arange(120) < 40, labels, -1)

    def right(*given):
        found = class_probabilities(tissue, known, None, feature_columns(tissue, given, True))
        return (found.argmax(axis=1) == labels).mean()

    assert min(right("transmitter"), right("size")) > right() + 0.25

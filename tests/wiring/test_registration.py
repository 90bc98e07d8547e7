from dataclasses import replace

import numpy as np
from scipy import sparse

from connectotype.datasets.animals import shared_graphs
from connectotype.wiring import registration
from tests import wired
from tests.wired import connectome_of, counts_of, graph_of, ring_of

TYPES = np.repeat(np.arange(6), 10)
CHANCE = np.where(np.random.default_rng(1).random((6, 6)) < 0.35, 0.8, 0.01)
REFERENCE = connectome_of(counts_of(TYPES, CHANCE))
OTHER = counts_of(TYPES, CHANCE, seed=1)


def register(reference, known, animal, shapes=None):
    """The animal's own types are runs of five cells, so that two make a true one."""
    return registration.register(reference, known, animal, np.arange(animal.n_cells) // 5, shapes)


def with_graphs(**directed):
    return replace(REFERENCE, graphs={name: graph_of(OTHER, x) for name, x in directed.items()})


def test_graphs_correspond_by_name_and_then_if_alone_of_their_kind():
    one, other = with_graphs(a=True, b=True, gap=False), with_graphs(c=True, a=True, el=False)
    assert shared_graphs(one, other) == [("a", "a"), ("b", "c"), ("gap", "el")]
    assert shared_graphs(one, with_graphs(c=True)) == []


def test_another_animal_is_named_whatever_the_unit_of_its_links():
    found = register(REFERENCE, TYPES, connectome_of(OTHER))
    np.testing.assert_array_equal(found.probabilities.argmax(axis=1), TYPES)
    assert np.median(found.probabilities.max(axis=1)) > 0.9
    in_other_unit = register(REFERENCE, TYPES, connectome_of(OTHER**2 / 7)).probabilities
    np.testing.assert_allclose(in_other_unit, found.probabilities, atol=0.1)


def test_an_animal_that_lacks_a_type_is_still_named():
    found = register(REFERENCE, TYPES, connectome_of(OTHER[10:, 10:]))
    np.testing.assert_array_equal(found.probabilities.argmax(axis=1), TYPES[10:])


def test_an_unrelated_circuit_gets_no_names():
    unrelated = connectome_of(counts_of(TYPES, np.full((6, 6), 0.3)))
    assert register(REFERENCE, TYPES, unrelated).probabilities.sum(axis=1).max() < 0.1


def test_without_a_shared_graph_no_cell_is_named():
    found = register(REFERENCE, TYPES, with_graphs(gap=False))
    np.testing.assert_array_equal(found.probabilities, np.zeros((60, 6)))


def test_no_name_takes_more_than_its_capacity():
    found = registration._sinkhorn(np.tile([1, 0.9], (10, 1)), np.array([3.0, 20]), 0.1, -np.inf)
    np.testing.assert_allclose(found.sum(axis=0), [3, 7], atol=1e-3)


def test_a_cell_unlike_every_name_stays_unnamed():
    found = registration._sinkhorn(np.array([[0.9], [0.1]]), np.array([5.0]), 0.02, 0.45)
    np.testing.assert_allclose(found.ravel(), [1, 0], atol=1e-3)


def test_shape_scores_name_two_types_that_wire_alike():
    chance = ring_of(4)[np.ix_([0, 1, 2, 3, 3], [0, 1, 2, 3, 3])]
    types = np.repeat(np.arange(5), 30)
    reference, animal = (connectome_of(counts_of(types, chance, seed=k)) for k in (0, 1))
    shapes = sparse.csr_array(np.eye(len(types)))
    without, with_shapes = (
        (register(reference, types, animal, each).probabilities.argmax(axis=1) == types)[
            types > 2
        ].mean()
        for each in (None, shapes)
    )
    assert without < 0.8
    assert with_shapes > 0.9


def test_a_small_reference_is_found_within_a_larger_animal_at_a_lower_threshold():
    rng = np.random.default_rng(0)
    chance = 0.7 * (rng.random((40, 40)) < 0.2)
    types, theirs = np.repeat(np.arange(40), 5), np.repeat(np.arange(12), 5)
    reference = wired.counts_of(theirs, chance[:12, :12], seed=1)
    weak = rng.random((200, 200)) < 0.2
    animal = connectome_of(3 * wired.counts_of(types, chance, seed=2) + weak)
    found = register(connectome_of(reference), theirs, animal).probabilities
    assert (found[np.arange(60), theirs] > 0.5).mean() > 0.9
    assert (found[60:].max(axis=1) < 0.3).mean() > 0.9

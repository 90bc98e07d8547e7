import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import indicator
from connectotype.wiring.resemblance import name_centroids, resemblances, similarity_terms
from tests.wired import connectome_of, counts_of
from tests.wiring.planted import TYPES, first_of_each, ring


def resembled(connectome, known, count=2):
    views, animal = adjacency(connectome), connectome.animal_numbers
    return resemblances(views, animal, known, count, np.random.default_rng(0))


def test_three_labels_of_each_type_name_the_rest():
    names, scores = resembled(ring(), first_of_each(TYPES, 3))
    np.testing.assert_array_equal(names[:, 0], TYPES)
    assert (scores[:, 0] > scores[:, 1]).all()


def test_rounds_over_guessed_names_tell_more_types_than_there_are_coarse_clusters():
    types = np.repeat(np.arange(60), 5)
    chance = np.where(np.random.default_rng(1).random((60, 60)) < 0.3, 0.4, 0.01)
    names = resembled(connectome_of(counts_of(types, chance)), first_of_each(types, 2))[0]
    assert (names[:, 0] == types).mean() > 0.98


def test_names_reach_an_animal_that_has_no_label():
    # With far fewer types than coarse clusters, those would part the two animals.
    types = np.repeat(np.arange(20), 10)
    chance = np.where(np.random.default_rng(1).random((20, 20)) < 0.3, 0.7, 0.01)
    counts = block_diag(counts_of(types, chance), counts_of(types, chance, seed=1))
    connectome = connectome_of(counts, animals=np.repeat([0, 1], len(types)))
    names = resembled(connectome, np.append(types, np.full_like(types, -1)))[0]
    np.testing.assert_array_equal(names[len(types) :, 0], types)


def test_a_cell_without_links_resembles_nothing():
    connectome = connectome_of(np.pad(counts_of(TYPES), (0, 1)))
    assert resembled(connectome, np.append(TYPES, -1))[0][-1].tolist() == [-1, -1]


def test_a_centroid_is_of_labelled_cells_and_lets_rare_partners_count():
    profile = sparse.csr_array(np.array([[32.0, 0, 0], [0, 1, 0], [0, 0, 9]]))
    centroid = name_centroids(indicator(np.array([0, 0, -1]), 1), profile).toarray()
    np.testing.assert_allclose(centroid, [[16, 1, 0]] / np.hypot(16, 1))


def bonus(degrees, known):
    """(cell, name): what is added to the cosine."""
    views = [sparse.csr_array(np.ones((len(known),) * 2))]
    own, theirs = similarity_terms(views, np.array(degrees)[:, None], indicator(np.array(known), 2))
    return own @ theirs.T


def test_a_name_of_similar_degree_is_favoured():
    assert bonus([1.0, 3, 1.9, 2.1], [0, 1, -1, -1]).argmax(axis=1).tolist() == [0, 1, 0, 1]


def test_a_name_with_more_labels_is_favoured():
    assert bonus([1.0] * 4, [0, 1, 1, -1])[3].argmax() == 1

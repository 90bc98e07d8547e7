import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from connectotype.wiring import embedding
from connectotype.wiring.embedding import find_embeddings, residuals, smoothness
from connectotype.wiring.places import adjacency
from tests.wired import connectome_of, counts_of
from tests.wiring.test_places import LATTICE, SITES, explained

SHEET = LATTICE.graphs["edges"].to_sparse().toarray()


def embeddings_of(counts):
    return find_embeddings(adjacency(connectome_of(counts)), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("values", "expected"), [([1, 1, 5, 5], 1), ([1, 5, 1, 5], -1), ([3, 3, 3, 3], 0)]
)
def test_smoothness_is_the_correlation_across_links(values, expected):
    near = sparse.csr_array(np.kron(np.eye(2), [[0, 1], [1, 0]]))
    assert smoothness(near, np.array(values, float)[:, None]) == pytest.approx(expected)


def test_residuals_are_about_each_groups_mean():
    found = residuals(np.array([[1.0], [10], [3]]), np.array([0, 1, 0]))
    assert found.ravel().tolist() == [-1, 0, 1]


def test_the_first_two_axes_of_a_sheet_are_its_plane():
    (found,) = embeddings_of(SHEET)
    assert len(found.cells) == len(SITES)
    assert explained(SITES, found.coordinates[:, :2]) > 0.8


def test_a_small_sheet_is_not_embedded():
    inside = SITES.max(axis=1) < 11
    assert inside.sum() < embedding.LEAST_CELLS
    assert embeddings_of(SHEET[np.ix_(inside, inside)]) == []


def test_a_sheet_is_cut_free_of_the_communities_beside_it():
    beside = counts_of(np.arange(700) % 14, np.where(np.eye(14), 0.4, 0.0005))
    counts, rng = block_diag(SHEET, beside), np.random.default_rng(0)
    counts[rng.integers(len(SHEET), size=50), rng.integers(len(SHEET), len(counts), 50)] = 1
    (found,) = embeddings_of(counts)
    in_sheet = found.cells < len(SHEET)
    assert in_sheet.sum() == len(SHEET)
    assert in_sheet.mean() > 0.9


def test_a_lattice_of_communities_is_no_sheet():
    centres = np.indices((4, 4)).reshape(2, -1).T
    apart = cdist(centres, centres)
    chance = np.select([apart == 0, apart == 1], [0.6, 0.01])
    assert embeddings_of(counts_of(np.arange(640) % 16, chance)) == []

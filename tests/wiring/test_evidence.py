import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_samples

from connectotype.wiring.evidence import compression, silhouette, silhouettes
from connectotype.wiring.places import adjacency
from tests.wired import connectome_of, counts_of
from tests.wiring.planted import TYPES, ring

CELLS = np.arange(len(TYPES))
SHUFFLED = np.random.default_rng(0).permutation(TYPES)
VIEWS = adjacency(ring())


@pytest.mark.parametrize("types", [TYPES, SHUFFLED], ids=["planted", "shuffled"])
def test_silhouettes_are_rousseeuws_under_the_cosine(types):
    points = np.sqrt(np.hstack([view @ np.eye(4)[types] for view in VIEWS]))
    expected = silhouette_samples(points, types, metric="cosine")
    np.testing.assert_allclose(silhouettes(VIEWS, types, CELLS), expected, atol=1e-3)


def test_a_cell_alone_in_its_type_and_a_single_type_get_zero():
    assert silhouettes(VIEWS, np.append(TYPES[:-1], 4), CELLS)[-1] == 0
    assert not silhouettes(VIEWS, 0 * TYPES, CELLS).any()


def test_the_mean_is_over_the_chosen_cells_that_have_links():
    views, types = adjacency(connectome_of(np.pad(counts_of(TYPES), (0, 1)))), np.append(TYPES, 0)
    each = silhouettes(views, types, CELLS)
    assert silhouette(views, 7 * types) == pytest.approx(each.mean())
    assert silhouette(views, types, types == 1) == pytest.approx(each[TYPES == 1].mean())
    assert silhouette(views, types, types < 0) == 0


def test_only_planted_types_compress_the_links():
    planted, single, shuffled = compression(ring(), [TYPES, 0 * TYPES, SHUFFLED])
    assert planted > 0.5
    assert shuffled < single <= 0


def test_a_typing_is_charged_its_entropy():
    free, charged = (compression(ring(), [TYPES], charge)[0] for charge in (0, 1))
    assert free - charged == pytest.approx(len(TYPES) * np.log(4) / ring().n_links)


def test_neighbourhoods_save_nothing_once_positions_are_known():
    positions = np.random.default_rng(0).random((120, 2))
    links, halves = 1 * (cdist(positions, positions) < 0.25), 1 * (positions[:, 0] > 0.5)
    assert compression(connectome_of(links), [halves])[0] > 0.2
    assert compression(connectome_of(links, positions=positions), [halves])[0] < 0


def test_degrees_alone_save_nothing():
    hubs = np.arange(100) % 2
    counts = counts_of(hubs, np.outer([0.2, 0.7], [0.2, 0.7]))
    assert compression(connectome_of(counts), [hubs])[0] < 0

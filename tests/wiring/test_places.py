"""Places are learned from the wiring where it has a spectral embedding, and nowhere else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info, threadpool_limits

import connectotype as ct
from connectotype.wiring.places import find_places
from tests import wired
from tests.wired import connectome_of, counts_of

TYPES = wired.shuffled_types(225, 225, 225)
SITES = np.empty((len(TYPES), 2))
SITES[np.argsort(TYPES, kind="stable")] = np.tile(np.indices((15, 15)).reshape(2, -1).T, (3, 1))
LATTICE = connectome_of(counts_of(TYPES, wired.ring_of(3, 0.8)) * (cdist(SITES, SITES) < 2.1))


def explained(sites, places):
    """The share of the sites' variance that is linear in the places."""
    fitted = np.linalg.lstsq(np.column_stack([places, np.ones(len(places))]), sites)
    return 1 - fitted[1].sum() / (len(sites) * sites.var(axis=0).sum())


def test_a_lattice_gives_its_embedding_and_regions_that_mix_the_types():
    places = find_places(LATTICE)
    assert explained(SITES, places.learned) > 0.8
    assert pd.crosstab(places.regions, TYPES, normalize="index").max(axis=1).mean() < 0.5


def test_an_embedding_is_found_on_one_blas_thread_whatever_the_machine_has(monkeypatch):
    seen = []

    def look(*_):
        seen.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return []

    monkeypatch.setattr("connectotype.wiring.places.find_embeddings", look)
    with threadpool_limits(2, "blas"):
        find_places(LATTICE)
    assert set(seen) == {1}


@pytest.mark.parametrize(
    "chance",
    [np.array([[0.02]]), *(np.where(np.eye(n), 0.02 * n, 0.001) for n in (2, 4, 10, 30))],
    ids=len,
)
def test_communities_and_a_random_graph_give_no_embedding(chance):
    places = find_places(connectome_of(counts_of(np.arange(600) % len(chance), chance)))
    assert places.learned is None
    assert not places.regions.any()


def test_positions_are_kept_if_links_are_short_in_them_and_else_give_way():
    assert find_places(replace(LATTICE, positions=SITES)).precise
    places = find_places(replace(LATTICE, positions=np.random.default_rng(0).permutation(SITES)))
    assert not places.precise
    assert explained(SITES, places.learned) > 0.8


def test_cells_beside_a_sheet_get_no_place_and_share_one_region():
    from scipy.linalg import block_diag

    rng, n_embedded = np.random.default_rng(0), LATTICE.n_cells
    beside = counts_of(np.arange(700) % 7, np.where(np.eye(7), 0.15, 0.01))
    counts = block_diag(LATTICE.graphs["edges"].to_sparse().toarray(), beside)
    counts[rng.integers(n_embedded, size=100), rng.integers(n_embedded, len(counts), 100)] = 1
    places = find_places(connectome_of(counts))
    assert explained(SITES, places.learned[:n_embedded]) > 0.8
    assert np.isnan(places.learned[n_embedded:]).all()
    assert len(set(places.regions[n_embedded:])) == 1


def test_hidden_pairs_never_reach_the_places():
    fold = ct.analysis.split_folds(LATTICE, 5)[0]
    hidden, counts = fold.pairs["edges"], LATTICE.graphs["edges"].to_sparse().toarray()
    counts[hidden.pre, hidden.post] = 50 * (counts[hidden.pre, hidden.post] == 0)
    ours, altered = (find_places(fold.hide(each)) for each in (LATTICE, connectome_of(counts)))
    np.testing.assert_array_equal(ours.learned, altered.learned)
    np.testing.assert_array_equal(ours.regions, altered.regions)
    assert not np.array_equal(ours.learned, find_places(LATTICE).learned)


def test_a_small_tissue_is_cut_into_equal_lengths_that_leave_its_ganglion_whole():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(0, 0.1, 100), np.linspace(0, 1, 80)]
    chance = np.where(np.abs(x[:, None] - x) < 0.1, 0.1, 0.01)
    tissue = connectome_of((rng.random(chance.shape) < chance) & ~np.eye(len(x), dtype=bool))
    places = find_places(replace(tissue, positions=np.column_stack([0 * x, x])))
    assert len(set(places.regions[:100])) == 1
    assert list(np.bincount(places.regions[100:])) == [20] * 4


def test_the_gradients_of_a_central_brain_are_no_embedding(real_data):
    from benchmarks import specimens

    assert find_places(specimens.load("central", 1).connectome).learned is None

"""Distance bins."""

from dataclasses import replace

import numpy as np
import pytest

from connectotype.support.errors import InputError
from connectotype.wiring import binning
from connectotype.wiring.binning import bin_distances
from tests.models.small import distances_between, observed_pairs, random_connectome

N_CELLS = 64
PAIRS = observed_pairs(N_CELLS)
SCATTERED = random_connectome(N_CELLS)
# On a lattice many distances tie, and rounding error must not part them.
LATTICE = replace(SCATTERED, positions=np.round(SCATTERED.positions) * 0.1)


@pytest.mark.parametrize("connectome", [SCATTERED, LATTICE], ids=["scattered", "lattice"])
@pytest.mark.parametrize("bins", [6, 16, "exact"])
def test_nanometres_and_micrometres_give_the_same_bins(connectome, bins):
    in_nm = replace(connectome, positions=connectome.positions * 1000 + 12345.6)
    um, nm = bin_distances(connectome, bins), bin_distances(in_nm, bins)
    assert um.n_bins > 3
    np.testing.assert_array_equal(nm.bin_of(*PAIRS), um.bin_of(*PAIRS))
    np.testing.assert_allclose(nm.distances, um.distances * 1000, rtol=1e-7)


def test_shared_sites_are_the_same_in_either_unit(monkeypatch):
    monkeypatch.setattr(binning, "_NEAR_PAIRS", 1)
    monkeypatch.setattr(binning, "_NEAR_PAIRS_PER_CELL", 16)
    um = bin_distances(SCATTERED, 6)
    nm = bin_distances(replace(SCATTERED, positions=SCATTERED.positions * 1000), 6)
    assert len(um.centres) < N_CELLS / 2
    np.testing.assert_array_equal(nm.bin_of(*PAIRS), um.bin_of(*PAIRS))
    # Between two sites, the distance is the root mean square over their cells.
    squares = distances_between(SCATTERED.positions) ** 2
    expected = [squares[um.site == um.site[0]][:, um.site == site].mean() for site in um.site]
    assert um.distance(np.zeros(N_CELLS, int), np.arange(N_CELLS)) ** 2 == pytest.approx(expected)


def test_a_bin_stands_for_the_mean_distance_of_its_pairs():
    found, true = bin_distances(SCATTERED, 8), distances_between(SCATTERED.positions)[*PAIRS]
    in_bin = np.digitize(true, found.edges)
    assert 3 < found.n_bins <= 8
    np.testing.assert_array_equal(found.bin_of(*PAIRS), in_bin)
    assert found.distances == pytest.approx([true[in_bin == i].mean() for i in range(found.n_bins)])


def test_exact_bins_lose_nothing():
    found, true = bin_distances(LATTICE, "exact"), distances_between(LATTICE.positions)[*PAIRS]
    np.testing.assert_allclose(found.distances[found.bin_of(*PAIRS)], true, atol=1e-8)


def test_a_matrix_gives_the_bins_of_the_positions_that_it_came_from():
    given = replace(SCATTERED, positions=None, distances=distances_between(SCATTERED.positions))
    expected = bin_distances(SCATTERED).bin_of(*PAIRS)
    np.testing.assert_array_equal(bin_distances(given).bin_of(*PAIRS), expected)


@pytest.mark.parametrize("as_matrix", [False, True])
def test_the_nearest_cells_are_of_the_same_animal(as_matrix):
    animals, apart = np.arange(N_CELLS) % 2, distances_between(SCATTERED.positions)
    given = {"positions": None, "distances": apart} if as_matrix else {}
    cells = np.arange(10, 50)
    found = replace(bin_distances(replace(SCATTERED, **given)), animal=animals).nearest(cells, 5)
    within = np.where(animals[:, None] == animals, apart, np.inf)[np.ix_(cells, cells)]
    np.testing.assert_array_equal(found, np.argsort(within)[:, :5])


@pytest.mark.parametrize("positions", [None, np.ones((N_CELLS, 3))])
def test_without_distance_there_is_one_bin(positions):
    found = bin_distances(replace(SCATTERED, positions=positions))
    assert found.n_bins == 1
    assert not found.bin_of(*PAIRS).any()


@pytest.mark.parametrize("bins", [0, 2.5, "many", 70_000])
def test_a_wrong_number_of_bins_is_refused(bins):
    with pytest.raises(InputError, match="whole number"):
        bin_distances(SCATTERED, bins)

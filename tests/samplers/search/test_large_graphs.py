"""What search does only in large graphs, here in small ones under lowered limits."""

import numpy as np
import pytest

import connectotype as ct
from connectotype.analysis.grouping.partitions import adjusted_rand
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.partners import links, resolution_sweep
from connectotype.samplers.partners.resolution_sweep import ResolutionSweep
from connectotype.samplers.partners.search import screening
from connectotype.samplers.settings import Settings
from connectotype.wiring import profiles
from tests import wired

TYPES = wired.shuffled_types(*[8] * 120)
# No type is like another, so there are no broad classes to divide.
CHANCE = np.where(np.random.default_rng(0).random((120, 120)) < 0.04, 0.6, 0.002)


@pytest.fixture(scope="module")
def model():
    tissue = wired.connectome_of(wired.counts_of(TYPES, CHANCE))
    return compile_model(ct.partner_model(tissue, places=False))


def climbed(model, iterations, threads=1):
    search = ResolutionSweep([model], Settings(tune=4), np.random.SeedSequence(0))
    search.threads = threads
    for _ in range(iterations):
        search.advance()
    return search.current.types, search.scores


def test_screened_search_gives_one_result_on_any_number_of_threads(model, monkeypatch):
    monkeypatch.setattr(screening, "_LEAST_LINKS", 0)
    monkeypatch.setattr(ResolutionSweep, "_takes_neighbours", lambda *_: False)
    alone = climbed(model, 5)
    monkeypatch.setattr(links, "_LEAST_LINKS_TO_REHASH", 0)
    shared = [climbed(model, 5, threads) for threads in (2, 3)]
    assert adjusted_rand(TYPES, alone[0]) > 0.9
    for each in shared:
        np.testing.assert_equal(each, alone)


def test_many_unrelated_types_are_reached_at_once_from_neighbours(model, monkeypatch):
    assert adjusted_rand(TYPES, climbed(model, 1)[0]) < 0.5
    monkeypatch.setattr(screening, "_LEAST_LINKS", 0)
    monkeypatch.setattr(
        resolution_sweep, "_COARSE_ITERATIONS", 1
    )  # Splitting is quick among so few.
    assert adjusted_rand(TYPES, climbed(model, 1)[0]) > 0.9


def test_a_vast_graph_is_thinned_to_the_links_that_matter_to_a_cell(monkeypatch):
    monkeypatch.setattr(profiles, "_MOST_LINKS", 3)
    pre, post, values = np.array([[0, 0, 3, 4], [1, 2, 2, 1], [50, 2, 40, 1]])
    sent, received = profiles.both_ends(pre, post, values.astype(float), 5, True)
    # The weakest link is all that cell 4 sends.
    assert set(zip(*sent.nonzero(), strict=True)) == {(0, 1), (3, 2), (4, 1)}
    np.testing.assert_array_equal(received.toarray(), sent.toarray().T)


def test_two_sides_do_not_start_from_neighbours(monkeypatch):
    counts = np.kron(np.eye(2), wired.counts_of(TYPES[TYPES < 40], CHANCE))
    tissue = wired.connectome_of(counts, sides=np.repeat([0, 1], len(counts) // 2))
    monkeypatch.setattr(screening, "_LEAST_LINKS", 0)
    monkeypatch.setattr(
        resolution_sweep, "neighbour_groups", lambda *_: pytest.fail("They were tried.")
    )
    climbed(compile_model(ct.partner_model(tissue, places=False)), 1)

import numpy as np

from connectotype.wiring import neighbours
from connectotype.wiring.neighbours import neighbour_groups
from connectotype.wiring.places import adjacency
from tests.wired import connectome_of, counts_of, ring_of

TYPES = np.repeat(np.arange(30), 5)
COUNTS = counts_of(TYPES, ring_of(30, 0.95, 0.002))


def groups_of(counts, threads=1):
    return neighbour_groups(adjacency(connectome_of(counts)), np.random.default_rng(0), threads)


def agreement(groups):
    """Of the pairs that share a group or a type, the share that shares both."""
    found, true = (np.triu(each[:, None] == each, 1) for each in (groups[: len(TYPES)], TYPES))
    return (found & true).sum() / (found | true).sum()


def test_many_small_types_are_found_by_their_shared_partners():
    assert agreement(groups_of(COUNTS)) > 0.9


def test_threads_change_nothing():
    np.testing.assert_array_equal(groups_of(COUNTS, 3), groups_of(COUNTS))


def test_a_cell_without_links_stays_alone():
    groups = groups_of(np.pad(COUNTS, (0, 1)))
    assert groups[-1] not in groups[:-1]


def test_a_hub_is_left_out_past_the_limit_on_work(monkeypatch):
    monkeypatch.setattr(neighbours, "_WORK_FOR_ENTRY", 10)
    counts = np.pad(COUNTS, (0, 1))
    counts[:-1, -1] = 1000
    assert agreement(groups_of(counts)) > 0.9

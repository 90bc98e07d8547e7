import numpy as np
import pytest
from scipy import sparse

from connectotype.wiring import profiles as module
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import (
    best_matches,
    both_ends,
    coarse_clusters,
    indicator,
    k_means,
    largest_products,
    log_degrees,
    profiles,
)
from tests.wiring.planted import TYPES, ring


def test_a_negative_label_is_in_no_group():
    assert indicator(np.array([1, -1, 0]), 3).toarray().tolist() == [[0, 1, 0], [0] * 3, [1, 0, 0]]


def test_a_profile_is_the_root_of_totals_by_group_at_length_one():
    sent = sparse.csr_array(np.array([[0, 4, 5, 16], [0] * 4, [0] * 4, [0] * 4], "f4"))
    found = profiles([sent], indicator(np.array([0, 0, 0, 1]), 2)).toarray()
    np.testing.assert_allclose(found, [[0.6, 0.8], [0, 0], [0, 0], [0, 0]], rtol=1e-6)


@pytest.mark.parametrize(
    ("directed", "expected"),
    [(True, [[[0, 2], [0, 0]], [[0, 0], [2, 0]]]), (False, [[[0, 2], [2, 0]]])],
)
def test_a_link_is_seen_from_both_ends(directed, expected):
    views = both_ends(np.array([0]), np.array([1]), np.array([2.0]), 2, directed)
    assert [each.toarray().tolist() for each in views] == expected


def test_a_vast_graph_keeps_the_links_that_matter_to_a_cell_and_not_the_strongest(monkeypatch):
    monkeypatch.setattr(module, "_MOST_LINKS", 3)
    pre, post = np.array([[0, 0, 1, 1, 4], [2, 3, 2, 3, 5]])
    sent = both_ends(pre, post, np.array([100.0, 10, 10, 100, 1]), 6, True)[0]
    assert list(zip(*sent.nonzero(), strict=True)) == [(0, 2), (1, 3), (4, 5)]


def test_degrees_do_not_depend_on_an_animals_scale():
    view = adjacency(ring())[0]
    both = sparse.block_diag([view, 10 * view], format="csr")
    first, second = np.split(log_degrees([both], np.repeat([0, 1], len(TYPES))), 2)
    np.testing.assert_allclose(first, second, rtol=1e-5)


def test_k_means_moves_its_centres_to_the_clusters():
    points = np.append(np.arange(10.0), 15 + np.arange(10.0))[:, None]
    for seed in range(10):
        labels = k_means(points, 2, np.random.default_rng(seed))
        assert (labels == labels[0]).tolist() == [True] * 10 + [False] * 10


def test_k_means_gives_no_more_groups_than_distinct_points():
    labels = k_means(np.array([[0.0], [1], [0], [1]]), 4, np.random.default_rng(0))
    assert sorted(labels) == [0, 0, 1, 1]


def test_coarse_clusters_part_types_of_equal_degree_by_their_partners():
    views = adjacency(ring())
    groups = coarse_clusters(views, log_degrees(views, 0 * TYPES), np.random.default_rng(0))
    table = np.zeros((groups.max() + 1, 4))
    np.add.at(table, (groups, TYPES), 1)
    assert table.max(axis=1).sum() == len(TYPES)


@pytest.mark.parametrize("threads", [1, 3])
def test_best_matches_are_those_of_the_dense_product(threads):
    rng = np.random.default_rng(0)
    rows, table = (rng.random(shape) * (rng.random(shape) < 0.3) for shape in [(30, 6), (6, 9)])
    own, theirs = rng.normal(size=(30, 2)), rng.normal(size=(9, 2))
    dense = np.where(rows @ table > 0, rows @ table + own @ theirs.T, -np.inf)
    best, scores = best_matches(*map(sparse.csr_array, (rows, table)), own, theirs, 3, threads)
    expected = -np.sort(-dense)[:, :3]
    assert np.isinf(expected).any()
    np.testing.assert_allclose(scores, expected, atol=1e-6)
    np.testing.assert_array_equal(best, np.where(np.isinf(expected), -1, np.argsort(-dense)[:, :3]))


def test_largest_products_are_padded_where_rows_share_nothing():
    rows = sparse.csr_array(np.array([[1.0, 0], [2, 0], [0, 3]]))
    best, scores = largest_products(rows, rows.T.tocsr(), 2)
    assert best.tolist() == [[1, 0], [1, 0], [2, -1]]
    assert scores.tolist() == [[2, 1], [4, 2], [9, -np.inf]]

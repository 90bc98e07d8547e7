import numpy as np

from connectotype.wiring import linkage
from connectotype.wiring.linkage import first_groups
from tests.wiring.planted import TYPES, first_of_each, ring

KNOWN = first_of_each(TYPES, 16)
FREE = KNOWN < 0


def same(labels):
    return labels[:, None] == labels


def test_unlabelled_cells_are_grouped_in_fours_by_their_partners_types():
    groups = first_groups(ring(), KNOWN)
    np.testing.assert_array_equal(same(groups), same(TYPES + 4 * FREE))


def test_too_many_cells_get_coarse_clusters_and_labels_stay(monkeypatch):
    monkeypatch.setattr(linkage, "_MOST_CELLS", 5)
    groups = first_groups(ring(), KNOWN)
    np.testing.assert_array_equal(same(groups)[~FREE], same(KNOWN)[~FREE])
    assert len(set(groups[FREE])) > 4


def test_a_single_unlabelled_cell_gets_a_group_of_its_own():
    known = np.append(TYPES[:-1], -1)
    np.testing.assert_array_equal(same(first_groups(ring(), known)), same(known))


def test_without_any_label_groups_still_follow_the_wiring():
    groups = first_groups(ring(), np.full(len(TYPES), -1))
    assert same(TYPES)[same(groups)].all()

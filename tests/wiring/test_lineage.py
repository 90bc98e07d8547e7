import numpy as np

from connectotype.wiring.lineage import Lineage, Releases
from tests import wired

TYPES = wired.shuffled_types(40, 35, 30, 25)
COUNTS, ROWS = wired.counts_of(TYPES), np.arange(len(TYPES))


def releases(newer):
    return Releases(wired.connectome_of(COUNTS), wired.connectome_of(newer))


def test_cells_without_a_namesake_are_recognised():
    found = releases(COUNTS).recognise(np.where(ROWS % 5 == 0, -1, ROWS))
    assert list(found.source) == list(ROWS)


def test_cells_that_were_numbered_afresh_are_matched_though_links_were_lost():
    rng = np.random.default_rng(0)
    order, kept = rng.permutation(ROWS), rng.random(COUNTS.shape) < 0.95
    found = releases((COUNTS * kept)[np.ix_(order, order)]).recognise(ROWS).source
    assert (found == order).mean() > 0.95
    assert set(found[found != order]) <= {-1}


def test_only_a_cell_that_lost_much_of_its_wiring_has_changed():
    newer = COUNTS.copy()
    newer[3] = 0
    changed = releases(newer).changed(Lineage.of_sources(ROWS, len(ROWS)))
    assert changed[3]
    assert not changed[COUNTS[3] == 0][4:].any()


def test_the_larger_part_of_a_split_is_the_heir():
    newer = np.pad(COUNTS, (0, 1))
    newer[-1], newer[:, -1] = newer[0], newer[:, 0]
    newer[0, 20:] = newer[20:, 0] = newer[-1, :20] = newer[:20, -1] = 0
    found = releases(newer).follow(np.arange(len(newer)), np.append(ROWS, 0))
    assert list(np.flatnonzero(~found.is_heir)) == [0]


def test_other_wiring_is_credible_only_if_the_ids_keep_their_types():
    assert releases(wired.counts_of(TYPES, seed=1)).is_credible(ROWS, TYPES)
    shuffled = np.random.default_rng(1).permutation(TYPES)
    assert not releases(wired.counts_of(shuffled, seed=1)).is_credible(ROWS, TYPES)

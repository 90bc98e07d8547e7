import numpy as np

from connectotype.analysis.grouping import membership as module
from connectotype.analysis.grouping.consensus import consensus
from connectotype.analysis.grouping.membership import membership


def test_large_tables_are_matched_as_well_as_small_ones(monkeypatch):
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(rng.random((60, 50)) < 0.04)
    fit = rng.integers(1, 9000, len(rows)) / 1000
    table = np.zeros((60, 50))
    table[rows, columns] = fit
    dense = module._match(rows, columns, fit)
    monkeypatch.setattr(module, "_MAX_DENSE", 0)
    first, second = module._match(rows, columns, fit)
    assert len(set(first)) == len(set(second)) == len(first)
    np.testing.assert_allclose(table[first, second].sum(), table[dense].sum())


def test_a_known_name_needs_no_cell():
    # Of the known labels 0, 1 and 2, no cell has 0 and only some draws use 2.
    types = np.array([[[1, 1, 7, 7, 7], [1, 1, 5, 5, 2], [1, 1, 4, 4, 4], [1, 1, 3, 3, 3]]])
    labels = consensus(types, known=np.array([1, -1, -1, -1, -1]), n_known=3)
    assert list(labels) == [1, 1, 3, 3, 3]
    assert list(membership(types, labels, 3).toarray()[4]) == [0, 0, 0.25, 0.75]


def test_tens_of_thousands_of_types_need_no_square_table():
    truth = np.arange(100_000) // 2
    types = np.tile(truth, (1, 4, 1))
    for draw in range(4):
        types[0, draw, 2 * draw :: 16] += 1
    labels = consensus(types)
    assert labels.max() + 1 == 50_000
    shares = membership(types, labels)[np.arange(100_000), labels]
    assert list(shares[:10]) == [0.75, 1] * 4 + [1, 1]

import numpy as np
import pytest

from connectotype.wiring.distinct import distinct, distinct_rows


@pytest.mark.parametrize(("size", "limit"), [(0, 0), (0, 5), (1, 1), (200, 50), (20, 10**12)])
def test_keys_are_as_numpy_gives_them(size, limit):
    keys = np.random.default_rng(0).integers(max(limit, 1), size=size)
    np.testing.assert_equal(distinct(keys, limit), np.unique(keys, return_inverse=True))


@pytest.mark.parametrize("shape", [(0, 2), (1, 1), (50, 1), (200, 3)])
def test_rows_are_as_numpy_gives_them(shape):
    table = np.random.default_rng(0).integers(-2, 3, shape) / 2
    _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    np.testing.assert_equal(distinct_rows(table), (first, which.ravel()))

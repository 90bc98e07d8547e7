import numpy as np
import pytest

from connectotype import analysis
from connectotype.support.errors import InputError
from tests.analysis.planted import FLOOR, REACH


def test_a_blocks_curve_averages_its_cells_curves_in_each_draw(wavering):
    distances = np.array([0, 2.5, 9])
    curves = analysis.block_curves(
        wavering.trace, graph="chemical", distances=distances, interval=0.5
    ).sel(pre_type="type-01", post_type="type-04")
    by_draw = []
    for index in np.ndindex(2, 20):
        types = wavering.types[index]
        rates = wavering.rates[index][np.ix_(types[0::4], types[3::4])][..., None]
        by_draw.append((1 - np.exp(-FLOOR - rates * np.exp(-distances / REACH))).mean(axis=(0, 1)))
    np.testing.assert_allclose(curves["probability"], np.mean(by_draw, axis=0))
    np.testing.assert_allclose(
        [curves["lower"], curves["upper"]], np.quantile(by_draw, [0.25, 0.75], axis=0)
    )


def test_blocks_are_chosen_by_name(firm):
    every = analysis.block_curves(firm.trace, graph="electrical")
    some = analysis.block_curves(firm.trace, graph="electrical", pre_types=["type-03"])
    np.testing.assert_allclose(some["upper"], every["upper"].sel(pre_type=["type-03"]))
    with pytest.raises(InputError, match="no type 'AVA'"):
        analysis.block_curves(firm.trace, graph="electrical", pre_types=["AVA"])

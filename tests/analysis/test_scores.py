import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from connectotype import analysis
from connectotype.support.errors import InputError
from tests.analysis.planted import planted, planted_connectome


def test_scores_align_by_id_and_skip_blanks():
    types = pd.Series(list("aabbccd"), list("1234567"))
    truth = pd.Series([" ", "y", "y", "x", "x", "x", "x", "z"], [7, 6, 5, 4, 3, 2, 1, 99])
    scores = analysis.score_types(types, truth)
    assert (scores["n_cells"], scores["n_types"], scores["n_true_types"]) == (6, 3, 2)
    assert scores["homogeneity"] == pytest.approx(1)
    assert scores["completeness"] == pytest.approx(1 - 2 / 3 * np.log(2) / np.log(3))
    assert scores["ari"] == pytest.approx((3 - 3 * 7 / 15) / (5 - 3 * 7 / 15))


def test_refuses_a_truth_for_other_cells():
    with pytest.raises(InputError, match="same cell ids"):
        analysis.score_types(pd.Series({"a": 1}), pd.Series({"b": 1}))


def test_spatial_extent_is_in_the_plane_and_depth_is_apart():
    positions = np.random.default_rng(0).integers(5, size=(48, 3)) * [1.0, 2.0, 3.0]
    positions[0] = np.nan
    run = planted(planted_connectome(positions=positions))
    extent = analysis.spatial_extent(run.trace, types=run.connectome.cells["type"]).loc["0"]
    x, y, z = positions[4::4].var(axis=0)
    assert list(extent) == pytest.approx([12, np.sqrt(x + y), np.sqrt(z)])
    depth = pd.Series(np.arange(48.0), run.connectome.cells.index)
    given = analysis.spatial_extent(run.trace, depth=depth[::-1])
    assert given["depth_sd"].tolist() == pytest.approx([np.arange(0, 48, 4).std()] * 4)


def test_spatial_extent_needs_positions():
    with pytest.raises(InputError, match="needs positions"):
        analysis.spatial_extent(planted(planted_connectome(positions=None)).trace)


@pytest.mark.parametrize("n_types", [(1, 1), (1, 5), (4, 9), (2, 2), (150, 120)])
def test_scores_equal_scikit_learns(n_types):
    rng = np.random.default_rng(0)
    found = rng.integers(n_types[0], size=200)
    true = np.where(rng.random(200) < 0.6, found, rng.integers(200, size=200)) % n_types[1]
    scores = analysis.score_types(pd.Series(found), pd.Series(true))
    assert scores["ami"] == pytest.approx(metrics.adjusted_mutual_info_score(true, found))
    assert scores["homogeneity"] == pytest.approx(metrics.homogeneity_score(true, found))
    assert scores["completeness"] == pytest.approx(metrics.completeness_score(true, found))

import json

import arviz as az
import numpy as np
import pytest

from connectotype import analysis
from tests.analysis.planted import planted, planted_connectome


def with_draws(chains, draws):
    connectome = planted_connectome()
    return connectome, np.tile(connectome.cells["type"], (chains, draws, 1))


def test_chains_that_agree_get_no_warning_although_labels_switch():
    trace = planted(*with_draws(4, 50)).trace
    result = analysis.diagnose(trace)
    assert result["warnings"] == []
    assert result["agreement"]["between_chains"] == 1
    assert result["n_types"] == {"reported": 4, "median": 4, "low": 4, "high": 4}
    summary = az.summary(analysis.label_free(trace)[["alpha", "log_score"]], round_to=6)
    for name, row in summary.iterrows():
        assert result["variables"][name]["r_hat"] == pytest.approx(row["r_hat"], rel=1e-4)
        assert result["variables"][name]["ess_bulk"] == pytest.approx(row["ess_bulk"], rel=1e-4)


def test_different_modes_are_said_in_plain_words():
    connectome, types = with_draws(2, 20)
    types[1] //= 2
    result = analysis.diagnose(planted(connectome, types).trace)
    (warning,) = result["warnings"]
    assert "different groupings" in warning
    assert "More chains" in warning
    assert result["agreement"]["within_chains"] == 1
    assert result["agreement"]["between_chains"] < 0.5
    json.dumps(result, allow_nan=False)


def test_frozen_chains_that_differ_in_one_cell_are_in_different_modes():
    connectome, types = with_draws(2, 20)
    types[1, :, 0] = 1
    assert (
        "different groupings" in analysis.diagnose(planted(connectome, types).trace)["warnings"][0]
    )


def test_an_unmixed_hyperparameter_is_named():
    trace = planted(*with_draws(4, 50)).trace
    trace["posterior"]["alpha"].values[0] += 10
    (warning,) = analysis.diagnose(trace)["warnings"]
    assert "draws of alpha have not mixed" in warning


def test_hot_draws_are_pointed_out():
    trace = planted(*with_draws(4, 50)).trace
    trace["sample_stats"]["temperature"].values[:, 0] = 2
    assert "above temperature 1" in analysis.diagnose(trace)["warnings"][0]


@pytest.mark.parametrize("draws", [1, 2, 20])
def test_one_chain_is_called_overconfident(draws):
    result = analysis.diagnose(planted(*with_draws(1, draws)).trace)
    assert "Only one chain" in result["warnings"][0]
    assert any("too few draws" in warning for warning in result["warnings"]) == (draws < 4)
    assert result["variables"]["alpha"]["r_hat"] is None
    json.dumps(result, allow_nan=False)

import json
import re

import arviz as az
import numpy as np
import pytest

import connectotype as ct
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


def test_frozen_chains_that_differ_in_a_tenth_of_the_cells_are_in_different_modes():
    connectome, types = with_draws(2, 20)
    types[1, :, : connectome.n_cells // 10] = 3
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


def test_enough_chains_end_the_warning_about_modes():
    def warnings(chains):
        connectome, types = with_draws(chains, 10)
        types[::2, :, : connectome.n_cells // 10] = 3
        return analysis.diagnose(planted(connectome, types).trace)["warnings"]

    (warning,) = warnings(2)
    assert "tun" not in warning.lower()
    assert warnings(int(re.search(r"run (\d+) or more", warning)[1])) == []


@pytest.mark.parametrize(("name", "draws"), [("log_score", 50), ("n_types", 50)])
def test_r_hat_is_no_alarm_for_a_score(name, draws):
    trace = planted(*with_draws(4, draws)).trace
    trace["sample_stats" if name == "log_score" else "posterior"][name].values[0] += 100
    result = analysis.diagnose(trace)
    assert result["variables"][name]["r_hat"] is None or result["variables"][name]["r_hat"] > 1.1
    assert result["warnings"] == []


@pytest.mark.parametrize(("chains", "draws"), [(8, 8), (4, 8), (2, 5)])
def test_r_hat_tells_parted_chains_from_chance_at_the_default_efforts(chains, draws):
    trace, rng = planted(*with_draws(chains, draws)).trace, np.random.default_rng(0)
    alpha, false_alarms = trace["posterior"]["alpha"].values, 0
    for _ in range(20):
        alpha[:] = rng.gamma(2, size=alpha.shape)
        false_alarms += len(analysis.diagnose(trace)["unmixed"])
    assert false_alarms <= 1
    alpha += 20 * np.arange(chains)[:, None]
    # Ten draws in all cannot tell.
    assert analysis.diagnose(trace)["unmixed"] == ["alpha"] * (chains > 2)


def test_cells_in_doubt_are_no_sign_that_the_types_still_improve():
    connectome, types = with_draws(2, 10)
    in_doubt = types[..., ::4]
    in_doubt[:] = np.random.default_rng(0).integers(4, size=in_doubt.shape)
    trace = planted(connectome, types).trace
    trace["sample_stats"]["log_score"].values[:] = np.arange(10)
    assert not any("Tune for longer" in each for each in analysis.diagnose(trace)["warnings"])


@pytest.mark.parametrize(("rises", "changes"), [(True, True), (True, False), (False, True)])
def test_longer_tuning_is_advised_only_while_the_types_improve(rises, changes):
    connectome, types = with_draws(2, 10)
    types[:, :3] //= 2 if changes else 1
    trace = planted(connectome, types).trace
    trace["sample_stats"]["log_score"].values[:] = np.arange(10) * (1 if rises else -1)
    advised = any("Tune for longer" in each for each in analysis.diagnose(trace)["warnings"])
    assert advised == (rises and changes)


def test_chains_share_one_usual_factor_without_hubs_and_are_judged_apart_if_they_do_not():
    tissue = ct.simulated_tissue(60, 3, seed=0)
    trace = ct.fit(
        tissue, likelihood="pairs", chains=4, draws=50, seed=1, cores=1, quiet=True
    ).trace
    drawn, rng = trace["posterior"], np.random.default_rng(0)
    assert (drawn["cell_factor"].median(("draw", "cell")) == 1).all()

    for name in set(analysis.label_free(trace)) & set(drawn) - {"n_types"}:
        drawn[name].values[:] = rng.normal(size=drawn[name].shape)
    drawn["synapses_floor"].values[0] += 10
    assert "synapses_floor have not mixed" in analysis.diagnose(trace)["warnings"][0]
    drawn["cell_factor_level"].values[0] = 0
    assert analysis.diagnose(trace)["warnings"] == []

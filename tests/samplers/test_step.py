"""The step method, as a user meets it through `pm.sample`."""

import multiprocessing
import warnings

import numpy as np
import pymc as pm
import pytest
from pymc.sampling.mcmc import assign_step_methods
from scipy import stats

from connectotype import BLOCKS, CRP, Grid, Wiring, simulate
from connectotype.analysis import diagnose
from connectotype.analysis.posterior import read_posterior
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.settings import Settings
from connectotype.samplers.step import AnnealedStep
from connectotype.support.compat import trace_groups
from connectotype.support.errors import InputError, ModelError
from tests.models.small import (
    connectome_of,
    dense_pairs,
    distances_between,
    graph_of,
    random_connectome,
    uncompiled,
)
from tests.samplers.monte_carlo import assert_means

CONNECTOME = random_connectome(8)
PYMC_5 = pm.__version__.startswith("5.")


@pytest.fixture(autouse=True)
def _no_compiler():
    with uncompiled():
        yield


def counts(distance, height):
    return pm.Poisson.dist(height * pm.math.exp(-distance / 2.5))


def declare(connectome=CONNECTOME, graph="gap", slots=None):
    with pm.Model() as model:
        types = CRP("types", Grid("alpha", [0.5, 2]), connectome, slots=slots, bins="exact")
        height = pm.Gamma("height", 2, pm.LogNormal("rate", -0.5, 0.5), dims=BLOCKS)
        Wiring(graph, counts, height, types=types, observed=connectome.graphs[graph])
    return model


def sample(model, step=None, **options):
    """`step` holds the options of an `AnnealedStep`; without it PyMC chooses."""
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    options = {"tune": 12, "draws": 6, "chains": 1, "cores": 1, "random_seed": 3, **options}
    with model:
        chosen = None if step is None else AnnealedStep(**step)
        return pm.sample(step=chosen, discard_tuned_samples=False, **quiet, **options)


def linear(progress):
    return 9 - 7 * progress


@pytest.fixture(scope="module")
def bare():
    with uncompiled():
        model = declare()
        return model, sample(model, tune=100, draws=10)


def two_chains(**options):
    return trace_groups(sample(declare(), {"anneal": 12, "schedule": linear}, chains=2, **options))


@pytest.fixture(scope="module")
def in_turn():
    with uncompiled():
        return two_chains()


def test_a_bare_sample_anneals_and_keeps_draws_at_temperature_one(bare):
    groups = trace_groups(bare[1])
    tuning = groups["warmup_sample_stats"]["temperature"].values[0]
    assert (tuning[0], tuning[-1]) == (64, 1)
    assert (np.diff(tuning) <= 0).all()
    assert (groups["sample_stats"]["temperature"] == 1).all()
    n_types = [len(set(each)) for each in groups["posterior"]["types"].values[0]]
    assert list(groups["sample_stats"]["n_types"].values[0]) == n_types
    assert list(groups["posterior"]["n_types"].values[0]) == n_types
    assert np.isfinite(groups["sample_stats"]["log_score"]).all()
    assert not any("slots" in each for each in diagnose(bare[1])["warnings"])


def test_statistics_and_draws_agree_with_the_stored_variables(bare):
    draws, groups = read_posterior(bare[1]), trace_groups(bare[1])
    pre, post, values = dense_pairs(CONNECTOME, "gap")
    decay = np.exp(-distances_between(CONNECTOME.positions)[pre, post] / 2.5)
    assert list(draws.connectome.cell_ids) == list(CONNECTOME.cell_ids)
    assert set(draws.label_free) == {"alpha", "rate", "n_types"}
    np.testing.assert_equal(dense_pairs(draws.connectome, "gap"), (pre, post, values))
    for draw, types in enumerate(draws.types[0]):
        block = tuple(np.sort([types[pre], types[post]], axis=0))
        rates = groups["posterior"]["height"].values[0, draw][block] * decay
        expected = stats.poisson.logpmf(values, rates)
        assert draws.log_likelihood("gap", 0, draw, post, pre) == pytest.approx(expected)
        assert draws.link_probability("gap", 0, draw, pre, post) == pytest.approx(-np.expm1(-rates))
        total = groups["sample_stats"]["log_likelihood"].values[0, draw]
        assert total == pytest.approx(expected.sum())


def test_simulation_takes_a_draw_of_such_a_trace(bare):
    simulation, posterior = simulate(bare[0], trace=bare[1], seed=0), trace_groups(bare[1])
    (draw,) = np.flatnonzero(posterior["posterior"]["rate"] == simulation.parameters["rate"])
    np.testing.assert_array_equal(simulation.types, posterior["posterior"]["types"][0, draw])


def test_each_chain_starts_the_users_schedule_with_its_own_generator(in_turn):
    expected = [np.linspace(9, 2, 12)] * 2
    np.testing.assert_allclose(in_turn["warmup_sample_stats"]["temperature"], expected)
    assert (in_turn["sample_stats"]["temperature"] == 1).all()
    first, second = in_turn["posterior"]["rate"].values
    assert not set(first) & set(second)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_one_seed_gives_the_same_draws_in_other_processes(in_turn, method, monkeypatch):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    monkeypatch.setenv("PYTENSOR_FLAGS", "mode=FAST_COMPILE,cxx=")
    found = two_chains(cores=2, mp_ctx=method)
    for group in ("posterior", "sample_stats", "warmup_sample_stats"):
        assert found[group].equals(in_turn[group]), group


def test_variables_outside_the_block_model_go_to_pymcs_own_steps():
    with declare() as model:
        pm.Normal("measured", pm.Normal("outside"), 1, observed=[1.0, 2.0, 3.0])
        pm.Bernoulli("coin", 0.3)
    given, chosen = assign_step_methods(model)
    names = {step: {model.values_to_rvs[v].name for v in each} for step, each in chosen.items()}
    assert not given
    assert names == {
        AnnealedStep: {"types", "alpha", "height", "rate"},
        pm.NUTS: {"outside"},
        pm.BinaryGibbsMetropolis: {"coin"},
    }


def test_a_hyperparameter_and_its_outside_child_see_each_other():
    with pm.Model() as model:
        alpha = Grid("alpha", [0.5, 2])
        CRP("types", alpha, connectome_of(2))
        pm.Normal("measured", pm.Normal("child", alpha, 1), 1, observed=3.0)
    trace = sample(model, {"anneal": 30}, tune=30, draws=500)
    posterior = trace_groups(trace)["posterior"].isel(chain=0)
    weights = stats.norm.pdf(3, [0.5, 2], np.sqrt(2))
    mean = weights @ [0.5, 2] / weights.sum()
    assert_means(posterior, {"alpha": mean, "child": (mean + 3) / 2})


def test_known_types_work_beside_nuts():
    known = np.array(["b", "b", "a", "a", "b", None, None, None], dtype=object)
    with declare(random_connectome(8, known_types=known)) as model:
        pm.Normal("outside")
    groups = trace_groups(sample(model, {"anneal": 12}))
    assert (groups["posterior"]["types"].values[..., :5] == [1, 1, 0, 0, 1]).all()


def test_known_types_stay_within_the_slots():
    known = np.array(["b", "c", "a", *[None] * 5], dtype=object)
    model = compile_model(declare(random_connectome(8, known_types=known), slots=3))
    for seed in range(8):
        chain = Chain(model, Settings(tune=0), seed)
        assert chain.advance()["n_types"] == 3
        assert list(chain.draw()["types"][:3]) == [1, 2, 0]


def test_a_block_variable_cannot_be_given_to_another_step():
    with declare() as model, pytest.raises(ModelError, match="'rate' is part of the block model"):
        pm.sample(step=pm.Metropolis([model["rate"]]), progressbar=False)


def test_tuning_that_cuts_annealing_short_warns_and_keeps_cold_draws():
    with pytest.warns(UserWarning, match="after 5 of 40 iterations"):
        groups = trace_groups(sample(declare(), {"anneal": 40}, tune=5))
    assert groups["warmup_sample_stats"]["temperature"].values[0, -1] > 1
    assert (groups["sample_stats"]["temperature"] == 1).all()


def test_short_tuning_is_annealed_in_full_unless_pymc_hides_its_length():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        groups = trace_groups(sample(declare(), tune=5))
    assert any("AnnealedStep(anneal=5)" in str(each.message) for each in caught) == PYMC_5
    assert (groups["warmup_sample_stats"]["temperature"].values[0, -1] > 1) == PYMC_5


def test_running_out_of_slots_warns():
    groups = np.arange(12) % 3
    graph = graph_of(30 * (groups[:, None] == groups))
    model = declare(connectome_of(12, {"gap": graph}), slots=2)
    with pytest.warns(UserWarning, match="All 2 slots"):
        trace = sample(model, {"anneal": 12})
    assert trace_groups(trace)["posterior"]["types"].max() == 1
    assert "All 2 slots" in diagnose(trace)["warnings"][-1]


def test_a_schedule_must_give_a_positive_temperature():
    with pytest.raises(InputError, match=r"temperature 0\.0"):
        sample(declare(), {"schedule": lambda progress: 0.0})

"""What a PyMC user does without thinking either works, or is refused with its cause."""

import inspect
import subprocess
import sys
import warnings

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytest
from pymc.sampling.mcmc import assign_step_methods

from connectotype import analysis, fit
from connectotype.models import BLOCKS, CRP, Wiring
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.step import AnnealedStep
from connectotype.support.compat import trace_groups
from connectotype.support.errors import ModelError
from tests.models.small import connectome_of, uncompiled
from tests.samplers.monte_carlo import assert_means
from tests.samplers.test_step import CONNECTOME, counts, declare, sample

GAP = CONNECTOME.graphs["gap"]
QUICK = {"tune": 12, "draws": 5, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(autouse=True)
def _no_compiler():
    with uncompiled():
        yield


@pytest.fixture(scope="module")
def sampled():
    with uncompiled():
        model = declare()
        return model, sample(model, {"anneal": 12})


def test_arviz_never_scores_a_total_as_one_observation(sampled, tiny_run):
    with sampled[0], pytest.warns(UserWarning, match="with_log_likelihood"):
        asked = pm.compute_log_likelihood(sampled[1].copy(), progressbar=False)
    for trace in (asked, tiny_run.trace, az.from_netcdf(tiny_run.folder / "posterior.nc")):
        with pytest.raises(TypeError, match="with_log_likelihood"):
            az.loo(trace)
        assert trace.sample_stats["log_likelihood"].dims == ("chain", "draw")
    with pytest.raises(TypeError):
        az.compare({"one": asked, "other": asked})
    assert "log_likelihood" in analysis.label_free(sampled[1])


def test_sampling_leaves_arviz_as_it_is(sampled):
    ours = [
        f"{name}.{key}"
        for name, module in list(sys.modules.items())
        if name.startswith("arviz")
        for key, value in vars(module).items()
        if inspect.isfunction(value) and "connectotype" in value.__globals__.get("__name__", "")
    ]
    assert ours == []


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda trace: pm.sample_prior_predictive(2), "simulate"),
        (lambda trace: pm.sample_posterior_predictive(trace, progressbar=False), "simulate"),
        (lambda trace: pm.compute_log_likelihood(trace.copy(), progressbar=False), "with_log_lik"),
    ],
    ids=["prior", "posterior", "log likelihood"],
)
def test_functions_that_cannot_see_the_wiring_say_what_to_call(sampled, call, remedy):
    with sampled[0], warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        call(sampled[1])
    assert any(remedy in str(each.message) for each in heard)


def test_declaring_and_sampling_give_no_such_warning():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        sample(declare(), {"anneal": 12})
    assert [each.message for each in heard if "Wiring" in str(each.message)] == []


@pytest.mark.parametrize("nested", [False, True])
def test_a_named_model_gives_the_draws_of_a_plain_one(nested):
    def declared(name, inner):
        with pm.Model(name) as model:
            types, rate = CRP("types", 1.0, CONNECTOME), pm.LogNormal("rate")
            with pm.Model(inner):
                height = pm.Gamma("height", 2, rate, dims=BLOCKS)
                Wiring("gap", counts, height, types=types, observed=GAP)
        return model

    def answers(model):
        options = {"tune": 4, "draws": 4, "chains": 1, "seed": 1, "quiet": True}
        traces = sample(model, {"anneal": 12}), fit(CONNECTOME, model=model, **options).trace
        assert all("n_types" in analysis.diagnose(each)["variables"] for each in traces)
        return [analysis.waic(each)["elpd_waic"] for each in traces]

    named = declared("", "part") if nested else declared("a", "")
    assert answers(named) == answers(declared("", ""))


def with_data():
    with pm.Model() as model:
        types = CRP("types", 1.0, CONNECTOME)
        height = pm.Gamma("height", 2, 1, dims=BLOCKS) * pm.Data("gain", 1.0)
        scale = pm.Normal("scale", pm.Data("expected", 2.0), 0.01)
        Wiring("gap", counts, height * scale, types=types, observed=GAP)
        return model, AnnealedStep(anneal=12)


def test_a_step_made_earlier_follows_set_data():
    model, step = with_data()
    pm.set_data({"expected": 4.0}, model=model)
    trace = pm.sample(model=model, step=step, compute_convergence_checks=False, **QUICK)
    np.testing.assert_allclose(trace_groups(trace)["posterior"]["scale"], 4, atol=0.1)


@pytest.mark.parametrize("name", ["gain", "ct_graph0_values"])
def test_set_data_that_a_likelihood_would_not_follow_is_refused(name):
    model, step = with_data()
    pm.set_data({name: 2 * model[name].get_value()}, model=model)
    for use in (lambda: compile_model(model), lambda: step.set_rng(0)):
        with pytest.raises(ModelError, match=f"set_data changed '{name}'"):
            use()


def test_a_copied_model_is_refused():
    with pytest.raises(ModelError, match="is a copy"):
        compile_model(pm.do(declare(), {"rate": 1.0}))


def test_every_chain_anneals_beside_another_step():
    with declare() as model:
        pm.Bernoulli("coin", 0.5)
    tuning = trace_groups(sample(model, {"anneal": 12}, chains=2))["warmup_sample_stats"]
    assert list(tuning["temperature"].values[:, 0]) == [64, 64]


@pytest.mark.parametrize("ours", ["parent", "child"])
def test_bounds_may_depend_on_a_variable_of_another_step(ours):
    with pm.Model():
        parent = pm.LogNormal("parent", 0, 0.5)
        types = CRP("types", parent if ours == "parent" else 1.0, connectome_of(2))
        child = pm.Uniform("child", 0, parent)
        mine, theirs = (parent, child) if ours == "parent" else (child, parent)
        steps = [AnnealedStep([types, mine], anneal=12), pm.Slice([theirs])]
        options = QUICK | {"draws": 400, "compute_convergence_checks": False}
        posterior = trace_groups(pm.sample(step=steps, **options))["posterior"].isel(chain=0)
    found = {"log": np.log(posterior["parent"]), "share": posterior["child"] / posterior["parent"]}
    assert_means(found, {"log": 0, "share": 0.5})


def test_the_step_is_picked_after_another_package_has_replaced_the_list(monkeypatch):
    pickled = cloudpickle.dumps(declare())
    for make in (declare, lambda: cloudpickle.loads(pickled)):
        methods = pm.step_methods.STEP_METHODS
        methods.remove(AnnealedStep)
        monkeypatch.setitem(vars(pm), "STEP_METHODS", list(methods))
        assert list(assign_step_methods(make())[1]) == [AnnealedStep]


def test_the_step_is_picked_however_the_names_were_imported():
    code = """
import pymc as pm
from connectotype.datasets import simulated_tissue
from connectotype.models import CRP
with pm.Model():
    CRP("types", 1.0, simulated_tissue(5, 1, seed=0))
assert pm.step_methods.STEP_METHODS[0].__name__ == "AnnealedStep"
"""
    subprocess.run([sys.executable, "-c", code], check=True)

"""The default, written out in public names, and what ArviZ and WAIC make of its variants."""

import runpy
from dataclasses import replace
from functools import partial
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest

import connectotype as ct
from connectotype import analysis
from connectotype.analysis.posterior import read_posterior
from connectotype.models.compiled.model import compile_model
from connectotype.support.compat import make_trace, trace_groups
from tests import wired

written_out = runpy.run_path(Path(__file__).parents[2] / "examples/default_model.py")["model"]
TYPES = wired.shuffled_types(25, 25, 25)
LINKED = wired.counts_of(TYPES) > 0
SCORES = np.random.default_rng(0).normal(np.where(TYPES == 0, 1.0, 0.0)[:, None], 1, LINKED.shape)
SIZES = {"log": np.exp(2 + 0.7 * SCORES), "root": (5 + SCORES) ** 2}
LAWS = {"log": np.log, "root": np.sqrt}


@pytest.fixture(scope="module")
def tissue():
    kind = np.array(["a", "b", "b"])[TYPES]
    return wired.connectome_of(LINKED * np.ceil(SIZES["log"]), {"kind": kind})


@pytest.fixture(scope="module")
def run(tissue):
    return wired.fit(tissue, draws=20)


def test_the_written_out_default_gives_the_default_s_draws(tissue, run):
    again = wired.fit(tissue, model=written_out, draws=20)
    assert again.summary["choice"]["resolution"] == run.summary["choice"]["resolution"]
    for name, values in run.trace["posterior"].data_vars.items():
        np.testing.assert_array_equal(again.trace["posterior"][name], values)


@pytest.mark.parametrize("declare", [ct.partner_model, ct.build_model])
def test_a_feature_is_declared_in_one_way_for_every_model(tissue, declare):
    with declare(tissue) as model:
        ct.column_feature("kind", types=model["types"])
    ready = declare(tissue, features=["kind"])
    assert set(model.named_vars) == set(ready.named_vars) > set(declare(tissue).named_vars)


def test_mistakes_in_the_parts_are_named(tissue):
    with pm.Model():
        types = ct.CRP("types", 1.0, tissue)
        with pytest.raises(ct.ModelError, match="after the first Partners"):
            ct.column_feature("kind", types=types)
        with pytest.raises(ct.ModelError, match="no graph 'other'"):
            ct.degree_traits("other", types=types)
        with pytest.raises(ct.ModelError, match="rising"):
            ct.link_marks("edges", types=types, law=np.negative)


def test_a_direction_is_not_taken_for_a_size():
    tissue = ct.simulated_tissue(400, 3, seed=0)
    tissue = replace(tissue, graphs={k: each.presence() for k, each in tissue.graphs.items()})
    channel = compile_model(ct.partner_model(tissue)).integrated[0].channel
    assert channel.marks.any()
    assert all((view.data == 1).all() for view in channel.sized_views())


@pytest.mark.parametrize("whole", [True, False], ids=["counts", "weights"])
@pytest.mark.parametrize("true", LAWS)
def test_waic_picks_the_true_law_of_sizes(true, whole):
    tissue = wired.connectome_of(LINKED * (np.ceil(SIZES[true]) if whole else SIZES[true]))
    runs = {k: wired.fit(tissue, model=partial(written_out, law=law)) for k, law in LAWS.items()}
    ranking = ct.compare(runs)
    assert ranking.index[0] == true
    assert ranking["elpd_diff"].iloc[1] > 2 * ranking["dse"].iloc[1]
    assert set(ranking["over"]) == {"links"}
    assert not ranking["approximate"].any()


@pytest.mark.parametrize(
    ("name", "value"), [("concentration", 80.0), ("discount", 0.95), ("size_spread", 0.3)]
)
def test_waic_reads_the_fitted_hyperparameters(run, name, value):
    groups = trace_groups(run.trace)
    spoilt = groups["posterior"][f"edges_{name}"] * 0 + value
    groups["posterior"] = groups["posterior"].assign({f"edges_{name}": spoilt})
    worse, fitted = (analysis.waic(each)["elpd_waic"] for each in (make_trace(groups), run.trace))
    assert worse < fitted - 1


def test_the_chances_of_a_link_s_counts_sum_to_one(run):
    model, total = read_posterior(run.trace).link_model("edges"), 0.0
    presence = model.log_likelihood(0, 0, presence_only=True)[0]
    model.record = model.record._replace(
        law=model.record.law._replace(sizes=(grid := np.arange(1, 1200) / 2), images=np.log(grid))
    )
    for count in range(1, 500):
        model.sizes[0] = count
        total += np.exp(model.log_likelihood(0, 0)[0] - presence)
    assert total == pytest.approx(1, abs=1e-4)


def test_unlike_models_are_marked_approximate_and_pointed_elsewhere(tissue, run):
    sided = wired.fit(replace(tissue, sides=np.arange(len(TYPES)) % 2))
    ranking = ct.compare({"plain": run, "sided": sided})
    assert ranking["approximate"].all()
    assert "cross-validate" in ranking.attrs["warnings"][-1]


def test_arviz_reads_the_links_and_the_blocks(tissue, run):
    loo = az.loo(analysis.with_log_likelihood(run.trace, over="links"))
    elpd = loo.elpd if hasattr(loo, "elpd") else loo["elpd_loo"]
    assert elpd == pytest.approx(analysis.waic(run.trace)["elpd_waic"], abs=1)

    truth = tissue.cells.assign(type=wired.NAMES[TYPES])["type"]
    blocks = analysis.block_parameters(run.trace, types=truth)
    assert len(az.summary(blocks)) == 2 * blocks.sizes["block"]
    means = blocks.mean(["chain", "draw"])
    for pre, post in [(0, 1), (1, 2)]:
        block = means.sel(block=f"{wired.NAMES[pre]} > {wired.NAMES[post]}")
        sent = LINKED[pre == TYPES]
        assert block["share"] == pytest.approx(sent[:, post == TYPES].sum() / sent.sum(), abs=0.03)
        sizes = np.ceil(SIZES["log"])[LINKED & np.outer(pre == TYPES, post == TYPES)]
        assert block["size"] == pytest.approx(np.exp(np.log(sizes).mean()), rel=0.03)


def test_a_model_of_pairs_offers_the_blocks_that_it_declared(tissue):
    run = wired.fit(tissue, likelihood="block-bernoulli")
    truth = tissue.cells.assign(type=wired.NAMES[TYPES])["type"]
    (heights,) = analysis.block_parameters(run.trace, types=truth).mean(["chain", "draw"]).values()
    assert heights.sel(block="basket > granule") == pytest.approx(0.45, abs=0.06)
    assert heights.sel(block="granule > basket") < 0.06

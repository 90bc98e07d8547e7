from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import connectotype as ct
from connectotype import analysis
from connectotype.analysis.posterior import read_posterior
from connectotype.models.compiled.model import compile_model
from connectotype.models.pairs.paper import paper_models

BRIEF = {"protocol": "paper", "chains": 1, "tune": 2, "draws": 2, "seed": 0, "cores": 1}


def small(size=10.0, most=1, n_graphs=1):
    rng = np.random.default_rng(0)
    pre, post = np.nonzero(rng.random((12, 12)) < 0.3)
    graph = ct.Graph.from_pairs(12, pre, post, rng.integers(1, most + 1, len(pre)))
    return ct.Connectome(
        pd.DataFrame({"depth": rng.normal(50, 5, 12)}, index=list("abcdefghijkl")),
        dict.fromkeys(["g", "h"][:n_graphs], graph),
        positions=rng.uniform(0, size, (12, 2)),
        synapses=pd.DataFrame({"cell": np.arange(60) % 12, "depth": rng.random(60)}),
    )


def grids(model):
    return {rv.name: rv.tag.grid for rv in model.free_RVs if hasattr(rv.tag, "grid")}


def logistic(p, distance, width, floor):
    return floor + (p["height"] - floor) * expit((p["reach"] - distance) / width)


WORM = {"reach_scale": np.geomspace(0.2, 2, 20), "height_scale": np.geomspace(2, 20, 20)}
# By family: the size of its tissue, its grids, its pair's distribution and its blocks' priors.
PUBLISHED = {
    "block-bernoulli": (
        1,
        dict.fromkeys(["height_a", "height_b"], np.geomspace(0.01, 100, 20)),
        lambda p, d: stats.bernoulli(p["height"]),
        lambda p: {"height": stats.beta(p["height_a"], p["height_b"])},
    ),
    "logistic-bernoulli": (
        50,
        {
            "reach_scale": np.geomspace(1, 80, 40),
            "floor": [0.001, 0.005, 0.01],
            "height": [0.8, 0.9, 0.95, 0.99],
        },
        lambda p, d: stats.bernoulli(logistic(p, d, p["width"], p["floor"])),
        lambda p: dict.fromkeys(["reach", "width"], stats.expon(scale=p["reach_scale"])),
    ),
    "scaled-logistic-bernoulli": (
        500,
        {
            "reach_scale": np.geomspace(10, 500, 50),
            "floor": [0.001, 0.01, 0.02],
            "height_a": [0.1, 1, 2],
            "height_b": [0.1, 1, 2],
        },
        lambda p, d: stats.bernoulli(logistic(p, d, p["reach_scale"] / 10, p["floor"])),
        lambda p: {
            "reach": stats.expon(scale=p["reach_scale"]),
            "height": stats.beta(p["height_a"], p["height_b"]),
        },
    ),
    "logistic-poisson": (
        1,
        WORM | {"width": WORM["reach_scale"]},
        lambda p, d: stats.poisson(logistic(p, d, p["width"], 0.01)),
        lambda p: {name: stats.expon(scale=p[f"{name}_scale"]) for name in ("reach", "height")},
    ),
    "exponential-poisson": (
        1,
        WORM,
        lambda p, d: stats.poisson(np.maximum(1e-6, p["height"] * np.exp(-d / p["reach"]))),
        lambda p: {name: stats.expon(scale=p[f"{name}_scale"]) for name in ("reach", "height")},
    ),
}


@pytest.mark.parametrize("family", PUBLISHED)
def test_each_family_is_as_published(family):
    size, published_grids, distribution, priors = PUBLISHED[family]
    connectome = small(size, most=3)
    (model,) = paper_models(connectome, family)
    expected = {f"g_{name}": grid for name, grid in published_grids.items()}
    np.testing.assert_equal(grids(model), {"alpha": np.geomspace(1, 100, 40), **expected})

    trace = ct.fit(connectome, likelihood=family, quiet=True, **BRIEF).trace
    draws, draw = read_posterior(trace), trace["posterior"].isel(chain=0, draw=-1)
    drawn = {name.removeprefix("g_"): draw[name].to_numpy() for name in draw.data_vars}
    pre, post = np.nonzero(~np.eye(12, dtype=bool))
    blocks = drawn["types"][pre], drawn["types"][post]
    of_pairs = {name: each[blocks] if each.ndim == 2 else each for name, each in drawn.items()}
    values = connectome.graphs["g"].values_at(pre, post)
    values = 4 * values if family.endswith("poisson") else values > 0
    pairs = distribution(of_pairs, draws.bin_distances[draws.bin_of(pre, post)])
    reported = trace["sample_stats"]["log_likelihood"].to_numpy()[0, -1]
    assert reported == pytest.approx(pairs.logpmf(values).sum())

    (term,) = compile_model(model).terms
    probes = np.array([0.1, 0.4, 0.9])
    hypers = {name: draw[name].to_numpy() for name in expected}
    inputs = term.inputs({f"g_{name}": probes for name in priors(drawn)}, hypers, len(probes))
    assert term.log_prior(inputs) == pytest.approx(
        sum(prior.logpdf(probes) for prior in priors(drawn).values())
    )


@pytest.mark.parametrize(
    ("connectome", "family"),
    [
        (small(), "logistic-bernoulli"),
        (small(n_graphs=2), "scaled-logistic-bernoulli"),
        (small(1, most=3, n_graphs=2), "logistic-poisson"),
        (replace(small(most=3), positions=None), "block-bernoulli"),
    ],
)
def test_the_family_is_that_of_the_nearest_study(connectome, family):
    (chosen,), (named,) = paper_models(connectome), paper_models(connectome, family)
    assert list(chosen.named_vars) == list(named.named_vars)


def test_a_mapping_leaves_other_graphs_to_the_papers_choice():
    (model,) = paper_models(small(1, most=3, n_graphs=2), {"g": "block-bernoulli"})
    assert {"g_height_a", "h_width", "h_height_scale"} <= set(grids(model))


def test_depth_pools_three_ceilings_of_the_retinas_family_alone():
    models = paper_models(small(), features=["depth"])
    assert [grids(model)["g_height"].item() for model in models] == [0.95, 0.9, 0.7]
    assert {grids(model)["g_floor"].item() for model in models} == {0.01}
    assert len(paper_models(small(), "scaled-logistic-bernoulli", features=["depth"])) == 1


def test_depth_has_the_retinas_prior():
    _, depth = compile_model(paper_models(small(), "block-bernoulli", features=["depth"])[0]).terms
    mean, variance = np.array([20.0, 70.0]), np.array([0.1, 3.0])
    inputs = depth.inputs({"depth_mean": mean, "depth_variance": variance}, {}, 2)
    assert depth.log_prior(inputs) == pytest.approx(
        stats.invgamma(15 / 2, scale=15 * 0.1 / 2).logpdf(variance)
        + stats.norm(50, np.sqrt(variance / 1e-4)).logpdf(mean)
    )


def test_all_eighteen_settings_pool_into_one_stored_trace(tmp_path):
    ct.fit(small(), tmp_path / "run", profile=True, report=False, quiet=True, **BRIEF)
    trace = ct.open_run(tmp_path / "run").trace
    last = trace["posterior"].isel(draw=-1)
    modes = last["profile_mean"].isel(type=0).count("profile_mode")
    settings = np.column_stack([modes, last["profile_scale"], last["g_height"]])
    assert sorted(map(tuple, settings)) == [
        (n, scale, ceiling)
        for n in (2, 3)
        for scale in (0.01, 0.1, 1)
        for ceiling in (0.7, 0.9, 0.95)
    ]
    # The one stored formula must give each chain the ceiling that it ran with.
    draws = read_posterior(trace)
    close = [draws.curve("g", chain, 1, 0, 0, -1e9) for chain in range(18)]
    assert close == pytest.approx(last["g_height"].to_numpy())
    assert np.isfinite(analysis.waic(trace)["elpd_waic"])


def test_there_is_room_for_a_hundred_starting_classes():
    assert compile_model(paper_models(ct.load_dataset("celegans"))[0]).slots > 100


@pytest.mark.parametrize("size", [1e5, 1e-3])
def test_positions_in_another_unit_give_a_warning(size):
    with pytest.warns(UserWarning, match="expects reaches of 1 to 80"):
        paper_models(small(size))


@pytest.mark.parametrize(
    ("likelihood", "message"),
    [
        ("logistic-negative-binomial", "The paper has no likelihood"),
        ({"other": "block-bernoulli"}, "'other' is unknown"),
    ],
)
def test_what_the_paper_lacks_is_refused(likelihood, message):
    with pytest.raises(ct.InputError, match=message):
        paper_models(small(), likelihood)


def test_fractions_are_not_taken_for_counts_once_multiplied():
    graph = small().graphs["g"]
    halves = replace(small(1), graphs={"g": replace(graph, values=graph.values / 2)})
    with pytest.raises(ct.InputError, match="whole"):
        paper_models(halves, "logistic-poisson")

"""The default on the worm, and its mechanisms: each is needed by some tissue."""

from dataclasses import replace
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.stats import ttest_ind
from sklearn.metrics import adjusted_rand_score

import connectotype as ct
from benchmarks.scores import rightly_named
from connectotype.analysis.checks.cluster_quality import cluster_quality
from connectotype.analysis.model_selection import sound_chains
from connectotype.analysis.posterior import PairPosterior, read_posterior
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.hypers import typical_hypers
from connectotype.samplers.partners import checks
from connectotype.samplers.state import State, log_likelihood, log_prior
from tests import wired

WORM = ct.load_dataset("celegans").shuffled(1)
FLOOR = 0.48
BARE = {"cores": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(scope="module")
def worm():
    return ct.fit(WORM, seed=1, truth="type", cores=1, quiet=True)


def ari(run):
    return run.summary["scores"]["ari"]


def test_the_worm_is_typed_well_and_without_a_warning(worm):
    assert ari(worm) >= FLOOR
    assert worm.summary["warnings"] == []
    assert "resolution" in worm.summary["notes"][0]


def test_fifty_times_the_tuning_loses_little(worm):
    tune = 50 * worm.summary["settings"]["tune"]
    longer = ct.fit(WORM, seed=1, truth="type", cores=1, quiet=True, tune=tune, chains=2, draws=40)
    assert ari(longer) > ari(worm) - 0.1


def test_the_default_anneals_and_learns_that_a_worm_has_pairs(worm):
    assert (worm.trace["warmup_sample_stats"]["temperature"][:, 0] > 1).all()
    expected = worm.trace["posterior"]["alpha"].mean(["chain", "draw"])
    assert expected.sel(type_size=2) > 3 * expected.sel(type_size=[1, 3]).max()


def test_a_settled_model_gives_what_fit_gives(worm):
    with ct.settle(WORM, seed=1, cores=1, quiet=True):
        trace = pm.sample(tune=24, draws=20, chains=6, **BARE)
    both = trace, worm.trace
    for name in ("log_score", "n_types"):
        means = [each["sample_stats"][name].mean("draw").to_numpy() for each in both]
        assert ttest_ind(*means).pvalue > 0.01
    # Chains keep to modes of their own, so the yardstick is how well those of the fit agree.
    bare, fitted = (each["posterior"]["types"].to_numpy()[:, -1] for each in both)
    across = [adjusted_rand_score(*pair) for pair in product(bare, fitted)]
    within = [adjusted_rand_score(*pair) for pair in combinations(fitted, 2)]
    assert np.mean(across) == pytest.approx(np.mean(within), abs=np.std(within))


def test_a_settled_model_may_be_of_pairs_and_one_that_is_not_settled_warns():
    graph = ct.synthetic_graph(2, 0)
    assert ct.BLOCKS[0] in ct.settle(graph, seed=1, cores=1, quiet=True).named_vars_to_dims.get(
        "synapses_reach", ()
    )
    with ct.partner_model(graph, resolution=0.3), pytest.warns(UserWarning, match="model of pairs"):
        pm.sample(tune=24, draws=2, chains=1, **BARE)
    with ct.partner_model(WORM, resolution=2.5), pytest.warns(UserWarning, match="per cell"):
        pm.sample(tune=24, draws=2, chains=1, **BARE)


def test_the_worm_needs_a_finer_resolution_than_the_lowest(worm):
    assert ari(wired.fit(WORM, truth="type", resolution=0.3)) < ari(worm) - 0.1


@pytest.mark.parametrize("graph", [ct.synthetic_graph(2, 0), ct.simulated_tissue(150, 6, seed=1)])
def test_types_that_differ_in_reach_need_the_trial_of_pairs(graph):
    run = wired.fit(graph, truth="type")
    assert (run.summary["choice"]["model"], ari(run) > 0.9) == ("pairs", True)
    assert ari(wired.fit(graph, truth="type", likelihood="partners")) < 0.8


def test_types_that_wire_no_more_alike_than_chance_get_a_warning(worm):
    draws, found = read_posterior(worm.trace), pd.factorize(worm.types["type"])[0]
    healthy = cluster_quality(draws, found, has_features=False)
    failed = cluster_quality(draws, np.random.default_rng(0).permutation(found), has_features=False)
    assert healthy.warnings == []
    assert "no more alike than chance" in failed.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_faint_types_of_reach_are_told_from_chance(seed):
    rng = np.random.default_rng(seed)
    tissue, types = wired.faint_types_of_reach(rng)
    draws = SimpleNamespace(
        connectome=tissue,
        known_names=(),
        description_weight=PairPosterior.description_weight,
    )
    assert cluster_quality(draws, types, has_features=False).warnings == []
    (warning,) = cluster_quality(draws, rng.permutation(types), has_features=False).warnings
    assert "no more alike than chance" in warning


def test_the_density_does_not_depend_on_the_order_of_cells_or_links():
    def log_score(worm):
        model = compile_model(ct.partner_model(worm))
        types = pd.factorize(worm.cells["type"])[0]
        state = State(types, 0 * types, typical_hypers(model, np.random.default_rng(0)), [])
        return log_likelihood(model, state) + log_prior(model, state)

    backwards = {
        name: ct.Graph.from_pairs(
            WORM.n_cells, each.pre[::-1], each.post[::-1], each.values[::-1], directed=each.directed
        )
        for name, each in WORM.graphs.items()
    }
    for other in (WORM.shuffled(2), replace(WORM, graphs=backwards)):
        assert log_score(other) == pytest.approx(log_score(WORM), abs=1e-6)


def test_past_its_tipping_point_the_density_prefers_scattered_cells(worm):
    model = compile_model(ct.partner_model(WORM))
    last = worm.trace["posterior"].isel(chain=0, draw=-1)
    hypers = {each.name: last[each.name].values for each in model.hypers}
    types = last["types"].values.astype(int)
    found, alone = (State(each, 0 * types, hypers, []) for each in (types, np.arange(len(types))))

    def lead(resolution):
        tried = model.with_bonus(resolution)
        return np.diff([log_likelihood(tried, x) + log_prior(tried, x) for x in (alone, found)])

    most = checks.max_stable_resolution(model, found)
    assert most > worm.summary["choice"]["resolution"]
    assert lead(most) > 0 > lead(2 * most)


@pytest.mark.parametrize(("most", "taken", "barred"), [(0.8, 0.6, 0.9), (0.27, 0.2, 0.3)])
def test_no_resolution_is_taken_at_which_cells_would_scatter(monkeypatch, most, taken, barred):
    monkeypatch.setattr(checks, "max_stable_resolution", lambda *_: most)
    choice = wired.fit(WORM).summary["choice"]
    assert choice["resolution"] == taken
    assert f"From {barred} up, one type per cell" in choice["reason"]


def test_a_resolution_that_is_asked_for_past_the_tipping_point_gets_a_warning():
    run = wired.fit(WORM, resolution=2.5, tune=2)
    assert run.summary["choice"]["resolution"] == 2.5
    assert any("one type per cell" in each for each in run.summary["warnings"])


@pytest.mark.parametrize(
    ("silhouettes", "sound"),
    [([0.38, 0.02, 0.36], [0, 2]), ([0.08, 0.01, -0.01], [0, 1, 2]), ([0.6, 0.4], [0, 1])],
)
def test_only_a_chain_that_is_far_behind_loses_its_start(silhouettes, sound):
    assert list(sound_chains(np.array(silhouettes))) == sound


@pytest.mark.parametrize("seed", [0, 5])
def test_a_small_sparse_graph_without_types_has_one_though_some_chains_scatter(seed):
    counts = wired.counts_of(np.zeros(60, int), np.array([[0.06]]), mean=8, seed=seed)
    assert wired.fit(wired.connectome_of(counts), chains=4).summary["n_types"] == 1


def test_confidence_is_near_the_share_that_is_right_and_support_is_not(worm):
    right = rightly_named(WORM.cells["type"], worm.types["type"]).mean()
    assert abs(worm.types["confidence"].mean() - right) < 0.1
    assert worm.types["support"].equals(ct.analysis.assign_types(worm.trace)["support"])
    assert worm.summary["naming"] is None

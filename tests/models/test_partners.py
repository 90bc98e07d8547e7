"""What `Partners`, `Trait` and their priors declare, and what they refuse."""

import numpy as np
import pymc as pm
import pytest
from scipy.special import gammaln

import connectotype as ct
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.state import State, log_likelihood, log_prior
from connectotype.wiring.labels import cells_to_hold_out
from tests import wired
from tests.models.link_by_link import CASES, PRIORS

TYPES = wired.shuffled_types(25, 20, 20)
TISSUE = wired.connectome_of(wired.counts_of(TYPES))
GRAPH = TISSUE.graphs["edges"]


@pytest.mark.parametrize("name", CASES)
def test_logp_and_the_log_score_are_the_density_link_by_link(name):
    case, rng = CASES[name], np.random.default_rng(0)
    model = pm.model.transform.conditioning.remove_value_transforms(case.model)
    logp, n_named = model.compile_logp(), case.compiled.known.max() + 1
    for types in case.typings(5):
        hypers = {key: np.array(law.rvs(random_state=rng)) for key, (_, law) in PRIORS.items()}
        expected = case.log_density(types, **hypers)
        expected += sum(PRIORS[key][1].logpdf(value) for key, value in hypers.items())
        state = State(types, 0 * types, hypers, [])
        score = log_likelihood(case.compiled, state) + log_prior(case.compiled, state)
        assert score == pytest.approx(expected, abs=1e-6)

        # PyMC's point also says which slots the unnamed types are in.
        seatings = gammaln(case.n_cells - n_named + 1) - gammaln(case.n_cells - types.max())
        slots = np.r_[np.arange(n_named), rng.permutation(np.arange(n_named, case.n_cells))]
        assert logp({**hypers, "types": slots[types]}) == pytest.approx(
            expected - seatings, abs=1e-5
        )


def variant(connectome):
    with pm.Model() as model:
        types = ct.CRP("types", 1.0, connectome)
        spread = pm.HalfNormal("spread", 2)
        concentration = pm.Deterministic("concentration", 1 + spread)
        ct.Partners("edges", concentration, 0.2, types=types, observed=connectome.graphs["edges"])
    return model


def test_a_users_variant_is_fitted_as_a_model_of_partners(tmp_path):
    run = wired.fit(TISSUE, tmp_path / "run", model=variant)
    wired.assert_planted(run, TYPES)
    drawn = run.trace["posterior"]
    np.testing.assert_allclose(drawn["concentration"], 1 + drawn["spread"])
    assert run.summary["settings"]["schedule"] == "mild"
    wired.assert_answers_questions(run, tmp_path)


@pytest.mark.parametrize("declare", [ct.partner_model, variant])
def test_a_bare_sample_finds_the_planted_types(declare):
    with declare(TISSUE):
        options = {"progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(5, tune=24, chains=4, cores=1, random_seed=1, **options)
    assert trace["posterior"]["n_types"].max() < 6
    wired.assert_planted(ct.analysis.assign_types(trace)["type"], TYPES)
    assert np.isfinite(ct.analysis.waic(trace)["elpd_waic"])


def partners(types, concentration=1.0, discount=0.3, observed=GRAPH, **options):
    ct.Partners("edges", concentration, discount, types=types, observed=observed, **options)


def trait(types, *parameters, observed=TYPES, **options):
    ct.Trait("size", pm.Normal.dist, [0, 1], *parameters, types=types, observed=observed, **options)


def with_wiring(types):
    partners(types)
    rate = pm.Exponential("rate", 1, dims=ct.BLOCKS)
    ct.Wiring("pairs", lambda _, rate: pm.Poisson.dist(rate), rate, types=types, observed=GRAPH)


REFUSALS = {
    "graph of the connectome": lambda t: partners(t, observed=wired.graph_of(np.ones((3, 3)))),
    "Two graphs are named": lambda t: [partners(t), partners(t)],
    "single numbers": lambda t: partners(t, np.ones(2)),
    "depends on 'types'": lambda t: partners(t, 1.0 + t.max()),
    "depends on 'own'": lambda t: trait(t, pm.HalfNormal("own", dims=ct.TYPES)[0]),
    "a row of values": lambda t: partners(t, marks=[(np.ones(3), 1, 1)]),
    "blank or very large": lambda t: partners(t, marks=[(GRAPH.values * np.nan, 1, 1)]),
    "a label for each": lambda t: partners(t, regions=[0, 1]),
    "a positive weight": lambda t: trait(t, 1.0, weights=[1, 0]),
    "one Coarsening": lambda t: [ct.Coarsening(1, types=t), ct.Coarsening(1, types=t)],
    "0 or more": lambda t: ct.Coarsening(-1, types=t),
    "after its Partners": lambda t: ct.Resemblance(1, types=t),
    "Its `strength` is 0 or more": lambda t: [partners(t), ct.Resemblance([1, 2], types=t)],
    "cannot also have the Wiring": with_wiring,
    "between 0 and 1": lambda t: partners(t, discount=0.0),
    "above 0": lambda t: partners(t, marks=[(GRAPH.values, 0.0, 1.0)]),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_model_that_cannot_be_sampled_is_refused(cause):
    def compiled():
        with pm.Model() as model:
            REFUSALS[cause](ct.CRP("types", 1.0, TISSUE))
        return compile_model(model)

    with pytest.raises(ct.ModelError, match=cause):
        compiled()


def name_prior_of(tissue):
    with pm.Model() as model:
        types = ct.CRP("types", 1.0, tissue)
        partners(types)
        ct.Resemblance(10.0, types=types)
    return compile_model(model).name_prior


def test_resemblance_favours_the_planted_name_and_ignores_labels_that_are_held_out():
    is_labelled = np.arange(len(TYPES)) < 50
    tissue = wired.labelled(TISSUE, TYPES, is_labelled)
    term, known = name_prior_of(tissue), compile_model(ct.partner_model(tissue)).known
    name_of_type = known[np.unique(TYPES, return_index=True)[1]]
    np.testing.assert_array_equal(term.names[:, 0], name_of_type[TYPES])
    assert term.stakes[~is_labelled].all()

    misleading, held_out = TYPES.copy(), cells_to_hold_out(known)
    misleading[held_out[held_out > term.exemplars.max()]] = 0
    assert (misleading != TYPES).any()
    misled = name_prior_of(wired.labelled(TISSUE, misleading, is_labelled))
    np.testing.assert_array_equal(misled.affinities, term.affinities)

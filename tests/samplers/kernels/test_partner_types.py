"""The compiled deltas of a model of partners are its density's, and kept draws its posterior's."""

import io
from dataclasses import replace

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy.special import gammaln, logit, logsumexp, softmax

import connectotype as ct
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.hypers import typical_hypers
from connectotype.samplers.partners import links as partner_links
from connectotype.samplers.partners import precompile
from connectotype.samplers.partners.kernels import cell_types as partner_types
from connectotype.samplers.partners.kernels.cell_types import NEW, OWN, SCORE_ONLY, move
from connectotype.samplers.partners.links import PartnerLinks
from connectotype.samplers.partners.resolution_sweep import ResolutionSweep
from connectotype.samplers.schedule import steady
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import State, log_likelihood, log_prior
from tests import wired
from tests.models.link_by_link import CASES, EVERYTHING, PRIORS, Case
from tests.samplers import enumeration
from tests.samplers.monte_carlo import assert_means

N_DRAWS = 3000


def log_score(model, types, hypers):
    types = np.unique(types, return_inverse=True)[1]
    state = State(types, 0 * types, hypers, [])
    return log_likelihood(model, state) + log_prior(model, state)


def assert_deltas_are_exact(model, types, n_moves):
    """Moves go on in one state, so that whatever an earlier one left wrong would show."""
    rng = np.random.default_rng(0)
    hypers = typical_hypers(model, rng)
    sweep, free = PartnerLinks(model).open(types, hypers, model.known), model.known < 0
    for _ in range(n_moves):
        types = sweep.counts.types.copy()
        mates = rng.permutation(
            np.flatnonzero((types == types[rng.choice(np.flatnonzero(free))]) & free)
        )
        cells = mates[: rng.choice([1, 1, 3, len(mates)])]
        anchors, noise = rng.integers(len(types), size=(1, 4)), 1e4 * rng.random((1, 6))
        slots, scores = move(sweep, cells, anchors, OWN | NEW, 1, noise, np.array([0, len(cells)]))
        scored, inside = np.isfinite(scores[0]), np.isin(np.arange(len(types)), cells)
        exact = [log_score(model, np.where(inside, at, types), hypers) for at in slots[0, scored]]
        np.testing.assert_allclose(np.diff(scores[0, scored]), np.diff(exact), atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_deltas_are_differences_of_the_log_score(name):
    for types in CASES[name].typings(3):
        assert_deltas_are_exact(CASES[name].compiled, types, 25)


@pytest.mark.parametrize("name", CASES)
def test_block_counts_give_the_log_score_whichever_value_varies(name):
    model, rng = CASES[name].compiled, np.random.default_rng(0)
    hypers = typical_hypers(model, rng)
    for types in CASES[name].typings(2):
        counts = PartnerLinks(model).count(State(types, 0 * types, hypers, []))
        for term, counted in zip(model.integrated, counts, strict=True):
            for varying, value in hypers.items():
                density = term.total(counted, varying)
                for each in (hypers, hypers | {varying: 0.9 * value}):
                    assert density(each) == pytest.approx(term.total(term.count(types))(each))


@pytest.mark.parametrize("name", CASES)
def test_rehashed_counts_score_as_fresh_ones(name, monkeypatch):
    model, rng = CASES[name].compiled, np.random.default_rng(0)
    cells, types = np.arange(model.n_cells), next(CASES[name].typings(1))
    free, anchors = cells[model.known < 0], np.tile(cells, (len(cells), 1))
    fresh, links = PartnerLinks(model), PartnerLinks(model)
    for turn in range(4):
        hypers = typical_hypers(model, rng)
        with monkeypatch.context() as patch:
            patch.setattr(partner_links, "_LEAST_LINKS_TO_REHASH", 0)
            if turn:
                patch.setattr(partner_links.loops, "fill", lambda *_: pytest.fail("Counted anew."))
            sweep = links.open(types, hypers, model.known)
        expected = move(
            fresh.open(types, hypers, model.known), cells, anchors, OWN | NEW | SCORE_ONLY
        )
        np.testing.assert_equal(move(sweep, cells, anchors, OWN | NEW | SCORE_ONLY), expected)
        move(sweep, free, anchors[free], OWN | NEW, 1, 1e4 * rng.random(expected[1][free].shape))
        labels = np.unique(sweep.counts.types, return_inverse=True)[1]
        types = rng.permutation(labels.max() + 1)[labels]


@pytest.mark.parametrize("types", [[0, 0, 0, 1, 1, 1], [0, 1, 2, 3, 4, 4], [0, 1, 2, 0, 1, 2]])
def test_counts_are_not_rehashed_for_other_types(types, monkeypatch):
    monkeypatch.setattr(partner_links, "_LEAST_LINKS_TO_REHASH", 0)
    model = Case(6, free=()).compiled
    links, hypers = PartnerLinks(model), typical_hypers(model, np.random.default_rng(0))
    links.open(np.arange(6) // 2, hypers, model.known)
    state = State(np.array(types), np.zeros(6, int), hypers, [])
    np.testing.assert_equal(links.count(state)[0], PartnerLinks(model).count(state)[0])


def test_what_is_compiled_ahead_serves_every_model(tiny):
    precompile.compile_moves()
    precompile.compile_splits()
    wired.fit(tiny, likelihood="partners", tune=2, draws=1)
    assert_deltas_are_exact(EVERYTHING.compiled, next(EVERYTHING.typings(1)), 1)
    kernels = precompile.fill, precompile.split_runs, partner_types._move
    assert [len(each.signatures) for each in kernels] == [1, 1, 1]


def test_deltas_hold_for_counts_past_the_tables(monkeypatch):
    monkeypatch.setattr(partner_links, "_TABLE_LENGTH", 2)
    assert_deltas_are_exact(EVERYTHING.compiled, next(EVERYTHING.typings(1)), 40)


def test_deltas_hold_in_the_ready_made_model():
    tissue = ct.simulated_tissue(90, 3, seed=0, mean_synapses=4)
    tissue = wired.labelled(tissue, np.arange(90) % 2, np.arange(90) < 4)
    cells = tissue.cells.assign(size=np.r_[np.nan, np.arange(89.0)], kind=["a", "b", "c"] * 30)
    tissue = replace(tissue, cells=cells, sides=np.arange(90) % 3 - 1).hide([5, 6], [7, 8])
    model = compile_model(ct.partner_model(tissue, features=["size", "kind"]))
    assert_deltas_are_exact(model, np.arange(90) % 2, 40)


def test_scoring_moves_nothing_though_a_cell_is_in_the_wrong_type():
    types = next(EVERYTHING.typings(1))
    model, cells = EVERYTHING.compiled, np.arange(len(types))
    sweep = PartnerLinks(model).open(
        types, typical_hypers(model, np.random.default_rng(0)), model.known
    )
    scores = move(sweep, cells, np.tile(cells, (len(cells), 1)), OWN | SCORE_ONLY)[1]
    assert scores.argmax(axis=1).any()
    np.testing.assert_array_equal(sweep.counts.types, types)


SMALL = {
    "directed": Case(4, free=()),
    "undirected, in three slots": Case(4, ((False, 1),), slots=3, free=()),
    "kin, within limits": Case(5, kinship=True, within=("a", "b", None, "a"), free=()),
    "everything": replace(EVERYTHING, n_cells=5, graphs=((True, 1),), known=("a", "b"), free=()),
}


def assert_enumerated(case, tune):
    chain, states = Chain(case.compiled, Settings(tune=tune, draws=N_DRAWS, schedule=steady), 0), []
    while chain.tuning:
        chain.advance()
    assert (chain.current.anchors is not None) == (tune > 0)
    while not chain.done:
        chain.advance()
        states.append((enumeration.canonical(chain.current.types), (0,) * case.n_cells))
    exact = enumeration.posterior(case.n_cells, lambda types, _: case.log_density(types))
    assert set(states) <= set(exact)
    assert_means(enumeration.series_of(states), *enumeration.moments(exact, N_DRAWS))


@pytest.mark.parametrize(
    ("name", "tune"),
    [
        ("directed", 0),
        ("undirected, in three slots", 6),
        ("kin, within limits", 6),
        ("everything", 6),
    ],
)
def test_kept_draws_follow_the_enumerated_posterior(name, tune):
    assert_enumerated(SMALL[name], tune)


@pytest.mark.parametrize("name", ["undirected, in three slots", "kin, within limits"])
def test_splits_and_mergers_alone_follow_it_too(name, monkeypatch):
    monkeypatch.setattr(partner_types, "move", lambda *_: None)
    assert_enumerated(SMALL[name], 0)


def test_the_law_of_sizes_is_sampled_as_it_is_declared():
    """The oracle is `logp`, with each expected number integrated out on a grid."""
    connectome = wired.connectome_of(np.triu(np.ones((5, 5), int), 2))
    with pm.Model() as model:
        types = ct.CRP("types", 1, connectome, slots=5)
        ct.TypeSizes("alpha", types=types, alone=0.3)
        ct.Partners("links", 2.0, 0.2, types=types, observed=connectome.graphs["edges"])
    compiled, logp = compile_model(model), model.compile_logp(jacobian=False)
    middle, shares = np.zeros(5), (np.arange(20) + 0.5) / 20

    def log_density(types, _):
        def at(free):
            return float(logp({"types": np.array(types), "alpha_interval__": free}))

        # The classes are independent, so each is integrated with the others at their middle.
        by_class = [[at(logit(share) * row) for share in shares] for row in np.eye(5)]
        labellings = gammaln(6) - gammaln(6 - len(set(types)))
        return logsumexp(by_class, axis=1).sum() - 4 * at(middle) + labellings

    chain, states = Chain(compiled, Settings(tune=0, draws=N_DRAWS), 0), []
    while not chain.done:
        chain.advance()
        states.append((enumeration.canonical(chain.current.types), (0,) * 5))
    exact = enumeration.posterior(5, log_density)
    assert_means(enumeration.series_of(states), *enumeration.moments(exact, N_DRAWS))


def test_the_enumeration_would_catch_a_cell_that_leaves_a_type_it_was_not_offered(monkeypatch):
    monkeypatch.setattr(partner_types, "NEW", NEW | OWN)
    with pytest.raises(AssertionError, match="Standard errors"):
        assert_enumerated(SMALL["directed"], 0)


def test_hyperparameters_follow_their_posterior_by_quadrature():
    """With every type known, so that the density is a sum of a term for each."""
    case = replace(EVERYTHING, graphs=((True, 1),), known=tuple("aabbbcccc"), resemblance=0)
    chain, types = Chain(case.compiled, Settings(tune=0, draws=1500), 0), case.compiled.known
    draws = [chain.advance() and chain.draw() for _ in range(1500)]
    means = {}
    for names in (["alpha"], ["concentration", "discount"], ["within"], ["spread"]):
        priors = [PRIORS[name][1] for name in names]
        nodes, log_weights = enumeration.quadrature(*priors, points=32 // len(names))
        points = [dict(zip(names, each, strict=True)) for each in zip(*nodes, strict=True)]
        weights = softmax(log_weights + [case.log_density(types, **each) for each in points])
        means |= {name: weights @ np.log(each) for name, each in zip(names, nodes, strict=True)}
    assert_means({name: np.log([each[name] for each in draws]) for name in means}, means)


def saved(chain):
    file = io.BytesIO()
    np.savez(file, **chain.state())
    return dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))


def test_a_chain_with_held_out_labels_continues_bit_for_bit_from_any_iteration():
    types = wired.shuffled_types(15, 15, 15)
    tissue = wired.connectome_of(wired.counts_of(types, wired.ring_of(3, 0.2, 0.08)))
    model = compile_model(ct.partner_model(wired.labelled(tissue, types, np.arange(45) < 20)))
    model, settings = replace(model, held_out=np.arange(5)), Settings(tune=10, draws=2)
    chain, steps = Chain(model, settings, 0), []
    while not chain.done:
        steps.append((saved(chain), chain.advance(), chain.draw(), saved(chain)))

    elsewhere = cloudpickle.loads(cloudpickle.dumps(model))
    for before, *expected in steps:
        other = Chain(elsewhere, settings, 1)
        other.restore(before)
        np.testing.assert_equal([other.advance(), other.draw(), saved(other)], expected)


def test_a_resolution_sweep_continues_bit_for_bit_from_any_iteration(tiny):
    model = compile_model(ct.partner_model(tiny))
    models, settings = [model.with_bonus(each) for each in (0.3, 0.9)], Settings(tune=4)
    search, steps = ResolutionSweep(models, settings, np.random.SeedSequence(0)), []
    search.advance()
    while not search.done:
        steps.append((saved(search), search.advance(), saved(search)))

    for before, *expected in steps:
        other = ResolutionSweep(models, settings, np.random.SeedSequence(1))
        other.restore(before)
        np.testing.assert_equal([other.advance(), saved(other)], expected)

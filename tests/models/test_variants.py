"""Covariates, offsets, reciprocity and priors over types, against `logp` and plain NumPy."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import connectotype as ct
from connectotype.models.compiled.model import compile_model
from connectotype.models.declaration import find_declaration
from connectotype.samplers.chain import Chain
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.pairs.search.moves import collapse, search_round
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import State, log_likelihood, log_prior
from tests import wired
from tests.models.small import connectome_of, dense_pairs, graph_of, random_connectome, uncompiled
from tests.samplers import enumeration
from tests.samplers.monte_carlo import assert_means
from tests.samplers.scenarios import SCENARIOS, by_count, by_size
from tests.samplers.starts import start_at

N_CELLS = 12
CONNECTOME = random_connectome(N_CELLS)
CHEMICAL = CONNECTOME.graphs["chemical"]


def logp_at(model, **values):
    with uncompiled():
        return float(model.compile_logp(jacobian=False)(values))


def seen_by_likelihood(model, number=0):
    classes = find_declaration(model).tissue.classes
    return classes.values[number][classes.matrix]


def covaried(connectome=CONNECTOME):
    """Both graphs depend on the offset, and the directed one on its sender and the way back."""
    with pm.Model() as model:
        types = ct.CRP("types", 1.0, connectome, slots=4, bins=4)
        sender = ct.PairCovariate("sender", np.arange(N_CELLS)[:, None] % 3, types=types)
        dx, _ = ct.Offset(types=types)
        back = ct.Reciprocal(connectome.graphs["chemical"], types=types)
        laws = {
            "chemical": lambda d, h, s, dx, b: pm.Poisson.dist(np.exp(h + s / 3 + dx / 9 + b / 2)),
            "gap": lambda d, h, s, dx, b: pm.Poisson.dist(np.exp(h - dx**2 / 30)),
        }
        for name, law in laws.items():
            height, graph = pm.Normal(name, dims=ct.BLOCKS), connectome.graphs[name]
            ct.Wiring(name, law, height, sender, dx, back, types=types, observed=graph)
    return model


def test_logp_and_the_kernels_score_every_pair_with_its_covariates():
    model, rng = covaried(), np.random.default_rng(0)
    compiled = compile_model(model)
    state = start_at(compiled, np.arange(N_CELLS) % 4, rng)
    drawn, (sender, dx, _, back) = (
        state.draw(compiled),
        (seen_by_likelihood(model, i) for i in range(4)),
    )
    expected = 0.0
    for name, shift in (("chemical", sender / 3 + dx / 9 + back / 2), ("gap", -(dx**2) / 30)):
        pre, post, values = dense_pairs(CONNECTOME, name)
        rates = np.exp(drawn[name][state.types[pre], state.types[post]] + shift[pre, post])
        expected += stats.poisson.logpmf(values, rates).sum()
    assert log_likelihood(compiled, state) == pytest.approx(expected)
    priors = sum(stats.norm.logpdf(drawn[name]).sum() for name in CONNECTOME.graphs)
    priors += enumeration.log_restaurant(state.types, 1.0) - np.log(24)
    point = {name: drawn[name] for name in ("types", "chemical", "gap")}
    assert logp_at(model, **point) == pytest.approx(expected + priors)


def test_search_keeps_its_evidence_right_where_a_pair_differs_by_its_end():
    model, rng = compile_model(covaried()), np.random.default_rng(0)
    state = start_at(model, np.arange(N_CELLS) % 3, rng)
    search = collapse(model, gather_links(model), state, 1.0, rng)
    for term, nodes, counts, found in zip(
        model.terms, search.nodes, state.counts(model), search.posteriors(), strict=True
    ):
        exact = np.exp(nodes.fits(counts, term.n_units(3)) + nodes.log_weights)
        np.testing.assert_allclose(found, exact / exact.sum(axis=1, keepdims=True), atol=1e-3)
    search_round(search, np.zeros(N_CELLS, bool), rng)
    assert (search.types != state.types).any()
    fresh = search._count(search.types, search.levels, np.arange(search.n_slots))
    used = np.ix_([0, 1, 2], *[np.flatnonzero(fresh.sizes)] * 2)
    np.testing.assert_allclose(search.evidence.marginal[used], fresh.marginal[used], atol=0.01)


def test_a_covariate_keeps_few_values_and_zero_and_groups_the_rest():
    areas = np.random.default_rng(0).lognormal(size=(N_CELLS,) * 2) * (np.arange(N_CELLS) > 5)
    with pm.Model() as model:
        types = ct.CRP("types", 1.0, CONNECTOME)
        ct.PairCovariate("area", areas, types=types, bins=4)
        ct.PairCovariate("receiver", np.arange(N_CELLS)[None, :] % 2, types=types)
    pairs = ~np.eye(N_CELLS, dtype=bool)
    given, seen = areas[pairs], seen_by_likelihood(model)[pairs]
    assert (len(np.unique(seen)), seen.sum()) == (4, pytest.approx(given.sum()))
    np.testing.assert_array_equal(seen == 0, given == 0)
    assert (np.diff(seen[np.argsort(given)]) >= 0).all()
    np.testing.assert_array_equal(seen_by_likelihood(model, 1)[pairs], np.nonzero(pairs)[1] % 2)


def test_an_offset_points_from_the_sender_within_an_eighth_of_a_circle():
    model, pairs = covaried(), ~np.eye(N_CELLS, dtype=bool)
    seen = (seen_by_likelihood(model, 1) + 1j * seen_by_likelihood(model, 2))[pairs]
    places = CONNECTOME.positions @ [1, 1j]
    assert np.abs(np.angle(seen / (places - places[:, None])[pairs])).max() < np.pi / 4


def test_the_chances_of_all_graphs_sum_to_one_under_reciprocity():
    total, pairs = 0.0, ~np.eye(3, dtype=bool)
    for links in np.ndindex((2,) * 6):
        matrix = np.zeros((3, 3))
        matrix[pairs] = links
        with pm.Model() as model:
            types = ct.CRP("types", 1.0, connectome_of(3))
            ct.Reciprocal(graph_of(matrix), types=types)
        chances = 0.4 + 0.3 * seen_by_likelihood(model)[pairs]
        total += stats.bernoulli.pmf(links, chances).prod()
    assert total == pytest.approx(1)


def test_reciprocity_follows_no_order_of_cells_and_no_hidden_link():
    order = np.random.default_rng(0).permutation(N_CELLS)
    back, shuffled = (
        seen_by_likelihood(covaried(x), 3) for x in (CONNECTOME, CONNECTOME.subset(order))
    )
    pairs = ~np.eye(N_CELLS, dtype=bool)
    np.testing.assert_array_equal(shuffled[pairs], back[np.ix_(order, order)][pairs])
    assert not back[*CHEMICAL.unobserved.T[::-1]].any()


def test_a_simulated_graph_has_the_reciprocity_that_was_declared():
    connectome = connectome_of(150, {"g": graph_of(np.eye(150, k=1))})
    with pm.Model() as model:
        types = ct.CRP("types", 1.0, connectome)
        back, graph = ct.Reciprocal(connectome.graphs["g"], types=types), connectome.graphs["g"]
        chances = pm.math.constant([0.2, 0.8, 0.05])  # First, answering, and unanswered.
        law = lambda _, back: pm.Bernoulli.dist(chances[back.astype(int)])  # noqa: E731
        ct.Wiring("g", law, back, types=types, observed=graph)
    links = ct.simulate(model, seed=0).connectome.graphs["g"].to_sparse().toarray()
    assert links.mean() == pytest.approx(0.2, abs=0.015)
    assert (links * links.T).sum() / links.sum() == pytest.approx(0.8, abs=0.03)


PARTITIONS = ("pitman-yor", "finite mixture", "type prior")


@pytest.mark.parametrize("name", PARTITIONS)
def test_a_simulation_draws_types_from_the_prior(name):
    scenario, rng = SCENARIOS[name], np.random.default_rng(0)
    model = scenario.compiled
    drawn = [model.partition.draw({}, model.known, model.slots, rng) for _ in range(1500)]
    states = [(enumeration.canonical(each), (0,) * len(each)) for each in drawn]
    assert_means(enumeration.series_of(states), *enumeration.moments(scenario.prior, len(drawn)))


PRIORS = {
    "pitman-yor": lambda x: ct.CRP("types", 1.3, x, discount=ct.Grid("d", [0.1, 0.7]), slots=5),
    "finite mixture": lambda x: ct.FiniteMixture("types", 3, ct.Grid("d", [0.3, 4]), x),
    "type prior": lambda x: with_type_prior(ct.CRP("types", 1.3, x, slots=5)),
}


def with_type_prior(types):
    weight = ct.Grid("d", [0.5, 2])
    ct.TypePrior(types=types, by_size=lambda n: weight * by_size(n), by_count=by_count)
    return types


@pytest.mark.parametrize("name", PRIORS)
def test_a_model_of_partners_samples_any_prior_as_logp_has_it(name):
    connectome = wired.connectome_of(np.triu(np.ones((5, 5), int), 2))
    with pm.Model() as model:
        types = PRIORS[name](connectome)
        ct.Partners("links", 2.0, 0.2, types=types, observed=connectome.graphs["edges"])
    with uncompiled():
        compiled, logp = compile_model(model), model.compile_logp()

    def log_density(types, _):
        if types.max() >= compiled.slots:
            return -np.inf
        labellings = np.log(compiled.slots - np.arange(types.max() + 1)).sum()
        by_value = [logp({"types": types, "d": x}) + labellings for x in model["d"].tag.grid]
        state = State(types, 0 * types, {"d": np.array(model["d"].tag.grid[0])}, [])
        assert log_likelihood(compiled, state) + log_prior(compiled, state) == pytest.approx(
            by_value[0]
        )
        return np.logaddexp(*by_value)

    chain, states = Chain(compiled, Settings(tune=0, draws=2500), 0), []
    while not chain.done:
        chain.advance()
        states.append((enumeration.canonical(chain.current.types), (0,) * 5))
    exact = enumeration.posterior(5, log_density)
    assert_means(enumeration.series_of(states), *enumeration.moments(exact, len(states)))
    assert chain.warnings == [] or name != "finite mixture"


def test_a_model_of_pairs_takes_the_law_of_sizes():
    """Without data, a type's size is in the class of each size as `logp` has it."""
    with pm.Model() as model:
        ct.TypeSizes("alpha", types=ct.CRP("types", 1, connectome_of(4)), alone=0.1)
    compiled = compile_model(model)
    most = compiled.partition.size_law.most

    def log_density(types, _):
        counts = np.bincount(np.bincount(types) - 1, minlength=4)
        # Each class has one size. Its expected number is integrated out, and so is a gamma's.
        by_class = stats.gamma.logcdf(most, counts + 1) + np.log([1, 1, 2, 6, 24])[counts]
        return (by_class + counts * np.log([1, 2, 6, 24])).sum()

    chain, states = Chain(compiled, Settings(tune=0, draws=2500), 0), []
    while not chain.done:
        chain.advance()
        states.append((enumeration.canonical(chain.current.types), (0,) * 4))
    exact = enumeration.posterior(4, log_density)
    assert_means(enumeration.series_of(states), *enumeration.moments(exact, len(states)))


@pytest.mark.parametrize(
    "law", [pm.Normal.dist, lambda mean: pm.MvNormal.dist(mean, np.eye(2))], ids=["normal", "mv"]
)
def test_a_vector_trait_sums_over_its_values_in_a_model_of_partners(law):
    rng = np.random.default_rng(0)
    shapes, means, types = (
        rng.normal(size=(N_CELLS, 2)),
        rng.normal(size=(5, 2)),
        np.arange(N_CELLS) % 3,
    )
    shapes[0, 1] = np.nan
    with pm.Model() as model:
        ct.Trait("shape", law, means, types=ct.CRP("types", 1, CONNECTOME), observed=shapes)
    fits = np.nan_to_num(stats.norm.logpdf(shapes[:, None], means).sum(axis=2))
    expected = enumeration.integrate(fits, -np.log(5), types, 1.0)
    assert log_likelihood(compile_model(model), State(types, 0 * types, {}, [])) == pytest.approx(
        expected
    )


def wire(types, *parameters, law=lambda d, h, x: pm.Poisson.dist(np.exp(h + x)), graph=CHEMICAL):
    height = pm.Normal("innocent", dims=ct.BLOCKS)
    ct.Wiring("graph", law, height, *parameters, types=types, observed=graph)


def partners(types):
    ct.Partners("links", 2.0, 0.2, types=types, observed=CHEMICAL)


def captured(types):
    areas = np.ones((N_CELLS, N_CELLS))
    wire(types, law=lambda d, h: pm.Poisson.dist(np.exp(h) * areas))


def on_types(types):
    partners(types)
    mean = pm.Normal("mean", dims=ct.TYPES)
    ct.Feature("shape", pm.Normal.dist, mean, types=types, observed=np.arange(N_CELLS))


ONES = np.ones((N_CELLS, N_CELLS))
REFUSED = [
    (lambda t: wire(t, ONES), "An array in 'graph'.*PairCovariate"),
    (lambda t: wire(t, ONES[0]), "An array in 'graph'.*PairCovariate"),
    (lambda t: wire(t, CHEMICAL.to_sparse().T), "PairCovariate.*Reciprocal"),
    (lambda t: wire(t, CHEMICAL), "PairCovariate.*Reciprocal"),
    (lambda t: wire(t, pm.Data("area", ONES)), "'area' in 'graph'.*PairCovariate"),
    (captured, "An array in 'graph'.*PairCovariate"),
    (lambda t: wire(t, pm.Normal("sender", dims="cell")[:, None]), "'sender' has.*CellFactor"),
    (lambda t: wire(t, pm.Normal("sender", shape=N_CELLS)), "'sender' has.*CellFactor"),
    (lambda t: wire(t, pm.Normal("back", dims=ct.BLOCKS).T), "values of 'back' across.*Reciprocal"),
    (lambda t: wire(t, 2 * ct.PairCovariate("area", ONES, types=t)), "'area' is changed"),
    (lambda t: wire(pm.Categorical("z", [0.5, 0.5], dims="cell"), 0), "is z.*FiniteMixture"),
    (lambda t: pm.Potential("few", -t.max()), "'few' depends.*TypePrior"),
    (on_types, "Feature 'shape'.*Trait"),
    (lambda t: [ct.PairCovariate("area", ONES, types=t), partners(t)], "'area' is for a Wiring"),
    (
        lambda t: wire(t, ct.Offset(types=t)[0], graph=CONNECTOME.graphs["gap"]),
        "'offset_x' is taken",
    ),
    (lambda t: [wire(t, 0), ct.Offset(types=t)], "comes after the Wiring 'graph'"),
    (lambda t: ct.PairCovariate("size", ONES[0], types=t), r"x\[:, None\]"),
    (lambda t: ct.PairCovariate("size", ONES * np.nan, types=t), "'size' is blank"),
    (lambda t: ct.PairCovariate("kind", [["a"]], types=t), "'kind' must hold known numbers"),
    (lambda t: ct.Reciprocal(CONNECTOME.graphs["gap"], types=t), "takes a directed graph"),
    (lambda t: ct.CellFactor("effect", types=t, prior=pm.LogNormal("x")), "unnamed distribution"),
]


@pytest.mark.parametrize(("declare", "message"), REFUSED)
def test_a_refusal_names_what_is_at_fault_and_what_to_write(declare, message):
    def attempt():
        with uncompiled(), pm.Model() as model:
            declare(ct.CRP("types", 1.0, CONNECTOME, slots=5))
            compile_model(model)

    with pytest.raises(ct.ModelError, match=message) as refusal:
        attempt()
    assert "innocent" not in str(refusal.value)


def test_an_offset_needs_positions():
    with pm.Model(), pytest.raises(ct.ModelError, match="needs the cells' positions"):
        ct.Offset(types=ct.CRP("types", 1, replace(CONNECTOME, positions=None)))

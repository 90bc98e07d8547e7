"""A model that cannot be sampled exactly is refused, by the name of the variable at fault."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from connectotype import BLOCKS, CRP, TYPES, CellFactor, Feature, Grid, Wiring, build_model
from connectotype.models.compiled.model import compile_model
from connectotype.models.names import DISTANCE, VALUE
from connectotype.support.errors import InputError, ModelError
from tests.models.small import graph_of, random_connectome, uncompiled

N_CELLS = 6
CONNECTOME = random_connectome(N_CELLS)


def poisson(distance, rate):
    return pm.Poisson.dist(rate)


def wire(types, *parameters, likelihood=poisson, name="graph", graph=None):
    observed = graph or CONNECTOME.graphs["chemical"]
    Wiring(name, likelihood, *parameters, types=types, observed=observed)


def describe(types, *parameters, observed=range(N_CELLS), **options):
    Feature("size", pm.Normal.dist, *parameters, types=types, observed=observed, **options)


def rate(scale=1.0, dims=BLOCKS):
    return pm.Exponential("rate", scale=scale, dims=dims)


def shared_by_two_graphs(types):
    shared = rate()
    wire(types, shared)
    wire(types, shared, name="other")


def taken_from_outside(types):
    outside = rate()
    wire(types, likelihood=lambda distance: pm.Poisson.dist(outside))


def observed_elsewhere(types):
    blocks = rate()
    wire(types, blocks)
    pm.Normal("measured", blocks[0, 0], observed=1.0)


def neighbours(types):
    blocks = rate()
    wire(types, blocks + blocks.T)


def one_slot_for_all(types):
    blocks = rate()
    wire(types, blocks / blocks[:1, :1])


def shares_of_a_row(types):
    blocks = rate()
    wire(types, blocks / blocks.sum(axis=1, keepdims=True))


REFUSED = [
    (shares_of_a_row, "mixes the values of 'rate'"),
    (lambda t: wire(t, rate().cumsum(axis=0)), "mixes the values of 'rate'"),
    (lambda t: wire(t, rate().cumsum(axis=1)), "mixes the values of 'rate'"),
    (lambda t: wire(t, rate(pm.HalfNormal("s", dims=BLOCKS).cumsum(axis=1))), "prior of 'rate'"),
    (lambda t: wire(t, pm.Dirichlet("rate", np.ones(N_CELLS), dims=BLOCKS)), "prior of 'rate'"),
    (lambda t: wire(t, pm.ZeroSumNormal("root", dims=BLOCKS) ** 2), "prior of 'root'"),
    (shared_by_two_graphs, "'rate' is used by 'graph' and 'other'"),
    (taken_from_outside, "uses 'rate' from outside"),
    (observed_elsewhere, "'measured' depends on 'rate'"),
    (neighbours, "mixes the values of 'rate'"),
    (one_slot_for_all, "mixes the values of 'rate'"),
    (lambda t: rate(), "'rate' is used by no Wiring"),
    (lambda t: pm.Potential("few", -t.max()), "'few' depends on 'types'"),
    (lambda t: wire(t, rate() * (1 + t.max())), "computed from 'types'"),
    (lambda t: wire(t, rate().mean()), "mixes the values of 'rate'"),
    (lambda t: wire(t, rate(), likelihood=lambda d, r: poisson(d, r / r.sum())), "mixes.*'rate'"),
    (lambda t: wire(t, 1.0, likelihood=lambda d, r: poisson(d, d / d.mean())), "'graph' mixes"),
    (lambda t: wire(t, rate(1 + np.eye(N_CELLS))), "prior of 'rate' differs between slots"),
    (lambda t: wire(t, rate(pm.HalfNormal("row", dims=BLOCKS[0])[:, None])), "prior of 'row'"),
    (lambda t: wire(t, rate(pm.HalfNormal("kind", dims=TYPES)[:, None])), "'kind'"),
    (lambda t: wire(t, rate(dims=TYPES)), "'rate' has dims.*dims=BLOCKS"),
    (lambda t: wire(t, rate(dims=BLOCKS[::-1])), "'rate' has dims.*dims=BLOCKS"),
    (lambda t: wire(t, pm.HalfNormal("rate", shape=(6, 6))), "rate.*dims=BLOCKS"),
    (lambda t: wire(t, pm.HalfFlat("rate", dims=BLOCKS)), "'rate' has an improper prior"),
    (lambda t: wire(t, rate(), likelihood=lambda d, r: r), "'graph' must return"),
    (lambda t: wire(t, 1.0, likelihood=lambda d, r: pm.Poisson("y", r)), "unnamed distribution"),
    (lambda t: wire(t, 0.5, likelihood=lambda d, p: pm.Bernoulli.dist(p)), "no probability"),
    (lambda t: wire(t, 0.5, likelihood=lambda d, p: pm.Geometric.dist(p)), "value 0.0 no prob"),
    (lambda t: wire(t, 1.0, likelihood=lambda d, r: poisson(d, pt.j0(d) ** 2)), "cannot store"),
    (lambda t: wire(t, 1.0, graph=graph_of(np.ones((3, 3)))), "graph of the connectome"),
    (lambda t: wire(t + 0, 1.0), "variable that CRP returned"),
    (lambda t: [wire(t, 1.0), wire(t, 2.0)], "Two graphs are named 'graph'"),
    (lambda t: describe(t, rate()), "'rate' has dims.*dims=TYPES"),
    (lambda t: describe(t, pm.ZeroSumNormal("centre", dims=TYPES)), "'centre'"),
    (lambda t: describe(t, 0.0, observed=list("abcdef")), "'size' is not numeric"),
    (lambda t: describe(t, 0.0, observed=[1, 2]), "needs 6 rows"),
    (lambda t: describe(t, 0.0, observed=[np.nan] * 6), "'size' is empty"),
    (lambda t: describe(t, 0.0, observed=[1], cells=[6]), "from 0 to 5"),
    (lambda t: CRP("again", 1.0, CONNECTOME), "'again' is a second CRP"),
    (lambda t: [wire(t, 1.0), CellFactor("late", [1, 2], types=t)], "before every Wiring"),
    (lambda t: CellFactor("factor", [0, 1], types=t), "positive numbers"),
    (lambda t: CellFactor("factor", [1, 2], types=t, weights=[1.0]), "one weight for each"),
    (lambda t: Grid("grid", [1, 1]), "distinct numbers"),
    (lambda t: Grid("grid", [1, 2], weights=[1, 0]), "positive weight"),
]


def declare_and_compile(declare):
    with uncompiled(), pm.Model() as model:
        declare(CRP("types", 1.0, CONNECTOME))
        return compile_model(model)


@pytest.mark.parametrize(("declare", "message"), REFUSED)
def test_refusal(declare, message):
    with pytest.raises(ModelError, match=message):
        declare_and_compile(declare)


def test_the_model_that_those_depart_from_is_accepted():
    model = declare_and_compile(
        lambda t: [wire(t, rate()), describe(t, pm.Normal("m", dims=TYPES))]
    )
    assert [[each.name for each in term.variables] for term in model.terms] == [["rate"], ["m"]]


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        (pm.ZeroInflatedPoisson, lambda y, r: 0.3 * (y == 0) + 0.7 * stats.poisson.pmf(y, r)),
        (
            pm.HurdlePoisson,
            lambda y, r: np.where(y, stats.poisson.pmf(y, r) * 0.7 / -np.expm1(-r), 0.3),
        ),
    ],
)
def test_mixtures_are_accepted_and_give_each_block_and_case_its_density(distribution, expected):
    def likelihood(distance, height):
        return distribution.dist(0.7, height / (1 + distance))

    (term,) = declare_and_compile(lambda t: wire(t, rate(), likelihood=likelihood)).terms
    heights = np.array([0.5, 2.0, 7.0])
    rates = heights[:, None] / (1 + term.cases[DISTANCE])
    found = np.exp(term.table({"rate": heights}, {}, 3))
    np.testing.assert_allclose(found, expected(term.cases[VALUE], rates), rtol=1e-6)


def test_a_model_needs_types_and_a_slot_for_each_known_one():
    with pytest.raises(ModelError, match="no types"):
        compile_model(pm.Model())
    known = random_connectome(N_CELLS, known_types=np.array(list("abcabc"), dtype=object))
    with pm.Model(), pytest.raises(ModelError, match="at least 3"):
        CRP("types", 1.0, known, slots=2)


@pytest.mark.parametrize(
    "options",
    [{"likelihood": "wrong"}, {"likelihood": {"wrong": "logistic-poisson"}}, {"curve": "wrong"}],
)
def test_an_unknown_choice_lists_the_known_ones(options):
    with pytest.raises(InputError, match=r"'wrong' is unknown\. Choose from"):
        build_model(CONNECTOME, **options)


def compiled_with(distribution):
    with pm.Model() as model:
        wire(CRP("types", 1.0, CONNECTOME), rate(), likelihood=lambda _, rate: distribution(rate))
    return compile_model(model)


@pytest.mark.parametrize(
    "density",
    [
        lambda rate: pm.Exponential.dist(rate),
        lambda rate: pm.Normal.dist(rate, 1000),
        lambda rate: pm.Truncated.dist(pm.Normal.dist(rate, 10), lower=0),
    ],
)
def test_a_density_with_no_hurdle_is_refused(density):
    with pytest.raises(ModelError, match=r"'graph' is a continuous density.*hurdle"):
        compiled_with(density)


@pytest.mark.parametrize(
    "distribution",
    [
        lambda rate: pm.HurdleGamma.dist(0.99, 2, rate),
        lambda rate: pm.Censored.dist(pm.Normal.dist(rate, 1), lower=0, upper=None),
        lambda rate: pm.CustomDist.dist(rate, logp=lambda x, r: pm.logp(pm.Poisson.dist(r), x)),
    ],
)
def test_real_values_with_a_chance_of_zero_are_taken(distribution):
    assert len(compiled_with(distribution).wirings) == 1

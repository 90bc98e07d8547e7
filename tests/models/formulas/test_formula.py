"""Formulas against the PyTensor expressions that they were translated from."""

import json

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from connectotype.models.formulas.formula import RNG, Formula
from connectotype.models.formulas.translate import translate
from connectotype.support.errors import InputError
from tests.models.small import uncompiled
from tests.samplers.monte_carlo import FALSE_ALARM

# Of a positive `a` and a share `p`.
DISTRIBUTIONS = {
    "Bernoulli": lambda a, p: pm.Bernoulli.dist(p),
    "Bernoulli by logit": lambda a, p: pm.Bernoulli.dist(logit_p=a - 2),
    "Beta": lambda a, p: pm.Beta.dist(a, 1 / p),
    "BetaBinomial": lambda a, p: pm.BetaBinomial.dist(a, p, 5),
    "Binomial": lambda a, p: pm.Binomial.dist(5, p),
    "Categorical": lambda a, p: pm.Categorical.dist(pt.stack([p / 2, p / 2, 1 - p], axis=-1)),
    "Exponential": lambda a, p: pm.Exponential.dist(scale=a),
    "Gamma": lambda a, p: pm.Gamma.dist(a, p),
    "Geometric": lambda a, p: pm.Geometric.dist(p),
    "HalfCauchy": lambda a, p: pm.HalfCauchy.dist(a),
    "HalfNormal": lambda a, p: pm.HalfNormal.dist(a),
    "HurdleLogNormal": lambda a, p: pm.HurdleLogNormal.dist(p, 0.5, a),
    "HurdlePoisson": lambda a, p: pm.HurdlePoisson.dist(p, a),
    "InverseGamma": lambda a, p: pm.InverseGamma.dist(a, p),
    "Laplace": lambda a, p: pm.Laplace.dist(p, a),
    "LogNormal": lambda a, p: pm.LogNormal.dist(p, a),
    "NegativeBinomial": lambda a, p: pm.NegativeBinomial.dist(mu=a, alpha=p),
    "Normal": lambda a, p: pm.Normal.dist(p, a),
    "Poisson": lambda a, p: pm.Poisson.dist(a),
    "StudentT": lambda a, p: pm.StudentT.dist(3, mu=p, sigma=a),
    "Truncated": lambda a, p: pm.Truncated.dist(pm.ChiSquared.dist(a), upper=30),
    "TruncatedNormal": lambda a, p: pm.TruncatedNormal.dist(p, a, lower=0, upper=3),
    "Uniform": lambda a, p: pm.Uniform.dist(p, p + a),
    "Weibull": lambda a, p: pm.Weibull.dist(a, p),
    "ZeroInflatedPoisson": lambda a, p: pm.ZeroInflatedPoisson.dist(p, a),
}
INPUTS = {
    "a": np.array([0.3, 1.0, 2.5, 7.0, 0.01, 40.0, 1.5]),
    "p": np.array([0.2, 0.5, 0.9, 0.01, 0.6, 0.999, 0.4]),
    "value": np.array([0.0, 1.0, 2.0, 0.0, 1.0, 6.0, -1.0]),
}


@pytest.fixture(autouse=True)
def _no_compiler():
    with uncompiled():
        yield


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_density_equals_pytensors_before_and_after_storage(name):
    a, p, value = variables = [pt.vector(each) for each in INPUTS]
    distribution = DISTRIBUTIONS[name](a, p)
    logp, inputs = pm.logp(distribution, value), dict(INPUTS)
    if distribution.dtype.startswith("float"):
        inputs["value"] = inputs["value"] * 0.7
    with np.errstate(all="ignore"):
        expected = pytensor.function(variables, logp, on_unused_input="ignore")(**inputs)
    expected = np.fmax(expected, -np.inf)  # PyTensor's rewrites make NaN of one impossible value
    assert np.isfinite(expected).sum() >= 2

    formula = translate(logp, inputs)
    # PyTensor folds some constants in single precision.
    np.testing.assert_allclose(formula(inputs), expected, rtol=1e-6, atol=1e-7)
    stored = Formula.from_json(json.loads(json.dumps(formula.to_json())))
    np.testing.assert_array_equal(stored(inputs), formula(inputs))


@pytest.mark.parametrize("name", ["Bernoulli", "Categorical", "Gamma", "HurdlePoisson", "Poisson"])
def test_an_invalid_parameter_spoils_only_its_own_element(name):
    a, p, value = map(pt.vector, INPUTS)
    formula = translate(pm.logp(DISTRIBUTIONS[name](a, p), value), INPUTS)
    valid = {"a": np.full(3, 2.0), "p": np.full(3, 0.3), "value": np.ones(3)}
    found = formula({**valid, "a": np.array([2, -1.0, 2]), "p": np.array([0.3, 1.5, 0.3])})
    assert np.isfinite(formula(valid)).all()
    np.testing.assert_array_equal(found, np.where([True, False, True], formula(valid), -np.inf))


def test_slices_mix_with_lists_of_indices():
    values = np.arange(12.0).reshape(3, 4)
    formula = translate(pt.matrix("a")[1:, [3, 0]] + pt.matrix("a")[:, [1]].sum(), {"a"})
    np.testing.assert_array_equal(formula({"a": values}), values[1:, [3, 0]] + values[:, 1].sum())


def test_multivariate_densities_equal_scipys():
    weights, value = np.array([[1.0, 2, 3], [0.5, 0.5, 4]]), np.array([[0.2, 0.3, 0.5]] * 2)
    inputs, covariance = {"a": weights, "value": value}, np.eye(3) + 0.5
    a, x = map(pt.matrix, inputs)
    dirichlet = translate(pm.logp(pm.Dirichlet.dist(a), x), inputs)
    assert dirichlet(inputs) == pytest.approx(
        [stats.dirichlet.logpdf(value[0], w) for w in weights]
    )
    normal = translate(pm.logp(pm.MvNormal.dist(a, covariance), x), inputs)
    expected = stats.multivariate_normal.logpdf(value - weights, cov=covariance)
    assert normal(inputs) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Beta", stats.beta(2, 2.5)),
        ("Exponential", stats.expon(scale=2)),
        ("Gamma", stats.gamma(2, scale=2.5)),
        ("InverseGamma", stats.invgamma(2, scale=0.4)),
        ("LogNormal", stats.lognorm(2, scale=np.exp(0.4))),
        ("Truncated", stats.truncexpon(15, scale=2)),
        ("TruncatedNormal", stats.truncnorm(-0.2, 1.3, 0.4, 2)),
        ("Weibull", stats.weibull_min(2, scale=0.4)),
    ],
)
def test_draws_follow_the_distribution_and_are_fresh(name, expected):
    inputs = {"a": np.full(2000, 2.0), "p": np.full(2000, 0.4), RNG: np.random.default_rng(0)}
    formula = translate(DISTRIBUTIONS[name](pt.vector("a"), pt.vector("p")), {"a", "p"})
    first, second = formula(inputs), formula(inputs)
    assert not set(first) & set(second)
    assert stats.kstest(np.append(first, second), expected.cdf).pvalue > FALSE_ALARM


def test_a_stored_formula_can_name_only_known_operations():
    with pytest.raises(InputError, match="unknown operation 'bessel'"):
        Formula.from_json([["input", [], {"name": "a"}], ["bessel", [0], {}]])

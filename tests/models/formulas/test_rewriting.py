"""Rewritten formulas against the formulas that they came from."""

import pickle

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from connectotype.models.formulas.rewriting import Rows, hoist, of_presence
from connectotype.models.formulas.translate import translate
from connectotype.models.names import VALUE
from tests.models.small import uncompiled

RNG = np.random.default_rng(0)
BY_UNIT, BY_CASE, UNIT = RNG.uniform(1, 2, 4), RNG.uniform(1, 2, 9), RNG.integers(4, size=9)
EXPRESSIONS = {
    "elementwise": lambda a, b, shared: pt.log(a * shared) * b + pt.exp(a),
    "all of it on units": lambda a, b, shared: pt.log(a) + shared,
    "a guard that never acts": lambda a, b, shared: pt.switch(a > 0, a * b, -np.inf),
    "a guard that acts": lambda a, b, shared: pt.switch(a > 1.2, a * b, -np.inf),
    "not elementwise": lambda a, b, shared: pt.cumsum(pt.exp(a)) * b,
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_work_done_before_rows_are_repeated_gives_the_same_result(name):
    with uncompiled():
        expression = EXPRESSIONS[name](pt.vector("a"), pt.vector("b"), pt.scalar("shared"))
        formula = translate(expression, {"a", "b", "shared"})
    others = {"b": BY_CASE, "shared": np.array(3.0)}
    expected = formula({"a": BY_UNIT[UNIT], **others})
    # A formula that has run must still reach other processes.
    parts, rest = pickle.loads(pickle.dumps(hoist(formula, ["a"], {"a", "b"})))
    assert "a" not in rest.inputs
    assert "b" not in parts.inputs
    found = rest(others | Rows(parts({"a": BY_UNIT, **others}))[UNIT])
    np.testing.assert_array_equal(found, expected)


def test_presence_has_the_chance_of_any_count_but_zero():
    with uncompiled():
        logp = pm.logp(pm.Poisson.dist(pt.vector("rate")), pt.vector(VALUE))
        presence = of_presence(translate(logp, {"rate", VALUE}))
    values = np.array([0.0, 1, 5, 0])
    expected = stats.bernoulli.logpmf(values > 0, stats.poisson.sf(0, BY_UNIT))
    assert presence({"rate": BY_UNIT, VALUE: values}) == pytest.approx(expected)

"""Tell PyMC's predictive and log-likelihood functions that they miss the wiring.

A graph is a `pm.Potential` over counts of cases, since a value for each pair would cost the square
of the cells. Those functions see only observed variables, and would come back empty without a word.
So the model gets observed variables with no elements, which warn whoever asks for their values.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable
from pytensor.tensor.math import Sum

from connectotype.support.compat import run_in_python

# With two, `az.loo` refuses to choose and quotes their names.
_NAMES = "ct_no_pairs", "ct_call_analysis_with_log_likelihood_first"


def add_warning_variables(model: pm.Model) -> None:
    """Add the variables, unless the model has them."""
    for name in () if any(map(is_warning_variable, model.observed_RVs)) else _NAMES:
        pm.CustomDist(
            name,
            logp=_logp,
            random=_draw_nothing,
            signature="->()",
            class_name="WarningVariable",
            observed=np.empty(0),
        )


def is_warning_variable(variable: TensorVariable) -> bool:
    return bool(variable.name.endswith(_NAMES))


def _draw_nothing(rng: Any = None, size: Any = None) -> np.ndarray:
    if isinstance(rng, np.random.Generator):  # PyMC first tries the function without one.
        warnings.warn(
            "PyMC's predictive functions draw nothing for a Wiring or a Feature. Call "
            "connectotype.simulate(model) for the prior, or simulate(model, trace=trace). For "
            "az.plot_ppc, call connectotype.analysis.with_posterior_predictive(trace).",
            stacklevel=1,
        )
    return np.zeros(size or 0)


def _logp(value: TensorVariable) -> TensorVariable:
    return _ScoreNothing()(value)


class _ScoreNothing(Op):
    """The log-density of no values. It warns only where that is wanted by element, not summed."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(inputs[0])], [pt.dvector()])

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        # A sum is the model's `logp`, which lacks nothing. Folded away, this costs it no time.
        users = fgraph.clients[node.outputs[0]]
        node.tag.summed = all(isinstance(getattr(user, "op", None), Sum) for user, _ in users)
        return bool(node.tag.summed)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        if not getattr(node.tag, "summed", False):
            warnings.warn(
                "PyMC computes no pointwise log likelihood for a Wiring or a Feature. Call "
                "connectotype.analysis.with_log_likelihood(trace), or analysis.waic(trace).",
                stacklevel=1,
            )
        outputs[0][0] = np.empty(0)


run_in_python(_ScoreNothing)

"""A density or a draw as a list of NumPy operations.

PyTensor builds the expression and NumPy evaluates it. That needs no compiler, broadcasts blocks
against cases, and lets a trace carry its likelihood as data: a stored formula can name only the
arithmetic in `OPERATIONS`. Those names are part of the run format, so never drop or change one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from connectotype.errors import InputError

RNG = "@rng"


def _softplus(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: np.ndarray) -> np.ndarray:
    """log(1 - exp(x)) for x <= 0."""
    return np.log(-np.expm1(x))


def _check(result: np.ndarray, *conditions: np.ndarray) -> np.ndarray:
    """PyMC's parameter check, by element: one bad block must not spoil the others."""
    for condition in conditions:
        if not condition.all():
            extra = condition.ndim - result.ndim
            axes = tuple(range(result.ndim, condition.ndim)) if extra >= 0 else None
            result = np.where(condition.all(axis=axes), result, -np.inf)
    return result


def _shuffle(x: np.ndarray, *, order: Sequence[int | str]) -> np.ndarray:
    kept = [axis for axis in order if isinstance(axis, int)]
    dropped = [axis for axis in range(x.ndim) if axis not in kept]
    shape = [x.shape[axis] if isinstance(axis, int) else 1 for axis in order]
    return x.transpose(kept + dropped).reshape(shape)


def _join(*parts: np.ndarray, axis: int) -> np.ndarray:
    moved = [np.moveaxis(part, axis, -1) for part in parts]
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in moved))
    whole = [np.broadcast_to(part, shape + part.shape[-1:]) for part in moved]
    return np.moveaxis(np.concatenate(whole, axis=-1), -1, axis)


def _index(x: np.ndarray, *values: np.ndarray, layout: Sequence[Any]) -> np.ndarray:
    """Index `x`. An entry of `layout` is a position in `values`, None, or three for a slice."""

    def entry(item: Any) -> Any:
        if isinstance(item, list):
            return slice(*map(entry, item))
        return None if item is None else values[item]

    return x[tuple(map(entry, layout))]


def _expand(x: np.ndarray, *shape: np.ndarray) -> np.ndarray:
    return np.broadcast_to(x, np.broadcast_shapes(x.shape, tuple(map(int, shape))))


def _fold(ufunc: np.ufunc) -> Callable[..., np.ndarray]:
    return lambda *terms: reduce(ufunc, terms)


def _over_axes(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    return lambda x, *, axes: function(x, axis=None if axes is None else tuple(axes))


_NUMPY = (
    "abs arccos arccosh arcsin arcsinh arctan arctan2 arctanh arange ceil clip cos cosh cumprod "
    "cumsum dot equal exp exp2 expm1 floor floor_divide greater greater_equal invert isfinite "
    "isinf isnan less less_equal log log10 log1p log2 matmul mod negative not_equal rint sign sin "
    "sinh sort sqrt square subtract tan tanh true_divide trunc where"
)
_SCIPY = (
    "betainc erf erfc erfcinv erfcx erfinv gamma gammainc gammaincc gammaln i0 i1 log_ndtr psi "
    "xlog1py xlogy"
)
_FOLDED = "add bitwise_and bitwise_or bitwise_xor maximum minimum multiply"

OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NUMPY.split()},
    **{name: getattr(special, name) for name in _SCIPY.split()},
    **{name: _fold(getattr(np, name)) for name in _FOLDED.split()},
    **{name: _over_axes(getattr(np, name)) for name in ("all", "any", "max", "min", "prod", "sum")},
    **{
        name: _over_axes(getattr(special, name)) for name in ("log_softmax", "logsumexp", "softmax")
    },
    "cast": lambda x, *, dtype: x.astype(dtype),
    "check": _check,
    "expand": _expand,
    "fill": lambda like, x: np.broadcast_arrays(like, x)[1],
    "index": _index,
    "join": _join,
    "log1mexp": log1mexp,
    "power": np.float_power,
    "reciprocal": lambda x: 1.0 / x,
    "reshape": lambda x, shape: x.reshape(shape),
    "shape": lambda x: np.array(x.shape, dtype=np.int64),
    "shuffle": _shuffle,
    "sigmoid": lambda x: 1.0 / (1.0 + np.exp(-x)),
    "softplus": _softplus,
    "vector": lambda *items: np.array(items) if items else np.empty(0, dtype=np.int64),
}


class Step(NamedTuple):
    """One operation on the results of earlier steps. Only named operations can be stored."""

    operation: str | Callable[..., Any]
    arguments: tuple[int, ...]
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Formula:
    """An expression of named inputs, whose value is that of its last step."""

    steps: tuple[Step, ...]

    @cached_property
    def inputs(self) -> frozenset[str]:
        return frozenset(step.options["name"] for step in self.steps if step.operation == "input")

    def __call__(self, inputs: Mapping[str, Any]) -> np.ndarray:
        results: list[Any] = [None] * len(self.steps)
        with np.errstate(all="ignore"):
            return self._evaluate(len(results) - 1, inputs, results)

    def _evaluate(self, position: int, inputs: Mapping[str, Any], results: list[Any]) -> Any:
        if results[position] is not None:
            return results[position]
        operation, arguments, options = self.steps[position]
        if operation == "constant":
            result = options["value"]
        elif operation == "input":
            result = inputs[options["name"]]
        elif operation == "switch":
            result = self._evaluate_switch(position, inputs, results)
        else:
            function = OPERATIONS[operation] if isinstance(operation, str) else operation
            result = function(*[self._evaluate(i, inputs, results) for i in arguments], **options)
        results[position] = result
        return result

    def _evaluate_switch(self, position: int, inputs: Mapping[str, Any], results: list[Any]) -> Any:
        # Most of a PyMC density guards against cases that never occur, so skip unused branches.
        _, (test, if_true, if_false), options = self.steps[position]
        condition = self._evaluate(test, inputs, results)
        true_is_whole, false_is_whole = options["whole"]
        if false_is_whole and not condition.any():
            return self._evaluate(if_false, inputs, results)
        if true_is_whole and condition.all():
            return self._evaluate(if_true, inputs, results)
        branches = [self._evaluate(branch, inputs, results) for branch in (if_true, if_false)]
        return np.where(condition, *branches)

    def to_json(self) -> list[Any]:
        """Plain lists and dictionaries, for a formula of named operations."""
        stored = []
        for operation, arguments, options in self.steps:
            if operation == "constant":
                options = {"value": options["value"].tolist(), "dtype": options["value"].dtype.name}
            stored.append([operation, list(arguments), dict(options)])
        return stored

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> Formula:
        steps = []
        for operation, arguments, options in stored:
            if operation == "constant":
                options = {"value": np.array(options["value"], dtype=options["dtype"])}
            elif operation not in {"input", "switch", *OPERATIONS}:
                raise InputError(
                    f"The trace's likelihood uses the unknown operation {operation!r}. "
                    "It may come from a later release: upgrade connectotype."
                )
            steps.append(Step(operation, tuple(arguments), options))
        return cls(tuple(steps))

"""A density or a draw as a list of NumPy operations.

PyTensor builds the expression and NumPy evaluates it. That needs no compiler, broadcasts blocks
against cases, and lets a trace carry its likelihood as data: a stored formula can name only the
arithmetic in `OPERATIONS`. Those names are part of the run format, so never drop or change one.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from connectotype.support.errors import InputError

RNG = "@rng"
# Among the results that one call keeps: those that later calls may use too.
_LASTING = -1


def _softplus(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: np.ndarray) -> np.ndarray:
    """log(1 - exp(x)) for x <= 0."""
    return np.log(-np.expm1(x))


def _count_true(x: np.ndarray) -> int:
    return int(np.count_nonzero(x)) if x.ndim else bool(x)


def _check(result: np.ndarray, *conditions: np.ndarray) -> np.ndarray:
    """PyMC's parameter check, by element: one bad block must not spoil the others."""
    for condition in conditions:
        if _count_true(condition) < condition.size:
            extra = condition.ndim - result.ndim
            axes = tuple(range(result.ndim, condition.ndim)) if extra >= 0 else None
            result = np.where(condition.all(axis=axes), result, -np.inf)
    return result


def _shuffle(x: np.ndarray, *, order: Sequence[int | str]) -> np.ndarray:
    if not x.ndim:
        return np.array(x, ndmin=len(order))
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
    wanted = tuple(map(int, shape))
    return x if x.shape == wanted else np.broadcast_to(x, np.broadcast_shapes(x.shape, wanted))


def _fold(ufunc: np.ufunc) -> Callable[..., np.ndarray]:
    return lambda *terms: reduce(ufunc, terms)


def _over_axes(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    return lambda x, *, axes: function(x, axis=None if axes is None else tuple(axes))


_NUMPY = (
    "abs arccos arccosh arcsin arcsinh arctan arctan2 arctanh arange ceil cos cosh cumprod "
    "cumsum dot equal exp exp2 expm1 floor floor_divide greater greater_equal invert isfinite "
    "isinf isnan less less_equal log log10 log1p log2 matmul mod negative not_equal rint sign sin "
    "sinh sort sqrt square subtract tan tanh true_divide trunc where"
)
_SCIPY = (
    "betainc erf erfc erfcinv erfcx erfinv gamma gammainc gammaincc gammaln i0 i1 log_ndtr psi "
    "xlog1py xlogy"
)
_FOLDED = "add bitwise_and bitwise_or bitwise_xor maximum minimum multiply"
_REDUCING = {
    "all": "logical_and",
    "any": "logical_or",
    "max": "maximum",
    "min": "minimum",
    "prod": "multiply",
    "sum": "add",
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NUMPY.split()},
    **{name: getattr(special, name) for name in _SCIPY.split()},
    **{name: _fold(getattr(np, name)) for name in _FOLDED.split()},
    **{name: _over_axes(getattr(np, ufunc).reduce) for name, ufunc in _REDUCING.items()},
    **{
        name: _over_axes(getattr(special, name)) for name in ("log_softmax", "logsumexp", "softmax")
    },
    "cast": lambda x, *, dtype: x.astype(dtype),
    "check": _check,
    # Unlike in NumPy, the lower bound wins: `pm.Censored` gives x itself as an upper one.
    "clip": lambda x, low, high: np.maximum(np.minimum(x, high), low),
    "expand": _expand,
    "fill": lambda like, x: _expand(x, *like.shape),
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

# On single numbers, Python's operators take a tenth of the time of NumPy's functions.
_OF_TWO: dict[Any, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _FOLDED.split()},
    "add": operator.add,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "equal": operator.eq,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
    "multiply": operator.mul,
    "subtract": operator.sub,
    "true_divide": operator.truediv,
}

#: The operations that treat each element on its own.
ELEMENTWISE = {
    *(
        name
        for name, each in OPERATIONS.items()
        if isinstance(each, np.ufunc) and not each.signature
    ),
    *_FOLDED.split(),
    *("cast", "clip", "log1mexp", "reciprocal", "sigmoid", "softplus", "switch", "where"),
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
    def uses(self) -> Counter[int]:
        """The steps that the value needs, and how many other steps take each."""
        uses = Counter({len(self.steps) - 1: 0})
        for position in reversed(range(len(self.steps))):
            if position in uses:
                uses.update(self.steps[position].arguments)
        return uses

    @cached_property
    def inputs(self) -> frozenset[str]:
        needed = (self.steps[position] for position in self.uses)
        return frozenset(step.options["name"] for step in needed if step.operation == "input")

    def __call__(self, inputs: Mapping[str, Any]) -> Any:
        return self._function(None)(inputs, {})

    def varying(self, name: str | None) -> Callable[[Mapping[str, Any]], Any]:
        """The formula for calls that differ in one input alone. The rest is worked out once."""
        function, lasting = self._function(name), dict[int, Any]()
        return lambda inputs: function(inputs, {_LASTING: lasting})

    def __getstate__(self) -> dict[str, Any]:
        return {"steps": self.steps}

    @cached_property
    def _functions(self) -> dict[str | None, _Function]:
        return {}

    def _function(self, varying: str | None) -> _Function:
        if varying in self._functions:
            return self._functions[varying]
        functions: dict[int, _Function] = {}
        varies: set[int] = set()
        for position in sorted(self.uses):
            step = self.steps[position]
            function = _function_of(step, [functions[each] for each in step.arguments])
            is_source = step.operation == "input" and step.options["name"] in (varying, RNG)
            if is_source or varying is None or varies.intersection(step.arguments):
                varies.add(position)
                # A result that is not kept frees its memory while that is still in cache.
                if self.uses[position] > 1 and step.arguments:
                    function = _remembered(function, position)
            elif step.arguments:
                function = _lasting(function, position)
            functions[position] = function
        quiet = np.errstate(all="ignore")(functions[len(self.steps) - 1])
        return self._functions.setdefault(varying, quiet)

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


# (inputs, the results so far that are needed again) -> a step's result
_Function = Callable[[Mapping[str, Any], dict[int, Any]], Any]


def _function_of(step: Step, arguments: list[_Function]) -> _Function:
    operation, _, options = step
    if operation == "constant":
        value = options["value"][()]
        return lambda inputs, kept: value
    if operation == "input":
        name = options["name"]
        if name == RNG:
            return lambda inputs, kept: inputs[name]
        return lambda inputs, kept: np.asarray(inputs[name])[()]
    if operation == "switch":
        test, if_true, if_false = arguments
        return partial(_switch, test, if_true, if_false, *options["whole"])
    function = OPERATIONS[operation] if isinstance(operation, str) else operation
    if len(arguments) == 2 and not options:
        first, second = arguments
        function = _OF_TWO.get(operation, function)
        return lambda inputs, kept: function(first(inputs, kept), second(inputs, kept))
    function = partial(function, **options) if options else function
    if len(arguments) == 1:
        (only,) = arguments
        return lambda inputs, kept: function(only(inputs, kept))
    return lambda inputs, kept: function(*[each(inputs, kept) for each in arguments])


def _remembered(function: _Function, position: int) -> _Function:
    def once(inputs: Mapping[str, Any], kept: dict[int, Any]) -> Any:
        if position not in kept:
            kept[position] = function(inputs, kept)
        return kept[position]

    return once


def _lasting(function: _Function, position: int) -> _Function:
    def once(inputs: Mapping[str, Any], kept: dict[int, Any]) -> Any:
        lasting = kept[_LASTING]
        if position not in lasting:
            lasting[position] = function(inputs, kept)
        return lasting[position]

    return once


def _switch(
    test: _Function,
    if_true: _Function,
    if_false: _Function,
    true_is_whole: bool,
    false_is_whole: bool,
    *scope: Any,
) -> Any:
    # Most of a PyMC density guards against cases that never occur, so skip unused branches.
    condition = test(*scope)
    n_true = _count_true(condition)
    if false_is_whole and n_true == 0:
        return if_false(*scope)
    if true_is_whole and n_true == condition.size:
        return if_true(*scope)
    return np.where(condition, if_true(*scope), if_false(*scope))

"""Turn a PyTensor expression into a `Formula`.

PyTensor's Numba mode would evaluate a likelihood about as fast and a prior three times as fast, but
it takes 1 to 6 s to compile each of a model's hundred formulas (0.1 to 1 s from its cache) against
0.01 s here, and a trace could not store the result as data.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pytensor
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import constant, infer_shape_db, zeros
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.rewriting.shape import ShapeFeature
from pytensor.tensor.subtensor import indices_from_subtensor

from connectotype.models.formulas.formula import OPERATIONS, RNG, Formula, Step

# PyTensor's class names, in lower case, where they differ from the names in `OPERATIONS`.
_RENAMED = {
    "alloc": "expand",
    "and": "bitwise_and",
    "eq": "equal",
    "ge": "greater_equal",
    "gt": "greater",
    "intdiv": "floor_divide",
    "le": "less_equal",
    "logsoftmax": "log_softmax",
    "lt": "less",
    "makevector": "vector",
    "mul": "multiply",
    "neg": "negative",
    "neq": "not_equal",
    "or": "bitwise_or",
    "pow": "power",
    "roundhalftoeven": "rint",
    "scalarmaximum": "maximum",
    "scalarminimum": "minimum",
    "second": "fill",
    "sqr": "square",
    "sub": "subtract",
    "truediv": "true_divide",
    "xor": "bitwise_xor",
}
_REDUCED = {
    "add": "sum",
    "bitwise_and": "all",
    "bitwise_or": "any",
    "maximum": "max",
    "minimum": "min",
    "multiply": "prod",
}
_UNCHANGED = {
    "deepcopyop",
    "disconnectedgrad",
    "identity",
    "scalarfromtensor",
    "specifyshape",
    "tensorfromscalar",
    "viewop",
}
_AS_THEY_ARE = {"arange", "dot", "expand", "reshape", "shape", "vector"}

Scope = dict[Variable, int]


def translate(expression: Variable, inputs: Collection[str]) -> Formula:
    """The formula of `expression`, in which the variables named in `inputs` are left open."""
    translator = _Translator(inputs)
    last = translator.visit(expression, {})
    return Formula(tuple(translator.steps[: last + 1]))


def _name_of(op: Any) -> str:
    name = type(op.scalar_op if isinstance(op, Elemwise | CAReduce) else op).__name__.lower()
    return _RENAMED.get(name, name)


def _conditions(test: Variable) -> Iterator[Variable]:
    """The arrays that `check_parameters` reduced to one truth value."""
    name = None if test.owner is None else _name_of(test.owner.op)
    if name == "vector" or (test.type.ndim == 0 and name in {"bitwise_and", "scalarfromtensor"}):
        for part in test.owner.inputs:
            yield from _conditions(part)
    else:
        yield test


def _widened(value: Any) -> np.ndarray:
    # NumPy would take the log of PyTensor's int8 constants in half precision.
    array = np.asarray(value)
    return array.astype({"i": np.int64, "u": np.int64, "f": np.float64}.get(array.dtype.kind, bool))


def _is_frozen(node: Apply) -> bool:
    """PyTensor 3 freezes the nodes of inner graphs, and those cannot be cloned."""
    return not hasattr(node, "clone_with_new_inputs")


def _zeros_like_draw(draw: Any) -> Variable:
    """Zeros in the shape of a draw, worked out from its parameters."""
    shape = [draw.shape[axis] for axis in range(draw.ndim)]
    graph = FunctionGraph(outputs=shape, features=[ShapeFeature()], clone=True, copy_inputs=False)
    with pytensor.config.change_flags(cxx=""):
        infer_shape_db.default_query.rewrite(graph)
    return zeros(graph.outputs)


def _sampler(op: RandomVariable, has_size: bool) -> Callable[..., np.ndarray]:
    def draw(rng: np.random.Generator, *arguments: np.ndarray) -> np.ndarray:
        size = tuple(map(int, arguments[0])) if has_size else None
        return np.asarray(op.rng_fn(rng, *arguments[has_size:], size), dtype=op.dtype)

    return draw


def _foreign(node: Apply, output: int) -> Callable[..., np.ndarray]:
    """Leave an operation that has no NumPy counterpart here to PyTensor."""
    blanks = [each.type() for each in node.inputs]
    copy = node.op.make_node(*blanks) if _is_frozen(node) else node.clone_with_new_inputs(blanks)
    result = copy.outputs[output]
    function = pytensor.function(blanks, result, mode="FAST_COMPILE", on_unused_input="ignore")

    def prepared(blank: Variable, value: Any) -> Any:
        if isinstance(blank.type, RandomType):
            # PyTensor copies a generator, which would repeat the same numbers.
            return np.random.default_rng(value.integers(2**63))
        return np.asarray(value, dtype=blank.type.dtype)[()]

    def run(*values: Any) -> np.ndarray:
        return function(*map(prepared, blanks, values))

    run.__name__ = str(node.op)
    return run


class _Translator:
    def __init__(self, inputs: Collection[str]) -> None:
        self.inputs = inputs
        self.steps: list[Step] = []
        self._seen: dict[Any, int] = {}

    def visit(self, variable: Variable, scope: Scope) -> int:
        if variable not in scope:
            scope[variable] = self._translate(variable, scope)
        return scope[variable]

    def _constant(self, value: Any) -> int:
        array = _widened(value)
        key = (array.dtype.name, array.shape, array.tobytes())
        return self._intern(key, Step("constant", (), {"value": array}))

    def _intern(self, key: Any, step: Step) -> int:
        if key not in self._seen:
            self._seen[key] = len(self.steps)
            self.steps.append(step)
        return self._seen[key]

    def _emit(self, operation: Any, arguments: list[int], **options: Any) -> int:
        operands = [self.steps[i] for i in arguments]
        if operation in OPERATIONS and all(step.operation == "constant" for step in operands):
            with np.errstate(all="ignore"):
                values = [step.options["value"] for step in operands]
                return self._constant(OPERATIONS[operation](*values, **options))
        if operation == "switch" and operands[0].operation == "constant":
            test = operands[0].options["value"]
            if test.size == 1 and options["whole"][branch := int(not test.item())]:
                return arguments[1 + branch]
        key = (operation, tuple(arguments), repr(options))
        return self._intern(key, Step(operation, tuple(arguments), options))

    def _is_drawn(self, variable: Variable) -> bool:
        op = None if variable.owner is None or _is_frozen(variable.owner) else variable.owner.op
        random = isinstance(op, RandomVariable | SymbolicRandomVariable)
        return random and variable.name not in self.inputs

    def _translate(self, variable: Variable, scope: Scope) -> int:
        if isinstance(variable.type, RandomType):
            return self._emit("input", [], name=RNG)
        if variable.name in self.inputs:
            return self._emit("input", [], name=variable.name)
        if isinstance(variable, Constant):
            return self._constant(variable.data)
        if isinstance(variable, SharedVariable):
            return self._constant(variable.get_value())
        node = variable.owner
        if node is None:
            raise ValueError(f"{variable} is not a variable of this model")
        op, name = node.op, _name_of(node.op)

        def visited(variables: Any) -> list[int]:
            return [self.visit(each, scope) for each in variables]

        if isinstance(op, RandomVariable):
            rng, size, *parameters = node.inputs
            has_size = hasattr(size.type, "dtype")
            arguments = [rng, size, *parameters] if has_size else [rng, *parameters]
            return self._emit(_sampler(op, has_size), visited(arguments))
        if isinstance(op, OpFromGraph):
            if node not in scope:
                scope[node] = dict(zip(op.inner_inputs, visited(node.inputs), strict=True))  # type: ignore[index, assignment]
            return self.visit(op.inner_outputs[node.outputs.index(variable)], scope[node])  # type: ignore[index, arg-type]
        if isinstance(op, CheckParameterValue) and op.can_be_replaced_by_ninf:
            tests = [part for test in node.inputs[1:] for part in _conditions(test)]
            return self._emit("check", visited([node.inputs[0], *tests]))
        if isinstance(op, CheckAndRaise) or name in _UNCHANGED:
            return self.visit(node.inputs[0], scope)
        if name in {"subtensor", "advancedsubtensor", "advancedsubtensor1"}:
            indices, layout = _index_layout(node)
            return self._emit("index", visited([node.inputs[0], *indices]), layout=layout)
        if name in {"shape", "fill"} and self._is_drawn(node.inputs[0]):
            # PyMC 5 writes densities that take the shape of a draw, as in mixtures and hurdles.
            return self._emit(name, visited([_zeros_like_draw(node.inputs[0]), *node.inputs[1:]]))
        if name == "shape_i":
            shape = self._emit("shape", visited(node.inputs))
            return self._emit("index", [shape, self._constant(op.i)], layout=[0])
        named = _named_operation(node, name)
        if named is None:
            return self._emit(_foreign(node, node.outputs.index(variable)), visited(node.inputs))
        operation, operands, options = named
        return self._emit(operation, visited(operands), **options)


def _index_layout(node: Apply) -> tuple[list[Any], list[Any]]:
    indices: list[Any] = []

    def entry(item: Any) -> Any:
        # PyTensor 2 passes the slices of an advanced index as variables.
        if isinstance(item, Constant) and isinstance(item.data, slice | None):
            item = item.data
        elif getattr(item, "owner", None) and _name_of(item.owner.op) == "makeslice":
            item = slice(*item.owner.inputs)
        if isinstance(item, slice):
            return [entry(item.start), entry(item.stop), entry(item.step)]
        if item is None:
            return None
        indices.append(constant(item) if isinstance(item, int) else item)
        return len(indices) - 1

    given = node.inputs[1:]
    if hasattr(node.op, "idx_list"):
        given = indices_from_subtensor(given, node.op.idx_list)
    return indices, [entry(item) for item in given]


def _named_operation(node: Apply, name: str) -> tuple[str, list[Any], Mapping[str, Any]] | None:
    """The operation, operands and options of a node, or None if `OPERATIONS` lacks it."""
    op, operands, result = node.op, list(node.inputs), node.outputs[0]
    if name == "switch":
        # A branch may stand for the result only if the other could not have widened it.
        whole = [branch.type.broadcastable == result.type.broadcastable for branch in operands[1:]]
        return name, operands, {"whole": whole}
    if name == "cast":
        return name, operands, {"dtype": _widened(np.zeros((), result.type.dtype)).dtype.name}
    if name == "dimshuffle":
        return "shuffle", operands, {"order": [a if a == "x" else int(a) for a in op.new_order]}
    if name == "join":
        axis = op.axis if hasattr(op, "axis") else operands.pop(0).data
        return name, operands, {"axis": int(axis)}
    if name == "cumop":
        return "cumsum" if op.mode == "add" else "cumprod", operands, {"axis": op.axis}
    if name in {"softmax", "log_softmax"} or (isinstance(op, CAReduce) and name in _REDUCED):
        axes = None if op.axis is None else np.atleast_1d(op.axis).tolist()
        return _REDUCED.get(name, name), operands, {"axes": axes}
    if name in _AS_THEY_ARE or (isinstance(op, Elemwise) and name in OPERATIONS):
        return name, operands, {}
    return None

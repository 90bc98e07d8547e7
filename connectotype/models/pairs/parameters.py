"""Which parameters a likelihood may take. A refusal names the one at fault, and what to write."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorConstant, TensorVariable
from pytensor.tensor.elemwise import CAReduce, DimShuffle

from connectotype.datasets import Graph
from connectotype.models.declaration import Declaration, declaration_of, whole_model
from connectotype.models.names import BLOCKS, CELL, SLOT_DIMS
from connectotype.support.errors import ModelError

Distribution = Callable[..., TensorVariable]


def _slot_variables(expression: Any, blockers: Sequence[Any] = ()) -> list[TensorVariable]:
    """The variables behind `expression` that have a value for each block or type."""
    if not isinstance(expression, TensorVariable):
        return []
    dims = whole_model().named_vars_to_dims
    free = whole_model().free_RVs
    return [
        variable
        for variable in ancestors([expression], blockers=[*blockers, *free])
        if variable in free and set(dims.get(variable.name, ())) & set(SLOT_DIMS)
    ]


def per_unit(
    name: str,
    parameters: Sequence[Any],
    dims: tuple[str, ...],
    types: TensorVariable,
) -> list[bool]:
    """Which parameters have a value for each block, or for each type."""
    model, declaration = whole_model(), declaration_of(types)
    wanted, unit = ("BLOCKS", "block") if dims == BLOCKS else ("TYPES", "type")
    varies = []
    of_pairs = [declaration.factor, declaration.animal, *declaration.covariates]
    for parameter in parameters:
        if dims == BLOCKS and any(parameter is each for each in of_pairs):
            varies.append(False)
            continue
        if dims == BLOCKS:
            require_of_blocks(name, parameter, declaration)
        if not isinstance(parameter, TensorVariable):
            varies.append(False)
            continue
        for variable in ancestors([parameter], blockers=model.free_RVs):
            if variable in (types, declaration.levels):
                raise ModelError(
                    f"A parameter of {name!r} is computed from {variable.name!r}, so moving one "
                    "cell would change the likelihood of others. Pass the variables themselves."
                )
        sources = _slot_variables(parameter)
        for variable in sources:
            given = tuple(model.named_vars_to_dims[variable.name])
            if given[: len(dims)] != dims or set(given[len(dims) :]) & set(SLOT_DIMS):
                raise ModelError(
                    f"{variable.name!r} has dims {given}, but {name!r} needs each {unit} to have "
                    f"its own value. Declare it with dims={wanted}, and any others after."
                )
        if sources and parameter.ndim < len(dims):
            raise ModelError(
                f"A parameter of {name!r} mixes the values of {sources[0].name!r} over {unit}s. "
                f"Each {unit} may depend only on its own."
            )
        if not sources and parameter.ndim > 1 and dims == BLOCKS:
            raise ModelError(
                f"{parameter.name or 'A parameter of ' + name!r} is a matrix that the sampler "
                "cannot match to blocks. Declare it with dims=BLOCKS."
            )
        varies.append(bool(sources))
    return varies


def call_likelihood(
    name: str, likelihood: Distribution, arguments: list[Any], closed: bool = False
) -> TensorVariable:
    """Call the user's function; if `closed`, it may reach slots only through its arguments."""
    distribution = likelihood(*arguments)
    model = whole_model()
    if not isinstance(distribution, TensorVariable) or distribution in model.basic_RVs:
        raise ModelError(
            f"The likelihood of {name!r} must return an unnamed distribution, "
            "such as pm.Poisson.dist(rate)."
        )
    given = [each for each in arguments if isinstance(each, TensorVariable)]
    for variable in _slot_variables(distribution, given) if closed else ():
        raise ModelError(
            f"The likelihood of {name!r} uses {variable.name!r} from outside. "
            "Pass it as a parameter, so that each pair or cell gets its own value."
        )
    return distribution


def require_of_blocks(name: str, given: Any, declaration: Declaration) -> None:
    """Refuse a parameter or a distribution that reaches for single cells, pairs or other blocks."""
    model, n_cells = whole_model(), declaration.connectome.n_cells
    is_symbolic = isinstance(given, TensorVariable)
    of_pairs = [x for x in (declaration.factor, declaration.animal) if x is not None]
    of_pairs += declaration.covariates
    for each in ancestors([given], [*of_pairs, *model.free_RVs]) if is_symbolic else [given]:
        label = repr(each.name) if getattr(each, "name", None) else "An array"
        dims = model.named_vars_to_dims.get(getattr(each, "name", None), ())
        if any(each is x for x in of_pairs):
            raise ModelError(
                f"{label} is changed before {name!r} gets it, or taken from outside. Pass it to "
                "Wiring as it is, and do the arithmetic in the likelihood."
            )
        if any(each is x for x in (declaration.types, declaration.levels)):
            raise ModelError(
                f"The likelihood of {name!r} is computed from {label}, so moving one cell would "
                "change that of others. Pass a variable with dims=BLOCKS whole, without an index."
            )
        by_cell = CELL in dims or (not dims and _is_by_cell(each, n_cells))
        if by_cell and any(each is x for x in model.free_RVs):
            raise ModelError(
                f"{label} has a value for each cell, which {name!r} cannot take. For a random "
                "effect of senders and receivers, pass it CellFactor(name, types=types, "
                "prior=pm.LogNormal.dist(0, spread), directed=True)."
            )
        if by_cell:
            raise ModelError(
                f"{label} in {name!r} has a value for each cell or pair. Pass it as "
                "PairCovariate(name, values, types=types); for an offset use Offset, and for the "
                "same graph the other way Reciprocal."
            )
        if is_symbolic and each.owner is not None:
            _require_own_block(name, each.owner)


def _is_by_cell(array: Any, n_cells: int) -> bool:
    if isinstance(array, TensorConstant | SharedVariable):
        shape = np.shape(array.data if isinstance(array, TensorConstant) else array.get_value())
    elif isinstance(array, TensorVariable):
        shape = array.type.shape if array in whole_model().free_RVs and array.ndim == 1 else ()
    else:
        shape = (n_cells,) if isinstance(array, Graph) else getattr(array, "shape", ())
    return n_cells in shape and set(shape) <= {1, n_cells}


def _require_own_block(name: str, node: Any) -> None:
    op, first = node.op, node.inputs[0] if node.inputs else None
    is_turned = isinstance(op, DimShuffle) and list(op.new_order[:2]) == [1, 0]
    is_summed = isinstance(op, CAReduce) and (op.axis is None or min(op.axis, default=2) < 2)
    for variable in _slot_variables(first) if is_turned or is_summed else ():
        remedy = (
            "For links that depend on those the other way, use Reciprocal."
            if is_turned
            else "Let the blocks share a hyperparameter in its place."
        )
        raise ModelError(
            f"The likelihood of {name!r} mixes the values of {variable.name!r} across blocks, and "
            f"each may depend only on its own. {remedy}"
        )

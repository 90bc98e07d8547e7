"""Declare the evidence: `Wiring` for a graph, `Feature` for what is known of single cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable

from connectotype.datasets import Graph
from connectotype.models.declaration import (
    Declaration,
    Likelihood,
    claim,
    declaration_of,
    formula_of,
    whole_model,
)
from connectotype.models.evidence import add_to_model, log_density, observations
from connectotype.models.names import (
    ANIMAL,
    BLOCKS,
    COVARIATES,
    DISTANCE,
    FACTOR,
    OF_CASES,
    TYPES,
    VALUE,
)
from connectotype.models.pairs.counting import GraphCases, block_units, unit_places
from connectotype.models.pairs.parameters import (
    Distribution,
    call_likelihood,
    per_unit,
    require_of_blocks,
)
from connectotype.models.record import classes_record, wiring_record
from connectotype.support.compat import run_in_python
from connectotype.support.errors import ModelError


def Wiring(
    name: str,
    likelihood: Distribution,
    *parameters: Any,
    types: TensorVariable,
    observed: Graph,
    rounding: Callable[[np.ndarray], np.ndarray] | None = None,
    unscaled: tuple[Distribution, Graph] | None = None,
) -> TensorVariable:
    """The likelihood of one graph: each pair's value depends on its block and its distance.

    Parameters
    ----------
    name : str
        The graph's name in results.
    likelihood : callable
        ``likelihood(distance, *parameters)`` returns a PyMC ``.dist()`` for the value of a pair,
        zero meaning no link, so a density needs a hurdle. It must treat each element of its
        arguments on its own.
    *parameters
        Variables with ``dims=BLOCKS`` or expressions of them, which may have further dimensions
        last; numbers or variables of the whole graph; a `CellFactor`, an `AnimalNumber`, a
        `PairCovariate`, a part of an `Offset` or a `Reciprocal`.
    types : variable
        What `CRP` returned.
    observed : Graph
        If it is undirected, block (m, n) with m <= n serves both ways.
    rounding : callable, optional
        For a likelihood that is constant over ranges of values: maps the links' values to one
        from each range, which keeps its tables small. The trace holds the values as given.
    unscaled : (callable, Graph), optional
        If `observed` was rescaled: a likelihood of the same parameters on the data's own scale,
        and those data. The trace holds these, and so comparisons and checks use them.

    Returns
    -------
    variable
        The graph's log-likelihood, already added to the model.
    """
    model, declaration = whole_model(), declaration_of(types)
    if not isinstance(observed, Graph) or observed.n_cells != declaration.connectome.n_cells:
        raise ModelError(f"{name!r} must observe a graph of the connectome that CRP was given.")
    if any(name == each.name for each in declaration.wirings):
        raise ModelError(f"Two graphs are named {name!r}. Give each Wiring its own name.")
    tabled = replace(observed, values=rounding(observed.values)) if rounding else observed
    cases, tissue = GraphCases(tabled, declaration.tissue), declaration.tissue
    per_block = per_unit(name, parameters, BLOCKS, types)

    distance, factor, value = pt.matrix(DISTANCE), pt.matrix(FACTOR), pt.matrix(VALUE)
    given = _of_pairs(
        parameters, declaration, factor, pt.lmatrix(ANIMAL), *map(pt.matrix, COVARIATES)
    )
    distribution = call_likelihood(name, likelihood, [distance, *given])
    require_of_blocks(name, distribution, declaration)
    formula = formula_of(log_density(name, distribution, value), model, *OF_CASES)
    for operation, _, _ in formula.steps:
        if not isinstance(operation, str):
            raise ModelError(
                f"The likelihood of {name!r} uses {operation.__name__}, which a trace cannot "
                "store. Write it with arithmetic, indexing and sums from pm.math."
            )

    levels = pt.zeros_like(types) if declaration.levels is None else declaration.levels
    pre, post, case, count = _CountCases(cases, declaration.slots)(types, levels)
    case, product = case // len(tissue.products), case % len(tissue.products)
    of_cases = (pt.as_tensor(each)[product] for each in (tissue.products, tissue.product_animals))
    covariates = (pt.as_tensor(each[cases.bins])[case] for each in tissue.covariates)
    arguments = _of_pairs(parameters, declaration, *of_cases, *covariates)
    arguments = [
        each[pre, post] if varies else each
        for each, varies in zip(arguments, per_block, strict=True)
    ]
    distances = pt.as_tensor(tissue.distances[cases.bins])[case]
    flat = call_likelihood(name, likelihood, [distances, *arguments], closed=True)
    total = (count * log_density(name, flat, pt.as_tensor(cases.values)[case])).sum()

    potential = add_to_model(name, total)
    stored, data = formula, observed
    if unscaled is not None:
        law, data = call_likelihood(name, unscaled[0], [distance, *given]), unscaled[1]
        stored = formula_of(log_density(name, law, value), model, *OF_CASES)
    if tissue.classes is not None and not declaration.wirings:
        declaration.store(classes_record(tissue.classes))
    declaration.store(wiring_record(declaration.n_graphs, name, data, stored))
    declaration.likelihoods.append(
        Likelihood(name, potential, distribution, value, formula, cases=cases)
    )
    claim(potential)
    return potential


def Feature(
    name: str,
    likelihood: Distribution,
    *parameters: Any,
    types: TensorVariable,
    observed: ArrayLike,
    cells: ArrayLike | None = None,
) -> TensorVariable:
    """Evidence about single cells, such as a depth, a transmitter or a vector of shape measures.

    Parameters
    ----------
    name : str
    likelihood : callable
        ``likelihood(*parameters)`` returns a PyMC ``.dist()`` for one observation.
    *parameters
        Variables with ``dims=TYPES`` or expressions of them, which may have further dimensions
        last; numbers or variables that all types share.
    types : variable
        What `CRP` returned.
    observed : (observation,) or (observation, measure) array
        Numbers, with categories coded from 0. An observation that holds NaN is left out.
    cells : (observation,) int array, optional
        The row in the cell table of each observation. By default each cell has one, in order.

    Returns
    -------
    variable
        The feature's log-likelihood, already added to the model.
    """
    model, declaration = whole_model(), declaration_of(types)
    rows, values = observations(name, observed, cells, declaration.connectome.n_cells)
    per_type = per_unit(name, parameters, TYPES, types)

    def picked(index: Any) -> list[Any]:
        return [p[index] if varies else p for p, varies in zip(parameters, per_type, strict=True)]

    value = pt.tensor(VALUE, shape=(None, None, *values.shape[1:]))
    distribution = call_likelihood(name, likelihood, picked((slice(None), None)))
    logp = log_density(name, distribution, value)
    formula = formula_of(logp.sum(axis=tuple(range(2, logp.ndim))), model, VALUE)

    flat = call_likelihood(name, likelihood, picked(types[rows]), closed=True)
    total = log_density(name, flat, pt.as_tensor(values)).sum()
    potential = add_to_model(name, total)
    declaration.likelihoods.append(
        Likelihood(name, potential, distribution, value, formula, cells=rows, observed=values)
    )
    claim(potential)
    return potential


def _of_pairs(parameters: Sequence[Any], declaration: Declaration, *about: Any) -> list[Any]:
    """The parameters, with a pair's factor, animal and covariates for what was declared."""
    declared = declaration.factor, declaration.animal, *declaration.covariates
    of_pairs = dict(zip(map(id, declared), about, strict=False)) | {id(None): None}
    return [of_pairs.get(id(each), each) for each in parameters]


class _CountCases(Op):
    """(types, levels) -> the (pre slot, post slot, case, count) of every case that occurs."""

    def __init__(self, cases: GraphCases, slots: int) -> None:
        self.cases, self.slots = cases, slots

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.lvector(), pt.lvector(), pt.lvector(), pt.lvector()]
        return Apply(self, [pt.as_tensor(each) for each in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        tissue = self.cases.tissue
        # Out-of-range labels have no prior mass; clipping only keeps the loops in bounds.
        slots, types = np.unique(np.clip(inputs[0], 0, self.slots - 1), return_inverse=True)
        levels = np.clip(inputs[1], 0, tissue.n_levels - 1).astype(np.int64)
        units = block_units(len(slots), self.cases.graph.directed)
        pairs = tissue.pairs(types, levels, len(slots), self.cases.ends)
        counts = self.cases.count(pairs, types, levels, units)
        pre, post = (slots[each[counts.unit]] for each in unit_places(units))
        results = pre, post, counts.case, counts.count
        for output, result in zip(outputs, results, strict=True):
            output[0] = result.astype(np.int64)


run_in_python(_CountCases)

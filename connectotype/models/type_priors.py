"""Factors on the prior over partitions, for every kind of model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from connectotype.models.declaration import claim, declaration_of, formula_of, whole_model
from connectotype.models.evidence import unused_name
from connectotype.models.names import TYPE_SIZE
from connectotype.models.partitions import HOW_MANY, SizeTerm
from connectotype.models.priors import type_sizes
from connectotype.support.errors import ModelError

# The least size of each class. Symmetry gives types of two, four and six cells.
_SMALLEST = np.array([1, 2, 3, 4, 5, 7, *(2 ** np.arange(3, 20) + 1)])


def TypeSizes(name: str, *, types: TensorVariable, alone: float = 0.2) -> TensorVariable:
    """Infer how many types there are of each size, after Betancourt, Zanella and Steorts (2022).

    A restaurant process expects ``alpha / n`` types of n cells, and so always most of one cell.
    This gives each class of sizes an expectation of its own, with a flat prior. Give `CRP` an
    `alpha` of 1.

    Parameters
    ----------
    name : str
        Of the variable of expected numbers. Its dimension ``type_size`` gives each class's least.
    types : variable
        What `CRP` returned.
    alone : float
        The greatest share of the cells that are expected to be alone in their types.
    """
    declaration = declaration_of(types)
    if declaration.size_law or not 0 < alone <= 1:
        raise ModelError("A model takes one TypeSizes, with `alone` above 0 and at most 1.")
    n_cells = len(declaration.known)
    smallest, sizes = _SMALLEST[n_cells >= _SMALLEST], np.arange(1, n_cells + 1)
    classes = np.append(0, np.searchsorted(smallest, sizes, "right") - 1)
    spans = np.bincount(classes[1:], 1 / sizes)
    most = 1 + np.where(smallest == 1, alone * n_cells, n_cells / smallest)
    whole_model().add_coord(TYPE_SIZE, smallest.tolist())
    expected = pm.Uniform(name, 0, most, dims=TYPE_SIZE)
    claim(expected)
    declaration.size_law = SizeTerm(expected.name, classes, spans, most)
    found = type_sizes(types, declaration.slots)
    total = ((found > 0) * pt.log(expected / spans)[pt.as_tensor(classes)[found]]).sum()
    declaration.partition_factors.append(
        pm.Potential(unused_name("type_sizes"), total - expected.sum())
    )
    return declaration.partition_factors[-1]


def TypePrior(
    *,
    types: TensorVariable,
    by_size: Callable[[TensorVariable], Any] | None = None,
    by_count: Callable[[TensorVariable], Any] | None = None,
) -> TensorVariable:
    """Multiply the prior over types by factors on their sizes and on their number.

    Like a `pm.Potential` it is not normalised, so a variable in it needs its own constant.

    Parameters
    ----------
    types : variable
        What `CRP` returned.
    by_size : callable, optional
        From a type's number of cells to the nats that it adds to the log prior.
    by_count : callable, optional
        From the number of types to the nats that it adds.
    """
    model, declaration = whole_model(), declaration_of(types)
    sizes, total = type_sizes(types, declaration.slots), pt.constant(0.0, dtype="float64")
    if by_size is not None:
        declaration.by_size.append(
            formula_of(_nats(by_size, pt.dvector(HOW_MANY)), model, HOW_MANY)
        )
        total += pt.switch(sizes > 0, _nats(by_size, pt.maximum(sizes, 1)), 0).sum()
    if by_count is not None:
        of_any = _nats(by_count, pt.dvector(HOW_MANY))
        declaration.by_count.append(formula_of(of_any, model, HOW_MANY))
        total += _nats(by_count, (sizes > 0).sum(keepdims=True)).sum()
    claim(total)
    declaration.partition_factors.append(pm.Potential(unused_name("type_prior"), total))
    return declaration.partition_factors[-1]


def _nats(function: Callable[[TensorVariable], Any], many: TensorVariable) -> TensorVariable:
    return pt.as_tensor(function(many.astype("float64"))).astype("float64")

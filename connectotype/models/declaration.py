"""What `CRP`, `Wiring` and the rest leave on a PyMC model for the sampler to find."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from connectotype.datasets import Connectome
from connectotype.errors import ModelError
from connectotype.models.counts.counting import GraphCases, Tissue
from connectotype.models.formulas.formula import Formula
from connectotype.models.formulas.translate import translate
from connectotype.models.names import SLOT_DIMS
from connectotype.models.record import Arrays


@dataclass(eq=False)
class Likelihood:
    """A declared `Wiring` (with `cases`) or `Feature` (with `cells` and `observed`)."""

    name: str
    potential: TensorVariable
    distribution: TensorVariable
    value: TensorVariable
    formula: Formula
    cases: GraphCases | None = None
    cells: np.ndarray | None = None
    observed: np.ndarray | None = None


@dataclass(eq=False)
class Declaration:
    """The block model within a PyMC model. It grows as the model is declared."""

    types: TensorVariable
    alpha: TensorVariable
    connectome: Connectome
    tissue: Tissue
    slots: int
    slots_given: bool
    known: np.ndarray
    levels: TensorVariable | None = None
    level_weights: TensorVariable | None = None
    factor: TensorVariable | None = None
    likelihoods: list[Likelihood] = field(default_factory=list)
    data: Arrays = field(default_factory=dict)

    @property
    def wirings(self) -> list[Likelihood]:
        return [each for each in self.likelihoods if each.cases is not None]

    def store(self, arrays: Arrays) -> None:
        """Put arrays where `pm.sample` copies them into the trace."""
        self.data.update(arrays)
        for name, array in arrays.items():
            pm.Data(name, array)


def declaration_of(types: Any) -> Declaration:
    declaration = getattr(getattr(types, "tag", None), "declaration", None)
    if declaration is None:
        raise ModelError(f"`types` is {types}. Pass the variable that CRP returned.")
    return declaration


def find_declaration(model: pm.Model) -> Declaration:
    if not isinstance(model, pm.Model):
        raise ModelError(f"A PyMC model is needed, not {type(model).__name__}.")
    for variable in model.free_RVs:
        if hasattr(variable.tag, "declaration"):
            return variable.tag.declaration
    raise ModelError("The model has no types. Declare them with CRP.")


def claim(*expressions: TensorVariable) -> None:
    """Mark the free variables behind `expressions` as the annealed step's to sample."""
    free = set(pm.modelcontext(None).free_RVs)
    for variable in ancestors(expressions):
        if variable in free:
            variable.tag.in_block_model = True


def formula_of(expression: TensorVariable, model: pm.Model, *extra: str) -> Formula:
    """`expression` as a function of the model's free variables and the number of slots."""
    return translate(expression, {*(rv.name for rv in model.free_RVs), *SLOT_DIMS, *extra})

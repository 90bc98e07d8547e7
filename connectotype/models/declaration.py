"""What `CRP`, `Wiring` and the rest leave on a PyMC model for the sampler to find."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from scipy import sparse

from connectotype.datasets import Connectome, Graph
from connectotype.models.formulas.formula import Formula
from connectotype.models.formulas.translate import translate
from connectotype.models.names import OF_CASES, SLOT_DIMS
from connectotype.models.pairs.counting import GraphCases, Tissue
from connectotype.models.partitions import SizeTerm
from connectotype.models.partners.terms import (
    CoarseningTerm,
    KinTerm,
    NameTerm,
    PartnerTerm,
    TraitTerm,
    WithinTerm,
)
from connectotype.models.record import Arrays, places_record
from connectotype.support.compat import offer_step
from connectotype.support.errors import ModelError
from connectotype.wiring.binning import bin_distances
from connectotype.wiring.neighbours import nearest_neighbours
from connectotype.wiring.places import Places, adjacency, find_places


class DataWatch:
    """The values of each `pm.Data` behind some expressions, which a formula holds as constants."""

    def __init__(self, expressions: Iterable[TensorVariable], blockers: Iterable[Any] = ()) -> None:
        self._seen = {
            # `pm.set_data` puts another array in its place, so this one needs no copy.
            each: each.get_value(borrow=True)
            for each in ancestors(list(expressions), blockers=list(blockers))
            if isinstance(each, SharedVariable) and isinstance(each, TensorVariable)
        }

    def changed(self) -> list[str]:
        """The names of those that `pm.set_data` has changed since."""
        return [
            str(data.name)
            for data, seen in self._seen.items()
            if (now := data.get_value(borrow=True)) is not seen
            and not np.array_equal(now, seen, equal_nan=True)
        ]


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
    watch: DataWatch = field(init=False)

    def __post_init__(self) -> None:
        self.watch = DataWatch([self.distribution], blockers=whole_model().free_RVs)

    def sampler(self, model: pm.Model) -> Formula:
        """Draws an observation for each element of the value."""
        distribution, value = self.distribution, self.value
        batch = [value.shape[axis] for axis in range(value.ndim - distribution.owner.op.ndim_supp)]
        return formula_of(change_dist_size(distribution, batch), model, *OF_CASES)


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
    discount: TensorVariable | None = None
    is_finite: bool = False
    size_law: SizeTerm | None = None
    by_size: list[Formula] = field(default_factory=list)
    by_count: list[Formula] = field(default_factory=list)
    partition_factors: list[TensorVariable] = field(default_factory=list)
    #: What stands for each covariate of pairs, and by its number the graph of each `Reciprocal`.
    covariates: list[TensorVariable] = field(default_factory=list)
    reciprocals: dict[int, Graph] = field(default_factory=dict)
    levels: TensorVariable | None = None
    level_weights: TensorVariable | None = None
    factor: TensorVariable | None = None
    animal: TensorVariable | None = None
    likelihoods: list[Likelihood] = field(default_factory=list)
    data: Arrays = field(default_factory=dict)
    # What a model of partners leaves.
    integrated: list[PartnerTerm | TraitTerm] = field(default_factory=list)
    potentials: list[TensorVariable] = field(default_factory=list)
    partner_graphs: list[str] = field(default_factory=list)
    coarsening: CoarseningTerm | None = None
    name_prior: NameTerm | None = None
    kinships: list[KinTerm] = field(default_factory=list)
    limits: list[WithinTerm] = field(default_factory=list)
    learns_places: bool = True
    #: The states in which the trials of `settle` ended, for chains to go on from.
    starts: list[Arrays] = field(default_factory=list)
    _stored: list[DataWatch] = field(default_factory=list)

    def __post_init__(self) -> None:
        offer_step()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        offer_step()

    @property
    def n_graphs(self) -> int:
        return len(self.wirings) + len(self.partner_graphs)

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """(cell, cell): those that share the most partners."""
        views = adjacency(self.connectome)
        return nearest_neighbours(views) if views else sparse.csr_array((len(self.known),) * 2)

    @cached_property
    def places(self) -> Places:
        """The regions that all graphs share. A spectral embedding goes into the trace."""
        places = find_places(self.connectome, self.learns_places)
        if places.learned is not None:
            mapped = replace(self.connectome, positions=places.learned)
            self.store(places_record(places.learned, bin_distances(mapped)))
        return places

    @property
    def wirings(self) -> list[Likelihood]:
        return [each for each in self.likelihoods if each.cases is not None]

    def store(self, arrays: Arrays) -> None:
        """Put arrays where `pm.sample` copies them into the trace."""
        self.data.update(arrays)
        shared = [pm.Data(name, array, borrow=True) for name, array in arrays.items()]
        self._stored.append(DataWatch(shared))

    def require_same_data(self) -> None:
        """Refuse a `pm.set_data` that the formulas and counts made so far would not follow."""
        for name in (name for watch in self._stored for name in watch.changed()):
            raise ModelError(
                f"pm.set_data changed {name!r}, which is only the trace's record of the "
                "connectome. For other data, declare the model again with another connectome."
            )
        for likelihood in self.likelihoods:
            for name in likelihood.watch.changed():
                raise ModelError(
                    f"pm.set_data changed {name!r}, but the likelihood of {likelihood.name!r} was "
                    "fixed with its old value. Declare the model again: only priors and the rest "
                    "of the model follow a pm.Data."
                )


def whole_model() -> pm.Model:
    """The model being declared. One that is nested in it lists only its own variables."""
    return pm.modelcontext(None).root


def declaration_of(types: Any) -> Declaration:
    declaration = getattr(getattr(types, "tag", None), "declaration", None)
    if declaration is None:
        raise ModelError(
            f"`types` is {types}. Pass the variable that CRP returned, or FiniteMixture for a "
            "fixed number of types. TypePrior and CRP's discount give other priors over them."
        )
    return declaration


def find_declaration(model: pm.Model) -> Declaration:
    if not isinstance(model, pm.Model):
        raise ModelError(f"A PyMC model is needed, not {type(model).__name__}.")
    for variable in model.root.free_RVs:
        if hasattr(variable.tag, "declaration"):
            if variable.tag.declaration.types is not variable:
                raise ModelError(
                    "This model is a copy, such as `model.copy`, `pm.do` and `pm.observe` make, "
                    f"and the likelihoods of {variable.name!r} still belong to the original. "
                    "Declare the model that you want from the start."
                )
            return variable.tag.declaration
    raise ModelError("The model has no types. Declare them with CRP.")


def claim(*expressions: TensorVariable) -> None:
    """Mark the free variables behind `expressions` as the annealed step's to sample."""
    free = set(whole_model().free_RVs)
    for variable in ancestors(expressions):
        if variable in free:
            variable.tag.in_block_model = True


def formula_of(expression: TensorVariable, model: pm.Model, *extra: str) -> Formula:
    """`expression` as a function of the model's free variables and the number of slots."""
    return translate(expression, {*(rv.name for rv in model.free_RVs), *SLOT_DIMS, *extra})

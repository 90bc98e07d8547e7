"""Read a declared PyMC model into the terms that the kernels evaluate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point
from pytensor.tensor import TensorVariable
from scipy import sparse

from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.models.compiled.checks import check_chance_of_zero, check_structure, checked_term
from connectotype.models.compiled.terms import (
    FREE,
    FeatureTerm,
    Term,
    Variable,
    WiringTerm,
    draw_hypers,
    prior_scale,
)
from connectotype.models.declaration import Declaration, Likelihood, find_declaration, formula_of
from connectotype.models.formulas.formula import Formula
from connectotype.models.names import N_TYPES, SLOT_DIMS
from connectotype.models.pairs.counting import Tissue
from connectotype.models.partitions import PartitionPrior
from connectotype.models.partners.terms import (
    CoarseningTerm,
    KinTerm,
    NameTerm,
    PartnerTerm,
    TraitTerm,
    WithinTerm,
)
from connectotype.models.pymc_warnings import is_warning_variable
from connectotype.models.record import slots_record
from connectotype.support.errors import ModelError
from connectotype.wiring.binning import most_near_pairs

_SLOTS_UNDER_FIT = 1000


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """All that a chain needs. It holds no PyMC model, and pickles with cloudpickle.

    Attributes
    ----------
    slots : int
        The most types that a chain may open.
    known : (cell,) int array
        The slot of each cell of known type, else -1.
    hypers : tuple of Variable
        Every free variable that does not belong to a cell, a type or a block, parents first.
    widths : mapping of name to array
        Each hyperparameter's prior scale once unconstrained.
    factors : tuple of Formula
        The log-densities that involve hyperparameters alone.
    derived : mapping of name to Formula
        The model's deterministic variables.
    integrated : tuple
        The terms of a model of partners, which has no other `terms`.
    start : (cell,) int array or None
        The types at which a model of partners begins.
    held_out : int array or None
        Cells of known type that most of tuning takes for unknown, to see what it names them.
    """

    types_name: str
    levels_name: str | None
    tissue: Tissue
    slots: int
    known: np.ndarray
    partition: PartitionPrior
    level_weights: Formula | None
    terms: tuple[Term, ...]
    hypers: tuple[Variable, ...]
    widths: Mapping[str, np.ndarray]
    factors: tuple[Formula, ...]
    derived: Mapping[str, Formula]
    dims: Mapping[str, tuple[str | None, ...]]
    coords: Mapping[str, Any]
    data: Mapping[str, np.ndarray]
    integrated: tuple[PartnerTerm | TraitTerm, ...] = ()
    coarsening: CoarseningTerm | None = None
    name_prior: NameTerm | None = None
    kinships: tuple[KinTerm, ...] = ()
    limits: tuple[WithinTerm, ...] = ()
    start: np.ndarray | None = None
    held_out: np.ndarray | None = None

    @property
    def n_cells(self) -> int:
        return len(self.known)

    @property
    def kind(self) -> str:
        """The key under which samplers keep its recipe and its effort."""
        return PARTNERS if self.integrated else PAIRS

    @cached_property
    def for_chains(self) -> CompiledModel:
        """Without what only a trace needs, which would double what a worker is sent."""
        return replace(self, data={}, coords={})

    def with_bonus(self, bonus: float) -> CompiledModel:
        """As if every `Partners` had been declared with this `bonus`."""
        terms = (
            replace(each, bonuses=each.bonuses._replace(first=bonus))
            if isinstance(each, PartnerTerm)
            else each
            for each in self.integrated
        )
        return replace(self, integrated=tuple(terms))

    def on_trial(self) -> CompiledModel:
        """The model without the labels that are `held_out`."""
        if self.held_out is None:
            return self
        known = self.known.copy()
        known[self.held_out] = -1
        return replace(self, known=known)

    @property
    def wirings(self) -> list[WiringTerm]:
        return [term for term in self.terms if isinstance(term, WiringTerm)]

    def simplified(self, presence: bool) -> CompiledModel:
        """The model with no degree correction and, if `presence`, asked only which pairs link."""
        tissue = self.tissue.without_factors()
        terms = tuple(
            term.simplified(tissue, presence) if isinstance(term, WiringTerm) else term
            for term in self.terms
        )
        if terms == self.terms:
            return self
        return replace(self, tissue=tissue, terms=terms, level_weights=None)

    def shared_bytes(self) -> int:
        """Rough memory of what all chains read and none changes."""
        channels = [each.channel for each in self.integrated if isinstance(each, PartnerTerm)]
        return 70 * sum(len(each.pre) for each in channels)

    def estimated_bytes(self) -> int:
        """Rough peak memory of one chain, if it finds 60 types beyond the known ones.

        A model of partners takes what its links do, however many types it finds.
        """
        if self.integrated:
            return 300_000_000 + self.shared_bytes() + 2000 * self.n_cells
        n_types = min(self.slots, int(self.known.max()) + 61)
        links = sum(len(term.graph.pre) for term in self.wirings)
        near = most_near_pairs(self.n_cells)
        # Rows of the sweep's table: those of absent pairs, and those that some link needs.
        cases = sum(term.n_cases for term in self.terms)
        products = len(self.tissue.products)
        zeros = len(self.wirings) * self.tissue.n_ends * self.tissue.n_bins * products
        tables = n_types * min(n_types * cases, n_types * zeros + links * products)
        return 400_000_000 + 150 * links + 12 * near + 32 * tables


def compile_model(model: pm.Model, *, every_slot_stored: bool = False) -> CompiledModel:
    """Raises ModelError, naming the variable, for a model that cannot be sampled exactly."""
    declaration, model = find_declaration(model), model.root
    declaration.require_same_data()
    cell_variables = [rv for rv in (declaration.types, declaration.levels) if rv is not None]
    variables = {rv.name: _variable(rv, model) for rv in model.free_RVs if rv not in cell_variables}
    dims = {name: tuple(each) for name, each in model.named_vars_to_dims.items()}
    in_slots = [name for name in variables if set(dims.get(name, ())) & set(SLOT_DIMS)]
    hypers = tuple(variable for name, variable in variables.items() if name not in in_slots)

    _require_one_kind(declaration)
    ours = [*declaration.potentials, *declaration.partition_factors]
    ours += [each.potential for each in declaration.likelihoods]
    factors = {hyper.name: hyper.log_prior for hyper in hypers}
    for rv in filterfalse(is_warning_variable, model.observed_RVs):
        logp = pm.logp(rv, model.rvs_to_values[rv], warn_rvs=False)
        factors[rv.name] = formula_of(logp, model)
    factors.update({p.name: formula_of(p, model) for p in model.potentials if p not in ours})
    partition = PartitionPrior(
        formula_of(declaration.alpha, model),
        formula_of(declaration.discount, model),
        declaration.is_finite,
        tuple(declaration.by_size),
        tuple(declaration.by_count),
        declaration.size_law,
    )
    weights = declaration.level_weights
    level_weights = None if weights is None else formula_of(weights, model)

    terms = [_term(each, variables, in_slots, declaration) for each in declaration.likelihoods]
    shared = {name: each.inputs for name, each in factors.items()}
    shared[declaration.types.name] = partition.inputs
    if declaration.levels is not None and level_weights is not None:
        shared[declaration.levels.name] = level_weights.inputs
    check_structure(terms, shared, in_slots, [rv.name for rv in cell_variables])

    rng = np.random.default_rng(0)
    draws = [draw_hypers(hypers, rng) for _ in range(16)]
    checked = tuple(checked_term(term, draws, rng) for term in terms)
    for term, declared in zip(terms, declaration.likelihoods, strict=True):
        if isinstance(term, WiringTerm) and declared.distribution.dtype.startswith("float"):
            check_chance_of_zero(term, declared.sampler(model), draws)
    slots = declaration.slots
    if not (declaration.slots_given or every_slot_stored):
        most = np.inf if declaration.integrated else _SLOTS_UNDER_FIT + declaration.known.max() + 1
        slots = int(min(len(declaration.known), most))
    return CompiledModel(
        types_name=declaration.types.name,
        levels_name=None if declaration.levels is None else declaration.levels.name,
        tissue=declaration.tissue,
        slots=slots,
        known=declaration.known,
        partition=partition,
        level_weights=level_weights,
        terms=checked,
        hypers=hypers,
        widths={
            hyper.name: prior_scale(np.array([hyper.unconstrain(each, rng) for each in draws]))
            for hyper in hypers
        },
        factors=tuple(factors.values()),
        derived={
            each.name: formula_of(each.owner.inputs[0], model)
            for each in model.deterministics
            if each.name.rpartition("::")[2] != N_TYPES
        },
        dims=dims,
        coords={dim: values for dim, values in model.coords.items() if dim not in SLOT_DIMS},
        data=declaration.data | ({} if declaration.is_finite else slots_record(slots)),
        integrated=tuple(declaration.integrated),
        coarsening=declaration.coarsening,
        name_prior=declaration.name_prior,
        kinships=tuple(declaration.kinships),
        limits=tuple(declaration.limits),
    )


def _require_one_kind(declaration: Declaration) -> None:
    if not declaration.potentials:
        return
    if declaration.wirings:
        raise ModelError(
            f"{declaration.potentials[0].name!r} belongs to a model of partners, which cannot also "
            f"have the Wiring {declaration.wirings[0].name!r}. Use Partners for every graph, or "
            "Wiring. A Trait serves both, if it comes after the first of them."
        )
    for feature in declaration.likelihoods:
        raise ModelError(
            f"The Feature {feature.name!r} has variables for each type, and a model of partners "
            "holds none. Declare it as a Trait, whose `values` are those that a type may have."
        )
    for each in (declaration.factor, *declaration.covariates):
        if each is not None:
            raise ModelError(
                f"{each.name!r} is for a Wiring, and this is a model of partners. Give Partners a "
                "number about links among its `marks`, or declare one about cells as a Trait."
            )


def _variable(rv: TensorVariable, model: pm.Model) -> Variable:
    value = rv.type(name=rv.name)
    try:
        log_prior = formula_of(pm.logp(rv, value, warn_rvs=False), model)
    except NotImplementedError as error:
        raise ModelError(f"{rv.name!r} has no density that PyMC knows: {error}") from error
    # An improper prior has no draws. It can still start a chain, but cannot fill idle slots.
    improper = isinstance(rv.owner.op, pm.Flat | pm.HalfFlat)
    if improper and set(model.named_vars_to_dims.get(rv.name, ())) & set(SLOT_DIMS):
        raise ModelError(f"{rv.name!r} has an improper prior, and new types draw from the prior.")
    unnamed = rv.owner.clone().outputs[rv.index]
    unnamed.name = None
    sample = formula_of(support_point(rv) if improper else unnamed, model)

    forward = backward = log_jacobian = None
    if (transform := model.rvs_to_transforms[rv]) is not None:
        expression = transform.forward(value, *rv.owner.inputs)
        free = expression.type(name=FREE)
        forward = formula_of(expression, model)
        backward = formula_of(transform.backward(free, *rv.owner.inputs), model, FREE)
        log_jacobian = formula_of(transform.log_jac_det(free, *rv.owner.inputs), model, FREE)
    grid, discrete = getattr(rv.tag, "grid", None), not rv.dtype.startswith("float")
    return Variable(rv.name, log_prior, sample, forward, backward, log_jacobian, grid, discrete)


def _term(
    likelihood: Likelihood,
    variables: Mapping[str, Variable],
    in_slots: list[str],
    declaration: Declaration,
) -> Term:
    needed = set(likelihood.formula.inputs)
    for name in reversed(in_slots):
        if name in needed:
            needed |= variables[name].log_prior.inputs
    own = tuple(variables[name] for name in in_slots if name in needed)
    if likelihood.cases is not None:
        return WiringTerm(likelihood.name, own, likelihood.formula, True, likelihood.cases)
    assert likelihood.observed is not None
    values, case = np.unique(likelihood.observed, axis=0, return_inverse=True)
    occurrences = sparse.csr_array(
        (np.ones(len(case)), (likelihood.cells, case.ravel())),
        shape=(len(declaration.known), len(values)),
    )
    return FeatureTerm(likelihood.name, own, likelihood.formula, True, values, occurrences)

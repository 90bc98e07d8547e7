"""Where a chain is: the occupied types and their parameters. Idle slots are not held."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.models.compiled.terms import FeatureTerm, Term, Values, WiringTerm
from connectotype.models.names import N_TYPES, SLOT_DIMS
from connectotype.models.pairs.counting import Counts

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.models.partners.terms import PartnerTerm, TraitTerm


@dataclass(eq=False)
class State:
    """Kernels change a state in place.

    Attributes
    ----------
    types : (cell,) int array
        Labels 0 to ``n_types - 1``, all in use.
    levels : (cell,) int array
        Which cell factor each cell has.
    hypers : dict
    values : list of dict
        For each term of the model, its variables by unit.
    anchors : (cell, anchor) int array or None
        In a model of partners, the cells whose types a cell is scored in.
    """

    types: np.ndarray
    levels: np.ndarray
    hypers: Values
    values: list[Values]
    anchors: np.ndarray | None = None
    _integrated: list[Any] | None = field(default=None, repr=False)
    _counted: tuple[CompiledModel, list[Counts]] | None = field(default=None, repr=False)

    @property
    def n_types(self) -> int:
        return int(self.types.max()) + 1

    def counts(self, model: CompiledModel, threads: int = 1) -> list[Counts]:
        """Each term's counts, kept until the types change."""
        if self._counted is None or self._counted[0] is not model:
            self._counted = model, count_cases(model, self.types, self.levels, threads)
        return self._counted[1]

    def integrated(
        self, model: CompiledModel, count: Callable[[State], list[Any]] | None = None
    ) -> list[tuple[PartnerTerm | TraitTerm, Any]]:
        """Each term of a model of partners with its counts, kept until the types change.

        `count` is a quicker way to them than the terms' own.
        """
        if self._integrated is None:
            terms = model.integrated
            self._integrated = count(self) if count else [each.count(self.types) for each in terms]
        return list(zip(model.integrated, self._integrated, strict=True))

    def retype(self, model: CompiledModel, types: np.ndarray, values: list[Values]) -> None:
        """Take labels that may leave slots idle, with the values of all slots, and close up."""
        occupied, self.types = np.unique(types, return_inverse=True)
        self.values = [
            select_types(term, each, occupied)
            for term, each in zip(model.terms, values, strict=True)
        ]
        self._counted = self._integrated = None

    def draw(self, model: CompiledModel) -> dict[str, np.ndarray]:
        """Every variable of the model, for the occupied types. Known types come first."""
        known = model.known
        rank = np.full(self.n_types, model.n_cells)
        rank[self.types[known >= 0]] = known[known >= 0]
        order = np.argsort(rank, kind="stable")
        types = np.argsort(order)[self.types]
        draw = {model.types_name: types, N_TYPES: np.array(self.n_types), **self.hypers}
        if model.levels_name is not None:
            draw[model.levels_name] = self.levels.copy()
        for term, values in zip(model.terms, self.values, strict=True):
            units = term.units(self.n_types)
            units = units[np.ix_(*[order] * units.ndim)]
            draw |= {name: value[units] for name, value in values.items()}
        inputs = {**draw, **dict.fromkeys(SLOT_DIMS, np.array(self.n_types))}
        return draw | {name: np.array(formula(inputs)) for name, formula in model.derived.items()}

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {"types": self.types, "levels": self.levels}
        if self.anchors is not None:
            arrays["anchors"] = self.anchors
        for part in (self.hypers, *self.values):
            arrays |= {f"value {name}": value for name, value in part.items()}
        return {name: np.array(array) for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, model: CompiledModel, arrays: Mapping[str, np.ndarray]) -> State:
        hypers, *values = (
            {each.name: np.array(arrays[f"value {each.name}"]) for each in variables}
            for variables in (model.hypers, *(term.variables for term in model.terms))
        )
        types, levels = (np.array(arrays[name]) for name in ("types", "levels"))
        return cls(types, levels, hypers, values, arrays.get("anchors"))


def count_cases(
    model: CompiledModel,
    types: np.ndarray,
    levels: np.ndarray,
    threads: int = 1,
) -> list[Counts]:
    n_types = int(types.max()) + 1
    wanted = {term.graph.ends for term in model.wirings}
    pairs = {ends: model.tissue.pairs(types, levels, n_types, ends, threads) for ends in wanted}

    def count(term: Term) -> Counts:
        if isinstance(term, WiringTerm):
            return term.graph.count(pairs[term.graph.ends], types, levels, term.units(n_types))
        assert isinstance(term, FeatureTerm)
        return term.count(types)

    return [count(term) for term in model.terms]


def unit_map(term: Term, slots: np.ndarray) -> np.ndarray:
    """The units among `slots`, in the order that they would have as types 0, 1, ..."""
    old, new = term.units(int(slots.max()) + 1), term.units(len(slots))
    source = np.empty(int(new.max()) + 1, dtype=np.int64)
    source[new] = old[np.ix_(*[slots] * old.ndim)]
    return source


def select_types(term: Term, values: Values, slots: np.ndarray) -> Values:
    source = unit_map(term, slots)
    return {name: value[source] for name, value in values.items()}


def add_idle_slots(
    model: CompiledModel,
    hypers: Values,
    values: list[Values],
    n_held: int,
    n_slots: int,
    rng: np.random.Generator,
) -> list[Values]:
    """Extend the values of `n_held` slots to `n_slots`, from the prior."""
    if n_slots == n_held:
        return values
    extended = []
    for term, held in zip(model.terms, values, strict=True):
        fresh = term.draw(hypers, term.n_units(n_slots) - term.n_units(n_held), rng)
        extended.append({name: np.concatenate([held[name], fresh[name]]) for name in held})
    return extended


def log_level_weights(model: CompiledModel, hypers: Values) -> np.ndarray:
    if model.level_weights is None:
        return np.zeros(1)
    with np.errstate(all="ignore"):
        return np.log(model.level_weights(hypers))


def cell_prior(model: CompiledModel, state: State) -> Callable[[Values], float]:
    """The log prior of the cells' types and levels, as a function of the hyperparameters."""
    in_level = np.bincount(state.levels)
    used = np.flatnonzero(in_level)
    sizes, named = (np.bincount(each) for each in (state.types, model.known[model.known >= 0]))

    def log_density(hypers: Values) -> float:
        total = model.partition.log_density(hypers, sizes, named)
        if model.level_weights is not None:
            total += float(in_level[used] @ log_level_weights(model, hypers)[used])
        return total

    return log_density


def log_likelihood(model: CompiledModel, state: State) -> float:
    terms = zip(model.terms, state.values, state.counts(model), strict=True)
    total = sum(term.total(values, state.hypers, counts) for term, values, counts in terms)
    return float(total + sum(term.total(n)(state.hypers) for term, n in state.integrated(model)))


def log_prior(model: CompiledModel, state: State) -> float:
    """With `log_likelihood`, the model's `logp` less the priors of idle slots."""
    total = cell_prior(model, state)(state.hypers)
    if model.coarsening is not None:
        total += model.coarsening.total(state.types, model.known)
    if model.name_prior is not None:
        total += model.name_prior.total(state.types)
    total += sum(each.total(state.types) for each in model.kinships)
    total += sum(each.total(state.types) for each in model.limits)
    total += sum(factor(state.hypers).sum() for factor in model.factors)
    for term, values in zip(model.terms, state.values, strict=True):
        total += term.log_prior(
            term.inputs(values, state.hypers, term.n_units(state.n_types))
        ).sum()
    return float(total)

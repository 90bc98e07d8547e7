"""The terms of the joint density as the kernels use them: NumPy functions of plain arrays.

A *unit* is a block of a graph, or a type of a feature. Unit variables are held flat, with shape
(unit, ...), and every likelihood is a function of (unit, case).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from connectotype.models.formulas.formula import RNG, Formula
from connectotype.models.formulas.rewriting import Rows, hoist, of_presence
from connectotype.models.names import (
    ANIMAL,
    BLOCKS,
    COVARIATES,
    DISTANCE,
    FACTOR,
    SLOT_DIMS,
    TYPES,
    VALUE,
)
from connectotype.models.pairs.counting import Counts, GraphCases, Tissue, block_units, unit_places

Values = dict[str, np.ndarray]
Inputs = Mapping[str, Any]

FREE = "@free"
# Small enough for a formula's intermediate arrays to stay in cache.
_CHUNK = 16_384
# Where a draw sits on its bound, it is moved to here on the unconstrained scale.
_NEAR_BOUND = 30.0


@dataclass(frozen=True, eq=False)
class Variable:
    """A free variable. Its formulas take it, and its parents, by name."""

    name: str
    log_prior: Formula
    sample: Formula
    forward: Formula | None
    backward: Formula | None
    log_jacobian: Formula | None
    grid: np.ndarray | None
    discrete: bool

    def draw(self, inputs: Inputs, rng: np.random.Generator) -> np.ndarray:
        """A prior draw that is off the variable's bounds."""
        value = np.asarray(self.sample({**inputs, RNG: rng}))
        drawn = {**inputs, self.name: value}
        if self.forward is None or self.off_bounds(drawn).all():
            return value
        free = np.nan_to_num(self.forward(drawn), posinf=_NEAR_BOUND, neginf=-_NEAR_BOUND)
        return self.constrain(free, inputs)

    def off_bounds(self, inputs: Inputs) -> np.ndarray:
        """False where a value has rounded onto a bound: it could never be sampled away from it."""
        return np.isfinite(inputs[self.name] if self.forward is None else self.forward(inputs))

    def unconstrain(self, inputs: Inputs, rng: np.random.Generator) -> np.ndarray:
        """The variable as real numbers. A discrete value k becomes uniform on [k, k + 1)."""
        value = np.asarray(inputs[self.name])
        if self.grid is not None:
            return np.searchsorted(self.grid, value) + rng.random(value.shape)
        if self.discrete:
            return value + rng.random(value.shape)
        return np.array(value if self.forward is None else self.forward(inputs), dtype=float)

    def constrain(self, free: np.ndarray, inputs: Inputs) -> np.ndarray:
        if self.grid is not None:
            index = np.floor(free).astype(np.int64).clip(-1, len(self.grid))
            return np.append(self.grid, np.nan)[index]
        if self.discrete:
            return np.floor(free).astype(np.int64)
        return free if self.backward is None else self.backward({**inputs, FREE: free})

    def jacobian(self, free: np.ndarray, inputs: Inputs) -> np.ndarray:
        if self.log_jacobian is None:
            return np.zeros(())
        return self.log_jacobian({**inputs, FREE: free})


def draw_hypers(hypers: tuple[Variable, ...], rng: np.random.Generator) -> Values:
    values: Values = {}
    for hyper in hypers:
        values[hyper.name] = hyper.draw(values, rng)
    return values


def prior_scale(free: np.ndarray) -> np.ndarray:
    """A spread of unconstrained prior draws (draw, ...) that heavy tails do not inflate."""
    ordered = np.sort(free, axis=0)
    spread = (ordered[len(free) * 5 // 6] - ordered[len(free) // 6]) / 2
    return np.where(spread > 0, spread, 1.0)


def sum_by_unit(array: np.ndarray) -> np.ndarray:
    return array.reshape(len(array), -1).sum(axis=1) if array.ndim else array


@dataclass(frozen=True, eq=False)
class Term:
    """One likelihood, with the priors of its unit variables (parents first)."""

    name: str
    variables: tuple[Variable, ...]
    likelihood: Formula
    broadcasts: bool

    def units(self, n_types: int) -> np.ndarray:
        """The unit of each block (type, type), or of each type."""
        raise NotImplementedError

    def inputs(self, values: Values, hypers: Inputs, n_units: int) -> dict[str, Any]:
        """`values` in the shape of the declared variables, a unit to each row."""
        raise NotImplementedError

    @cached_property
    def cases(self) -> Values:
        """What the likelihood needs to know of each case."""
        raise NotImplementedError

    @property
    def n_cases(self) -> int:
        return len(self.cases[VALUE])

    def n_units(self, n_types: int) -> int:
        return int(self.units(n_types).max()) + 1

    def places(self, n_types: int) -> tuple[np.ndarray, ...]:
        """The inverse of `units`."""
        return unit_places(self.units(n_types))

    def flat(self, array: np.ndarray) -> np.ndarray:
        """The inverse of `inputs`, for one array."""
        return array

    def draw(self, hypers: Inputs, n_units: int, rng: np.random.Generator) -> Values:
        inputs = self.inputs({}, hypers, n_units)
        for variable in self.variables:
            inputs[variable.name] = variable.draw(inputs, rng)
        return {each.name: self.flat(inputs[each.name]) for each in self.variables}

    def log_prior(self, inputs: Inputs, about: str | None = None) -> np.ndarray:
        """Each unit's log prior; with `about`, only the factors that this variable enters."""
        total = np.zeros(())
        for variable in self.variables:
            if about is None or about in variable.log_prior.inputs:
                total = total + sum_by_unit(variable.log_prior(inputs))
        return total

    @cached_property
    def _varying(self) -> set[str]:
        return {*(each.name for each in self.variables), *self.cases, *SLOT_DIMS}

    @cached_property
    def _stages(self) -> tuple[Formula, Formula, Formula]:
        """The likelihood's work on units alone, on cases alone, and on both."""
        of_units, rest = hoist(self.likelihood, [v.name for v in self.variables], self._varying)
        return of_units, *hoist(rest, self.cases, self._varying)

    def _case_rows(self, of_cases: Formula, hypers: Inputs) -> Rows:
        return Rows(of_cases({**hypers, **{k: each[:, None] for k, each in self.cases.items()}}))

    def pointwise(
        self, values: Values, hypers: Inputs, unit: np.ndarray, case: np.ndarray
    ) -> np.ndarray:
        """The log-likelihood of each (unit, case)."""
        of_units, of_cases, rest = self._stages
        units = Rows(of_units(self.inputs(values, hypers, 0)))
        cases, result = self._case_rows(of_cases, hypers), np.empty((len(unit), 1))
        for start in range(0, len(unit), _CHUNK):
            part = slice(start, start + _CHUNK)
            inputs = self.inputs({}, hypers, len(unit[part]))
            fits = rest(inputs | units[unit[part]] | cases[case[part]])
            np.fmax(fits, -np.inf, out=result[part])  # NaN counts as impossible
        return result[:, 0]

    def log_likelihood(
        self, values: Values, hypers: Inputs, counts: Counts, n_units: int
    ) -> np.ndarray:
        """The log-likelihood of each unit."""
        each = self.pointwise(values, hypers, counts.unit, counts.case)
        return np.bincount(counts.unit, each * counts.count, minlength=n_units)

    def total(self, values: Values, hypers: Inputs, counts: Counts) -> float:
        """The log-likelihood of all units together."""
        return float(
            (self.pointwise(values, hypers, counts.unit, counts.case) * counts.count).sum()
        )

    def table(
        self, values: Values, hypers: Inputs, n_units: int, cases: np.ndarray | None = None
    ) -> np.ndarray:
        """The log-likelihood of every unit for all cases, or for the given ones."""
        cases = np.arange(self.n_cases) if cases is None else cases
        if not self.broadcasts:
            unit, case = np.divmod(np.arange(n_units * len(cases)), len(cases))
            return self.pointwise(values, hypers, unit, cases[case]).reshape(n_units, -1)
        about = {name: each[None, cases] for name, each in self.cases.items()}
        table = np.empty((n_units, len(cases)))
        rows = max(1, 2 * _CHUNK // len(cases))
        for start in range(0, n_units, rows):
            part = slice(start, start + rows)
            chosen = {name: value[part] for name, value in values.items()}
            inputs = self.inputs(chosen, hypers, len(table[part]))
            np.fmax(self.likelihood({**inputs, **about}), -np.inf, out=table[part])
        return table


@dataclass(frozen=True, eq=False)
class WiringTerm(Term):
    graph: GraphCases

    @property
    def directed(self) -> bool:
        return self.graph.graph.directed

    def units(self, n_types: int) -> np.ndarray:
        return block_units(n_types, self.directed)

    def inputs(self, values: Values, hypers: Inputs, n_units: int) -> dict[str, Any]:
        lengths = dict(zip(BLOCKS, np.array([n_units, 1]), strict=True))
        return {**hypers, **lengths, **{name: value[:, None] for name, value in values.items()}}

    def flat(self, array: np.ndarray) -> np.ndarray:
        return array[:, 0]

    @cached_property
    def cases(self) -> Values:
        graph, products = self.graph, self.graph.tissue.products
        cases = {
            VALUE: np.repeat(graph.values, len(products)),
            DISTANCE: np.repeat(graph.tissue.distances[graph.bins], len(products)),
            FACTOR: np.tile(products, len(graph.values)),
            ANIMAL: np.tile(graph.tissue.product_animals, len(graph.values)),
        }
        for key, values in zip(COVARIATES, graph.tissue.covariates, strict=False):
            cases[key] = np.repeat(values[graph.bins], len(products))
        return {key: each for key, each in cases.items() if key in {VALUE, *self.likelihood.inputs}}

    @cached_property
    def _stages_by_place(self) -> tuple[Formula, Formula, Formula]:
        """The likelihood's work that ignores the value, that needs the case alone, and the rest."""
        of_places, rest = hoist(self.likelihood, self._varying - {VALUE, *SLOT_DIMS}, self._varying)
        return of_places, *hoist(rest, [VALUE], self._varying)

    def rows(
        self, by_kind: Values, hypers: Inputs, kinds: np.ndarray, cases: np.ndarray, width: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each i, the log-likelihood of `cases[i]` in the `width` blocks of row `kinds[i]`.

        `by_kind` holds variables by (row, block). Yields some i and their results at a time.
        Cases that differ only in value share most of the work.
        """
        n_products = len(self.graph.tissue.products)
        places = self.graph.bins[cases // n_products] * n_products + cases % n_products
        places += kinds * self.n_cases
        order, step = np.argsort(places, kind="stable"), max(1, 2 * _CHUNK // width)
        of_places, of_values, rest = self._stages_by_place
        by_value = self._case_rows(of_values, hypers)
        for start in range(0, len(order), step):
            chosen = order[start : start + step]
            kind, case, shape = kinds[chosen], cases[chosen], (len(chosen), width)
            if self.broadcasts:
                is_new = np.diff(places[chosen], prepend=-1) != 0
                inputs = {**hypers, **dict(zip(BLOCKS, np.array(shape), strict=True))}
                first = {name: each[kind[is_new]] for name, each in by_kind.items()}
                first |= {name: each[case[is_new], None] for name, each in self.cases.items()}
                inputs |= Rows(of_places(inputs | first))[is_new.cumsum() - 1] | by_value[case]
                yield chosen, np.fmax(rest(inputs), -np.inf, out=np.empty(shape))
            else:
                flat = {name: np.concatenate(each[kind]) for name, each in by_kind.items()}
                fits = self.pointwise(flat, hypers, np.arange(np.prod(shape)), case.repeat(width))
                yield chosen, fits.reshape(shape)

    def simplified(self, tissue: Tissue, presence: bool) -> WiringTerm:
        graph = self.graph.graph
        presence = presence and bool((graph.values != 1).any())
        if not presence and tissue is self.graph.tissue:
            return self
        cases = GraphCases(graph.presence() if presence else graph, tissue)
        likelihood = of_presence(self.likelihood) if presence else self.likelihood
        return replace(self, graph=cases, likelihood=likelihood)


@dataclass(frozen=True, eq=False)
class FeatureTerm(Term):
    values: np.ndarray  # (case, ...) the distinct observations
    occurrences: sparse.csr_array  # (cell, case)

    def units(self, n_types: int) -> np.ndarray:
        return np.arange(n_types)

    def inputs(self, values: Values, hypers: Inputs, n_units: int) -> dict[str, Any]:
        return {**hypers, TYPES[0]: np.array(n_units), **values}

    @cached_property
    def cases(self) -> Values:
        return {VALUE: self.values}

    def count(self, types: np.ndarray) -> Counts:
        """Counts for each label in `types`; a negative label leaves its cell out."""
        seen = self.occurrences.tocoo()
        keep = types[seen.row] >= 0
        keys = types[seen.row[keep]] * self.n_cases + seen.col[keep]
        keys, index = np.unique(keys, return_inverse=True)
        return Counts(*np.divmod(keys, self.n_cases), np.bincount(index, seen.data[keep]))

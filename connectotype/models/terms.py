"""The terms of the joint density as the kernels use them: NumPy functions of plain arrays.

A *unit* is a block of a graph, or a type of a feature. Unit variables are held flat, with shape
(unit, ...), and every likelihood is a function of (unit, case).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from connectotype.models.counting import Counts, GraphCases, Tissue, block_units
from connectotype.models.formula import RNG, Formula, log1mexp
from connectotype.models.names import BLOCKS, DISTANCE, FACTOR, TYPES, VALUE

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
        """A prior draw that is finite on the unconstrained scale."""
        value = np.asarray(self.sample({**inputs, RNG: rng}))
        if self.forward is not None:
            free = self.forward({**inputs, self.name: value})
            if not np.isfinite(free).all():
                free = np.nan_to_num(free, posinf=_NEAR_BOUND, neginf=-_NEAR_BOUND)
                value = self.constrain(free, inputs)
        return value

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
        """The inverse of `units`. An undirected block is placed with the lower type first."""
        units = self.units(n_types)
        return np.unravel_index(np.unique(units, return_index=True)[1], units.shape)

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

    def _evaluate(self, inputs: dict[str, Any]) -> np.ndarray:
        return self.likelihood(inputs)

    def pointwise(
        self, values: Values, hypers: Inputs, unit: np.ndarray, case: np.ndarray
    ) -> np.ndarray:
        """The log-likelihood of each (unit, case)."""
        result = np.empty((len(unit), 1))
        for start in range(0, len(unit), _CHUNK):
            part = slice(start, start + _CHUNK)
            chosen = {name: value[unit[part]] for name, value in values.items()}
            inputs = self.inputs(chosen, hypers, len(unit[part]))
            inputs.update({name: about[case[part], None] for name, about in self.cases.items()})
            result[part] = self._evaluate(inputs)
        return np.fmax(result[:, 0], -np.inf)  # NaN counts as impossible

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
            np.fmax(self._evaluate({**inputs, **about}), -np.inf, out=table[part])
        return table


@dataclass(frozen=True, eq=False)
class WiringTerm(Term):
    graph: GraphCases
    presence_only: bool = False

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
            DISTANCE: np.repeat(graph.tissue.binning.distances[graph.bins], len(products)),
            FACTOR: np.tile(products, len(graph.values)),
        }
        return {key: each for key, each in cases.items() if key in {VALUE, *self.likelihood.inputs}}

    def _evaluate(self, inputs: dict[str, Any]) -> np.ndarray:
        if not self.presence_only:
            return self.likelihood(inputs)
        absent = self.likelihood({**inputs, VALUE: np.zeros_like(inputs[VALUE])})
        with np.errstate(all="ignore"):
            return np.where(inputs[VALUE] > 0, log1mexp(absent), absent)

    def rows(
        self, values: Values, hypers: Inputs, units: np.ndarray, cases: np.ndarray
    ) -> np.ndarray:
        """The log-likelihood of each row of `units` (row, unit) at that row's case."""
        if not self.broadcasts:
            repeated = np.repeat(cases, units.shape[1])
            return self.pointwise(values, hypers, units.ravel(), repeated).reshape(units.shape)
        result, step = np.empty(units.shape), max(1, _CHUNK // units.shape[1])
        for start in range(0, len(units), step):
            part = slice(start, start + step)
            inputs = {**hypers, **dict(zip(BLOCKS, np.array(units[part].shape), strict=True))}
            inputs |= {name: value[units[part]] for name, value in values.items()}
            inputs |= {name: about[cases[part], None] for name, about in self.cases.items()}
            np.fmax(self._evaluate(inputs), -np.inf, out=result[part])
        return result

    def simplified(self, tissue: Tissue, presence: bool) -> WiringTerm:
        graph = self.graph.graph
        presence = presence and bool((graph.values != 1).any())
        if not presence and tissue is self.graph.tissue:
            return self
        cases = GraphCases(graph.presence() if presence else graph, tissue)
        return replace(self, graph=cases, presence_only=presence)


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

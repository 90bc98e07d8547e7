"""The prior over partitions, as the kernels use it: nats for types' sizes, and for their number.

That is the form of every Gibbs-type prior (Gnedin and Pitman 2006).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import lgamma
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from connectotype.models.formulas.formula import Formula
from connectotype.support.jit import jit

#: The input under which a `TypePrior`'s formulas take sizes, or numbers of types.
HOW_MANY = "@how many"
# Stands for minus infinity, which could not be added and taken away again.
_IMPOSSIBLE = -1e6
_SWEEPS = 200

Hypers = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class SizeTerm:
    """What `TypeSizes` adds to the log prior.

    Attributes
    ----------
    name : str
        The variable that holds the expected number of types in each class of sizes.
    classes : (cell + 1,) int array
        The class of each size from 0.
    spans : (class,) array
        The sum of 1 / size over the class, by which it shares its types among its sizes.
    most : (class,) array
        The variable's upper bounds.
    """

    name: str
    classes: np.ndarray
    spans: np.ndarray
    most: np.ndarray

    def count(self, types: np.ndarray) -> np.ndarray:
        return np.bincount(self.classes[np.bincount(types)], minlength=len(self.most))


class PartitionTables(NamedTuple):
    """The log prior is `by_size` for each type plus `by_count`, up to a constant. Both from 0."""

    by_size: np.ndarray
    by_count: np.ndarray


@dataclass(frozen=True, eq=False)
class PartitionPrior:
    """A Pitman-Yor process, times what `TypePrior` and `TypeSizes` add.

    A finite mixture has a negative `discount`, and no more slots than types.
    """

    alpha: Formula
    discount: Formula
    is_finite: bool = False
    by_size: tuple[Formula, ...] = ()
    by_count: tuple[Formula, ...] = ()
    size_law: SizeTerm | None = None

    @cached_property
    def inputs(self) -> frozenset[str]:
        formulas = self.alpha, self.discount, *self.by_size, *self.by_count
        names = {name for each in formulas for name in each.inputs} - {HOW_MANY}
        return frozenset(names | ({self.size_law.name} if self.size_law else set()))

    def tables(self, hypers: Hypers, n_cells: int) -> PartitionTables:
        """For every size and number up to one more than the cells."""
        alpha, discount = float(self.alpha(hypers)), float(self.discount(hypers))
        many = np.arange(1, n_cells + 2)
        openings = np.log((alpha + discount * (many - 1)).clip(min=1e-300))
        by_size = gammaln(many - discount) - lgamma(1 - discount)
        by_size += self._added_by_size(hypers, many.clip(max=n_cells))
        by_count = np.cumsum(openings) + _total(self.by_count, hypers, many)
        return PartitionTables(
            *(np.append(0.0, np.fmax(each, _IMPOSSIBLE)) for each in (by_size, by_count))
        )

    def log_density(self, hypers: Hypers, sizes: np.ndarray, named: np.ndarray) -> float:
        """Of types with these `sizes`, given that the known types have the sizes `named`."""
        alpha, discount = float(self.alpha(hypers)), float(self.discount(hypers))
        if not (0 < alpha < 1e300 and discount < 1 and (discount < 0) == self.is_finite):
            return -np.inf
        total = _log_seating(sizes, alpha, discount) - _log_seating(named, alpha, discount)
        total += self._added_by_size(hypers, sizes).sum()
        total += _total(self.by_count, hypers, np.array([len(sizes)])).sum()
        return float(total - (hypers[self.size_law.name].sum() if self.size_law else 0))

    def _added_by_size(self, hypers: Hypers, sizes: np.ndarray) -> np.ndarray:
        total = _total(self.by_size, hypers, sizes)
        if (law := self.size_law) is not None:
            total += np.log(hypers[law.name] / law.spans)[law.classes[sizes]]
        return total

    def draw(
        self, hypers: Hypers, known: np.ndarray, slots: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Types given the hyperparameters. Under added factors they come from Gibbs sweeps."""
        alpha, discount = float(self.alpha(hypers)), float(self.discount(hypers))
        types = seat_cells(alpha, discount, known, slots, rng)
        if self.by_size or self.by_count or self.size_law:
            free, tables = np.flatnonzero(known < 0), self.tables(hypers, len(known))
            for _ in range(_SWEEPS):
                _reseat(types, free, tables, slots, rng.random(len(free)))
        return np.unique(types, return_inverse=True)[1]


def _total(formulas: tuple[Formula, ...], hypers: Hypers, many: np.ndarray) -> np.ndarray:
    inputs = {**hypers, HOW_MANY: many.astype(float)} if formulas else {}
    return sum((each(inputs) for each in formulas), np.zeros(len(many)))


def _log_seating(sizes: np.ndarray, alpha: float, discount: float) -> float:
    openings = np.log(alpha + discount * np.arange(len(sizes))).sum()
    orders = gammaln(sizes - discount).sum() - len(sizes) * lgamma(1 - discount)
    return float(openings + orders + lgamma(alpha) - lgamma(alpha + sizes.sum()))


def seat_cells(
    alpha: float, discount: float, known: np.ndarray, slots: int, rng: np.random.Generator
) -> np.ndarray:
    """Seat the cells of unknown type one by one, opening no type once the slots are full."""
    types, sizes = known.copy(), np.bincount(known[known >= 0], minlength=slots + 1)
    n_types = int(known.max()) + 1
    for cell in np.flatnonzero(known < 0):
        opening = (alpha + discount * n_types) * (n_types < slots)
        mass = np.cumsum(np.append(sizes[:n_types] - discount, opening))
        types[cell] = np.searchsorted(mass, rng.random() * mass[-1])
        sizes[types[cell]] += 1
        n_types = max(n_types, types[cell] + 1)
    return types


@jit(nogil=True)
def _reseat(
    types: np.ndarray, cells: np.ndarray, tables: PartitionTables, slots: int, uniforms: np.ndarray
) -> None:
    sizes = np.bincount(types, minlength=slots)
    for cell, uniform in zip(cells, uniforms):  # noqa: B905  (Numba has no `strict`.)
        sizes[types[cell]] -= 1
        n_types, idle = np.count_nonzero(sizes), np.argmin(sizes)
        scores = np.where(sizes > 0, tables.by_size[sizes + 1] - tables.by_size[sizes], -np.inf)
        if not sizes[idle]:
            opening = tables.by_count[n_types + 1] - tables.by_count[n_types]
            scores[idle] = tables.by_size[1] + opening
        mass = np.cumsum(np.exp(scores - scores.max()))
        types[cell] = np.searchsorted(mass, uniform * mass[-1])
        sizes[types[cell]] += 1

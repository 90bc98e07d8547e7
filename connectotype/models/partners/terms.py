"""The terms of a model of partners, whose blocks and types are integrated out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from connectotype.models.formulas.formula import Formula
from connectotype.models.partners.counting import Channel, PartnerCounts
from connectotype.wiring.distinct import distinct

#: The inputs under which a `PartnerTerm`'s formula takes its counts.
COUNTS = tuple(f"@{name}" for name in PartnerCounts._fields)
#: Stands for minus infinity in a trait's table, which could not be added and taken away again.
IMPOSSIBLE = -1e6
#: The priors' strengths, costs and affinities are whole multiples of one over this.
PRIOR_STEPS = 16
#: The size of unnamed type at which its cost has fallen by a factor of e. A large one that paid in
#: full would take the name of any stray labelled cell.
UNNAMED_DECAY_SIZE = 50.0
_MOST_IN_DENSE_TABLE = 10_000

Density = Callable[[Mapping[str, Any]], float]


class Bonuses(NamedTuple):
    """The nats that a block earns for its first link, and for its second."""

    first: float
    repeat: float

    def total(self, counts: PartnerCounts) -> Any:
        """`counts` may hold arrays or tensors."""
        repeated = (counts.block_counts * (counts.block_links > 1)).sum()
        return counts.row_blocks.sum() * self.first / 2 + repeated * np.float64(self.repeat)


@dataclass(frozen=True, eq=False)
class PartnerTerm:
    """`parameters` gives the concentration, the discount, and each mark's two spreads in turn."""

    name: str
    channel: Channel
    parameters: Formula
    likelihood: Formula
    bonuses: Bonuses
    #: Whether `fit` is to find the first bonus by trial.
    bonus_is_open: bool = False

    def count(self, types: np.ndarray) -> PartnerCounts:
        return self.channel.count(types)

    def total(self, counts: Any, varying: str | None = None) -> Density:
        """A function of the hyperparameters. Only the one that is `varying` may change."""
        given, bonus = dict(zip(COUNTS, counts, strict=True)), self.bonuses.total(counts)
        likelihood = self.likelihood.varying(varying)
        return lambda hypers: float(likelihood({**hypers, **given}) + bonus)


@dataclass(frozen=True, eq=False)
class TraitTerm:
    """`likelihood` gives a (case, value) table. A cell that was not observed has the case -1."""

    name: str
    case: np.ndarray
    likelihood: Formula
    log_prior: np.ndarray

    def count(self, types: np.ndarray) -> tuple[np.ndarray | sparse.csr_array, np.ndarray]:
        """Cells by (row, case), and how many types each row stands for."""
        own, case = types[self.case >= 0], self.case[self.case >= 0]
        sizes, n_cases = np.bincount(own), int(case.max()) + 1
        # Types of one cell share the row of its case.
        keys = np.where(sizes[own] == 1, len(sizes) + case, own)
        rows, row = distinct(keys, len(sizes) + n_cases)
        repeats, shape = np.where(rows < len(sizes), 1, np.bincount(row)), (len(rows), n_cases)
        entries, entry = distinct(row * np.int64(n_cases) + case, len(rows) * n_cases)
        row, case = np.divmod(entries, n_cases)
        cells = np.bincount(entry) / repeats[row]
        if len(rows) * n_cases > _MOST_IN_DENSE_TABLE:
            return sparse.csr_array((cells, (row, case)), shape), repeats
        return np.bincount(entries, cells, len(rows) * n_cases).reshape(shape), repeats

    def total(self, counts: Any, varying: str | None = None) -> Density:
        """As for `PartnerTerm`."""
        likelihood, (cells, repeats) = self.likelihood.varying(varying), counts

        def density(hypers: Mapping[str, Any]) -> float:
            scores = np.ascontiguousarray((cells @ likelihood(hypers) + self.log_prior).T)
            top = scores.max(axis=0)
            return float(
                repeats @ (top + np.log(np.exp(np.maximum(scores - top, -50)).sum(axis=0)))
            )

        return density


@dataclass(frozen=True, eq=False)
class CoarseningTerm:
    """`Coarsening`'s `strength` and `unnamed`, as (cell,) arrays in units of 1 / `PRIOR_STEPS`."""

    strengths: np.ndarray
    unnamed_costs: np.ndarray
    beyond: float

    @property
    def size_bonus(self) -> np.ndarray:
        """What a unit of strength adds to the log prior, in a type of each size from 0."""
        return np.log1p(np.arange(len(self.strengths) + 1) / self.beyond) / PRIOR_STEPS

    @property
    def unnamed_decay(self) -> np.ndarray:
        """What a unit of cost takes from the log prior, in an unnamed type of each size."""
        return np.exp(-np.arange(len(self.strengths) + 1) / UNNAMED_DECAY_SIZE) / PRIOR_STEPS

    def total(self, types: np.ndarray, known: np.ndarray) -> float:
        sizes, unnamed = np.bincount(types)[types], np.bincount(types, known >= 0)[types] == 0
        return float(
            self.strengths @ self.size_bonus[sizes]
            - self.unnamed_costs @ (unnamed * self.unnamed_decay[sizes])
        )


@dataclass(frozen=True, eq=False)
class KinTerm:
    """What `Kinship` adds to the log prior, in units of 1 / `PRIOR_STEPS`.

    Attributes
    ----------
    affinities : (cell, cell) sparse int array
        Symmetric. Two cells earn their affinity for sharing a type.
    stakes : (cell,) int array
        What a cell pays for each of the `founders` in its type.
    founders : int array
    """

    affinities: sparse.csr_array
    stakes: np.ndarray
    founders: np.ndarray

    def total(self, types: np.ndarray) -> float:
        ties = self.affinities.tocoo()
        earned = ties.data[types[ties.row] == types[ties.col]].sum() / 2
        n_founders = np.bincount(types[self.founders], minlength=types.max() + 1)[types]
        return float(earned - self.stakes @ n_founders) / PRIOR_STEPS


@dataclass(frozen=True, eq=False)
class WithinTerm:
    """`values` are from 1, and 0 where blank. A type that holds an `exempt` cell may span them."""

    values: np.ndarray
    exempt: np.ndarray

    def broken(self, types: np.ndarray) -> np.ndarray:
        """(type,): whether it spans two values."""
        given, n_types = self.values > 0, int(types.max()) + 1
        pairs = np.unique(types[given] * (self.values.max() + 1) + self.values[given])
        spanned = np.bincount(pairs // (self.values.max() + 1), minlength=n_types)
        return (spanned > 1) & (np.bincount(types, self.exempt, n_types) == 0)

    def total(self, types: np.ndarray) -> float:
        return IMPOSSIBLE * float(self.broken(types).sum())


@dataclass(frozen=True, eq=False)
class NameTerm:
    """What `Resemblance` takes from the log prior, in units of 1 / `PRIOR_STEPS`.

    A cell in a named type pays its stake, which is its greatest affinity, less that for the name.

    Attributes
    ----------
    exemplars : (name,) int array
        The labelled cell whose type has that name. Search moves labelled cells apart for a while.
    names, affinities : (cell, guess) int arrays
        The likeliest name comes first. A name of -1 has no affinity.
    """

    exemplars: np.ndarray
    names: np.ndarray
    affinities: np.ndarray

    @property
    def stakes(self) -> np.ndarray:
        return self.affinities[:, 0]

    def ties(self) -> sparse.csr_array:
        """(cell, cell): each affinity, between its cell and its name's exemplar, both ways."""
        cell, guess = np.nonzero(self.affinities)
        ends = cell, self.exemplars[self.names[cell, guess]]
        ties = sparse.csr_array((self.affinities[cell, guess], ends), (len(self.names),) * 2)
        return (ties + ties.T).tocsr()

    def total(self, types: np.ndarray) -> float:
        of_names = types[self.exemplars]
        n_names = np.bincount(of_names, minlength=types.max() + 1)[types]
        affinities = self.affinities[of_names[self.names] == types[:, None]].sum()
        return float(affinities - self.stakes @ n_names) / PRIOR_STEPS

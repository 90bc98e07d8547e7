"""Lay a model of partners out for the compiled loops, and open a `Ledger` on some types."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln

from connectotype.models.compiled.terms import Values
from connectotype.models.partners.counting import MARK_STEPS
from connectotype.models.partners.terms import (
    LOAD_STEPS,
    CoarseningTerm,
    PartnerTerm,
    TraitTerm,
)
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.partners import ledger as loops
from connectotype.samplers.partners.ledger import Bundle, Ledger, Tables, Wires
from connectotype.samplers.state import State

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_TABLE_LENGTH = 2**14
# Of the largest piece.
_LEAST_PIECE = 0.2


class Books(NamedTuple):
    """The first arguments of every compiled move."""

    wires: Wires
    tables: Tables
    ledger: Ledger
    bundle: Bundle


def open_books(state: State, conditions: Conditions) -> Books:
    return conditions.links.open(state.types, state.hypers, conditions.model.known)


def runs_of(types: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells in order of type, and where each type's run of them begins."""
    return np.argsort(types, kind="stable"), np.append(0, np.cumsum(np.bincount(types)))


@dataclass(frozen=True, eq=False)
class PartnerLinks:
    """The graphs and traits of a model of partners, as each cell sees them."""

    model: CompiledModel
    _last_tables: list[tuple[Values, Tables]] = field(default_factory=list)

    def of(self, model: CompiledModel) -> PartnerLinks:
        """The same layout, for a model that differs in its bonuses alone."""
        if model is self.model:
            return self
        links = PartnerLinks(model)
        shared = "wires", "counted", "pieces", "sized", "measures"
        vars(links).update({name: getattr(self, name) for name in shared})
        return links

    @cached_property
    def _views(self) -> list[PartnerTerm]:
        """The term of each view."""
        terms = [each for each in self.model.integrated if isinstance(each, PartnerTerm)]
        return [term for term in terms for _ in range(1 + term.channel.directed)]

    @cached_property
    def _traits(self) -> list[TraitTerm]:
        return [each for each in self.model.integrated if isinstance(each, TraitTerm)]

    @cached_property
    def _coarsening(self) -> CoarseningTerm:
        none = np.zeros(self.model.n_cells, int)
        return self.model.coarsening or CoarseningTerm(none, none, 1.0)

    @cached_property
    def _n_regions(self) -> int:
        return max((int(term.channel.regions.max()) + 1 for term in self._views), default=1)

    @cached_property
    def wires(self) -> Wires:
        n_marks = max((term.channel.marks.shape[1] for term in self._views), default=0)
        entries = [np.empty((0, 4 + loops.MARKS + n_marks), np.int32)]
        mirror: list[int] = []
        for term in dict.fromkeys(self._views):
            channel, first = term.channel, len(mirror)
            mirror += [first + 1, first] if channel.directed else [first]
            marks = np.pad(channel.marks, ((0, 0), (0, n_marks - channel.marks.shape[1])))
            for view, cell, partner in (
                (first, channel.pre, channel.post),
                (mirror[first], channel.post, channel.pre),
            ):
                region, ones = view * self._n_regions + channel.regions[partner], np.ones_like(cell)
                columns = cell, partner, view * ones, region, ones, marks
                entries.append(np.column_stack(columns).astype(np.int32))
        table = np.concatenate(entries)
        table = table[np.argsort(table[:, 0], kind="stable")]
        cases, n_cases = np.empty((self.model.n_cells, len(self._traits)), np.int64), 0
        for column, trait in zip(cases.T, self._traits, strict=True):
            column[:] = np.where(trait.case < 0, -1, trait.case + n_cases)
            n_cases += trait.case.max() + 1
        tallies = np.zeros((self.model.n_cells, len(loops.TALLIES)), np.int64)
        tallies[:, loops.LOAD] = self._coarsening.loads
        tallies[:, loops.DOUBT] = self._coarsening.doubts
        ties = sparse.csr_array((self.model.n_cells,) * 2, dtype=np.int64)
        if (names := self.model.name_prior) is not None:
            tallies[:, loops.STAKE], tallies[names.exemplars, loops.EXEMPLAR] = names.stakes, 1
            ties = names.ties()
        for kin in self.model.kinships:
            tallies[:, loops.STAKE] += kin.stakes
            tallies[kin.founders, loops.EXEMPLAR] = 1
            ties = ties + kin.leads
        for limit in self.model.limits:
            moments = limit.exempt, limit.values > 0, limit.values, limit.values**2
            tallies = np.column_stack([tallies, *moments]).astype(np.int64)
        return Wires(
            np.append(0, np.cumsum(np.bincount(table[:, 0], minlength=self.model.n_cells))),
            table[:, 1].copy(),
            table[:, 2].copy(),
            table[:, 3].copy(),
            table[:, 4:].copy(),
            np.array(mirror, np.int64),
            cases,
            tallies,
            *(each.astype(np.int64) for each in (ties.indptr, ties.indices, ties.data)),
        )

    @cached_property
    def counted(self) -> list[sparse.csr_array]:
        """For each view, the (cell, partner) matrix of its links."""
        wires, shape = self.wires, (self.model.n_cells,) * 2
        matrices = []
        for view in range(len(wires.mirror)):
            chosen = wires.seen_in == view
            starts = np.append(0, np.cumsum(chosen))[wires.start].astype(np.int32)
            parts = np.ones(starts[-1], np.float32), wires.partner[chosen], starts
            matrices.append(sparse.csr_array(parts, shape))
        return matrices

    @cached_property
    def pieces(self) -> np.ndarray:
        """(cell,): the large pieces that only crossing links join, such as animals and sides."""
        # A graph's crossing links are its second channel.
        first = {term.name: view for view, term in reversed(list(enumerate(self._views)))}
        piece = connected_components(sum(self.counted[view] for view in first.values()))[1]
        sizes = np.bincount(piece)
        piece[sizes[piece] < _LEAST_PIECE * sizes.max()] = sizes.argmax()
        return np.unique(piece, return_inverse=True)[1]

    @cached_property
    def kin(self) -> np.ndarray:
        """(cell, 0 or 1): the cell to which `Kinship` ties each most strongly, or -1."""
        if not self.model.kinships:
            return np.empty((self.model.n_cells, 0), np.int64)
        leads: sparse.csr_array = sum(each.leads for each in self.model.kinships)
        return np.where(leads.max(axis=1).toarray() > 0, leads.argmax(axis=1), -1)[:, None]

    @cached_property
    def sized(self) -> list[sparse.csr_array]:
        return [view for term in dict.fromkeys(self._views) for view in term.channel.sized_views()]

    @cached_property
    def measures(self) -> np.ndarray:
        """(cell, measure): what tells cells apart with no regard to their partners' types."""
        wires, n_views = self.wires, len(self.wires.mirror)
        keys = (
            np.repeat(np.arange(self.model.n_cells), np.diff(wires.start)) * n_views + wires.seen_in
        )
        shape = self.model.n_cells, n_views
        links, *marks = (
            np.bincount(keys, column, shape[0] * n_views).reshape(shape) for column in wires.sums.T
        )
        cases = np.where(wires.case < 0, wires.case.max(axis=0, initial=0), wires.case)
        return np.hstack([np.log1p(links), *(each / (links + 1) for each in marks), cases])

    def tables(self, hypers: Values) -> Tables:
        # Kernels replace the hyperparameters, and never change them in place.
        if not self._last_tables or self._last_tables[0][0] is not hypers:
            self._last_tables[:] = [(hypers, self._tables(hypers))]
        return self._last_tables[0][1]

    def _tables(self, hypers: Values) -> Tables:
        counts, n_marks = np.arange(_TABLE_LENGTH), self.wires.sums.shape[1] - loops.MARKS
        counts = counts[: 2 * len(self.wires.sums) + 1]
        n_views = len(self._views)
        concentration, discount = np.empty((2, n_views))
        precision, prior = np.zeros((n_views, n_marks)), np.ones((n_views, n_marks))
        for view, term in enumerate(self._views):
            concentration[view], discount[view], *spreads = term.parameters(hypers)
            within, between = np.reshape(spreads, (-1, 2)).T ** 2
            precision[view, : len(within)] = 1 / (2 * within * MARK_STEPS**2)
            prior[view, : len(within)] = within / between
        repeats = gammaln(counts.clip(min=1) - discount[:, None]) - gammaln(1 - discount[:, None])
        costs = (precision > 0)[..., None] * np.log1p(counts / prior[..., None]) / 2
        lengths = [len(trait.log_prior) for trait in self._traits]
        traits = [
            np.pad(trait.likelihood(hypers), ((0, 0), (0, max(lengths) - length)))
            for trait, length in zip(self._traits, lengths, strict=True)
        ]
        sizes = np.arange(1, self.model.n_cells + 1)
        seating = np.append(0, np.log(float(self.model.alpha(hypers))) + gammaln(sizes))
        return Tables(
            concentration,
            discount,
            np.array([each.bonuses.first - np.log(each.channel.n_ends) for each in self._views]),
            np.array([each.bonuses.repeat for each in self._views]),
            repeats,
            np.log(counts.clip(min=1)),
            precision,
            prior,
            costs.sum(axis=1),
            np.ascontiguousarray(np.concatenate(traits)) if traits else np.zeros((0, 0)),
            np.cumsum([0, *lengths]),
            np.concatenate([np.empty(0), *(trait.log_prior for trait in self._traits)]),
            seating,
            self._coarsening.crowding,
            self._coarsening.fading,
            1 / LOAD_STEPS,
        )

    def open(self, types: np.ndarray, hypers: Values, known: np.ndarray) -> Books:
        """Books in which `types`, from 0 without gaps, are the first slots."""
        wires = self.wires._replace(tallies=self.wires.tallies.copy())
        wires.tallies[:, loops.NAMED] = known >= 0
        tables, n_cells = self.tables(hypers), self.model.n_cells
        (n_entries, n_sums), n_views = wires.sums.shape, len(wires.mirror)
        n_slots, n_values = self.model.slots, len(tables.trait_prior)
        n_types, n_keys = int(types.max()) + 1, n_views * self._n_regions
        # Memory that is never written is never taken, so room for every slot and link is free.
        ledger = Ledger(
            types=np.full(n_cells, -1),
            sizes=np.zeros(n_slots, np.int64),
            tallies=np.zeros((n_slots, wires.tallies.shape[1]), np.int64),
            idle=np.arange(n_slots)[::-1].copy(),
            tops=np.array([0, 0, n_slots]),
            buckets=np.zeros(1 << min(n_entries // 2, 2 * n_types**2 + 512).bit_length(), np.int32),
            blocks=np.zeros((n_entries // 2 + 1, loops.SUMS + n_sums), np.int64),
            degrees=np.zeros((n_slots, n_views), np.int64),
            n_blocks=np.zeros((n_slots, n_views), np.int64),
            by_region=np.zeros((n_slots, n_keys), np.int32),
            traits=np.zeros((n_slots, n_values)),
            trait_marginal=np.zeros(n_slots),
        )
        n_groups = min(n_entries, n_views * (n_slots + 1))
        bundle = Bundle(
            lengths=np.zeros(4, np.int64),
            inside=np.zeros(n_cells, bool),
            group_at=np.full((n_views, n_slots + 1), -1),
            group_view=np.zeros(n_groups, np.int64),
            group_type=np.zeros(n_groups, np.int64),
            group_sums=np.zeros((n_groups + 1, n_sums), np.int64),
            by_region=np.zeros(n_keys, np.int64),
            regions=np.zeros(n_keys, np.int64),
            degrees=np.zeros(n_views, np.int64),
            born=np.zeros(n_views, np.int64),
            traits=np.zeros(n_values),
            tallies=np.zeros(wires.tallies.shape[1], np.int64),
            ties=np.zeros((len(wires.tied_to) + 1, 2), np.int64),
        )
        books = Books(wires, tables, ledger, bundle)
        loops.fill(*books, *runs_of(types))
        return books

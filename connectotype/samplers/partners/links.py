"""Lay a model of partners out for the compiled loops, and build a `SweepState` for some types."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from connectotype.models.compiled.terms import Values
from connectotype.models.partners.counting import MARK_STEPS, Channel, Totals
from connectotype.models.partners.terms import (
    PRIOR_STEPS,
    CoarseningTerm,
    PartnerTerm,
    TraitTerm,
)
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.partners import block_counts as loops
from connectotype.samplers.partners.block_counts import (
    Adjacency,
    BlockCounts,
    LogTables,
    MovingCells,
    SweepState,
)
from connectotype.samplers.partners.layout import Layout, shared_layout
from connectotype.samplers.partners.rehashing import rehash
from connectotype.samplers.state import State

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_TABLE_LENGTH = 2**14
# Fewer links are counted again in less time than a first fit would spend compiling `rehash`.
_LEAST_LINKS_TO_REHASH = 30_000
# Traits are whole multiples of this, so that a type's sum is the same after cells come and go.
_TRAIT_STEP = 2.0**-26


class Blocks(NamedTuple):
    """The blocks that hold a link, each seen from one of its ends."""

    view: np.ndarray
    own: np.ndarray
    other: np.ndarray
    sums: np.ndarray  # (block, 1 + mark)


def build_sweep_state(state: State, conditions: Conditions) -> SweepState:
    return conditions.links.open(state.types, state.hypers, conditions.model.known)


def count_blocks(state: State, conditions: Conditions) -> Effect:
    """Give the state its counts from `BlockCounts`, which need no sorting of links."""
    state.integrated(conditions.model, conditions.links.count)
    return Effect()


def list_blocks(counts: BlockCounts) -> Blocks:
    """`counts` must be as they were built, before any move."""
    rows, mask = counts.blocks[1 : counts.tops[loops.LAST_ROW] + 1], (1 << loops.TYPE_BITS) - 1
    keys = rows[:, loops.KEY]
    parts = keys >> 2 * loops.TYPE_BITS, keys >> loops.TYPE_BITS & mask, keys & mask
    return Blocks(*(each.astype(np.int32) for each in parts), sums=rows[:, loops.SUMS :])  # type: ignore[misc]


def copy_sweep_state(sweep: SweepState) -> SweepState:
    """For another thread. Only what is in use is copied, so the spare capacity stays free."""
    counts, n_slots = sweep.counts, int(sweep.counts.types.max()) + 1
    by_slot = "tallies", "degrees", "n_blocks", "by_region", "traits"
    in_use = {"blocks": counts.tops[loops.LAST_ROW] + 1, **dict.fromkeys(by_slot, n_slots)}

    def copied(name: str, array: np.ndarray) -> np.ndarray:
        copy = np.zeros(array.shape, array.dtype)
        copy[: in_use.get(name)] = array[: in_use.get(name)]
        return copy

    return sweep._replace(
        counts=BlockCounts(*map(copied, BlockCounts._fields, counts)),
        moving=MovingCells(*map(np.copy, sweep.moving)),
    )


def sort_by_type(types: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells in order of type, and where each type's run of them begins."""
    return np.argsort(types, kind="stable"), np.append(0, np.cumsum(np.bincount(types)))


@dataclass(frozen=True, eq=False)
class PartnerLinks:
    """The graphs and traits of a model of partners, as each cell sees them."""

    model: CompiledModel
    #: The counts that were built last, as moves have left them.
    _last_counts: list[BlockCounts] = field(default_factory=list)
    _last_tables: list[tuple[Values, LogTables]] = field(default_factory=list)

    def of(self, model: CompiledModel) -> PartnerLinks:
        """The same layout, for a model that differs in its bonuses alone."""
        if model is self.model:
            return self
        links = PartnerLinks(model, self._last_counts)
        shared = "adjacency", "kin", "measures"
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
    def _channels(self) -> list[list[Channel]]:
        """Those of each graph."""
        graphs: dict[str, list[Channel]] = {}
        for term in dict.fromkeys(self._views):
            graphs.setdefault(term.name, []).append(term.channel)
        return list(graphs.values())

    @cached_property
    def layout(self) -> Layout:
        return shared_layout(self.model.n_cells, self._channels)

    @cached_property
    def adjacency(self) -> Adjacency:
        cases, n_cases = np.empty((self.model.n_cells, len(self._traits)), np.int64), 0
        for column, trait in zip(cases.T, self._traits, strict=True):
            column[:] = np.where(trait.case < 0, -1, trait.case + n_cases)
            n_cases += trait.case.max() + 1
        tallies = np.zeros((self.model.n_cells, len(loops.TALLIES)), np.int64)
        tallies[:, loops.STRENGTH] = self._coarsening.strengths
        tallies[:, loops.UNNAMED_COST] = self._coarsening.unnamed_costs
        ties = sparse.csr_array((self.model.n_cells,) * 2, dtype=np.int64)
        if (names := self.model.name_prior) is not None:
            tallies[:, loops.STAKE], tallies[names.exemplars, loops.EXEMPLAR] = names.stakes, 1
            ties = names.ties()
        for kin in self.model.kinships:
            tallies[:, loops.STAKE] += kin.stakes
            tallies[kin.founders, loops.EXEMPLAR] = 1
            ties = ties + kin.affinities
        for limit in self.model.limits:
            moments = limit.exempt, limit.values > 0, limit.values, limit.values**2
            tallies = np.column_stack([tallies, *moments]).astype(np.int64)
        layout = self.layout
        return Adjacency(
            layout.links.indptr.astype(np.int64),
            layout.links.indices.astype(np.int32, copy=False),
            layout.marks,
            layout.view_bits,
            layout.region,
            layout.mirror,
            cases,
            tallies,
            *(each.astype(np.int64) for each in (ties.indptr, ties.indices, ties.data)),
        )

    @cached_property
    def kin(self) -> np.ndarray:
        """(cell, 0 or 1): the cell to which `Kinship` ties each most strongly, or -1."""
        if not self.model.kinships:
            return np.empty((self.model.n_cells, 0), np.int64)
        affinities: sparse.csr_array = sum(each.affinities for each in self.model.kinships)
        return np.where(affinities.max(axis=1).toarray() > 0, affinities.argmax(axis=1), -1)[
            :, None
        ]

    def sized_views(self) -> list[sparse.csr_array]:
        """For each view, the (cell, partner) matrix of its links' weights."""
        return [view for graph in self._channels for each in graph for view in each.sized_views()]

    @cached_property
    def measures(self) -> np.ndarray:
        """(cell, measure): what tells cells apart with no regard to their partners' types."""
        case = self.adjacency.case
        cases = np.where(case < 0, case.max(axis=0, initial=0), case)
        return np.hstack([np.log1p(self.layout.degrees), self.layout.mean_marks, cases])

    def count(self, state: State) -> list[Any]:
        """What each term of the model counts."""
        counts, n_types = (
            self.open(state.types, state.hypers, self.model.known).counts,
            state.n_types,
        )
        blocks, n_regions = list_blocks(counts), self.layout.n_regions

        def of_graph(term: PartnerTerm) -> Any:
            first = self._views.index(term)
            last, own = first + 1 + term.channel.directed, blocks.view == first
            sums = blocks.sums[own]
            offered = counts.by_region[:n_types, first * n_regions : last * n_regions]
            totals = Totals(
                (blocks.own == blocks.other)[own],
                sums[:, loops.LINKS],
                sums[:, loops.MARKS : loops.MARKS + term.channel.marks.shape[1]],
                counts.degrees[:n_types, first:last].T,
                counts.n_blocks[:n_types, first:last].T,
                offered[offered > 0],
            )
            return term.channel.condensed(totals)

        return [
            of_graph(term) if isinstance(term, PartnerTerm) else term.count(state.types)
            for term in self.model.integrated
        ]

    def tables(self, hypers: Values) -> LogTables:
        # Kernels replace the hyperparameters, and never change them in place.
        if not self._last_tables or self._last_tables[0][0] is not hypers:
            self._last_tables[:] = [(hypers, self._tables(hypers))]
        return self._last_tables[0][1]

    def _tables(self, hypers: Values) -> LogTables:
        n_entries, n_marks = self.adjacency.marks.shape
        counts = np.arange(min(_TABLE_LENGTH, n_entries // 8 + 2))
        n_views = len(self._views)
        concentration, discount = np.empty((2, n_views))
        precision, prior = np.zeros((n_views, n_marks)), np.ones((n_views, n_marks))
        for view, term in enumerate(self._views):
            concentration[view], discount[view], *spreads = term.parameters(hypers)
            within, between = np.reshape(spreads, (-1, 2)).T ** 2
            precision[view, : len(within)] = 1 / (2 * within * MARK_STEPS**2)
            prior[view, : len(within)] = within / between
        repeats = _log_rising(1 - discount, counts)[:, (counts - 1).clip(min=0)]
        costs = (precision > 0)[..., None] * np.log1p(counts / prior[..., None]) / 2
        lengths = [len(trait.log_prior) for trait in self._traits]
        traits = [
            np.hstack([table, np.zeros((len(table), max(lengths) - table.shape[1]))])
            for table in (trait.likelihood(hypers) for trait in self._traits)
        ]
        steps = np.round(np.concatenate(traits or [np.zeros((0, 0))]) / _TRAIT_STEP)
        return LogTables(
            concentration,
            discount,
            np.array([each.bonuses.first - np.log(each.channel.n_ends) for each in self._views]),
            np.array([each.bonuses.repeat for each in self._views]),
            np.ascontiguousarray(repeats),
            np.log(concentration[:, None] + discount[:, None] * counts),
            _log_rising(concentration, counts),
            np.log(counts.clip(min=1)),
            precision,
            prior,
            costs.sum(axis=1),
            np.ascontiguousarray(steps * _TRAIT_STEP),
            np.cumsum([0, *lengths]),
            np.concatenate([np.empty(0), *(trait.log_prior for trait in self._traits)]),
            *self.model.partition.tables(hypers, self.model.n_cells),
            self._coarsening.size_bonus,
            self._coarsening.unnamed_decay,
            1 / PRIOR_STEPS,
        )

    def open(self, types: np.ndarray, hypers: Values, known: np.ndarray) -> SweepState:
        """A state in which `types`, from 0 without gaps, are the first slots."""
        adjacency = self.adjacency._replace(tallies=self.adjacency.tallies.copy())
        adjacency.tallies[:, loops.NAMED] = known >= 0
        tables, n_cells = self.tables(hypers), self.model.n_cells
        (n_entries, n_marks), n_views = adjacency.marks.shape, len(adjacency.mirror)
        n_sums = loops.MARKS + n_marks
        n_slots, n_values = self.model.slots, len(tables.trait_prior)
        n_types, n_keys = int(types.max()) + 1, n_views * self.layout.n_regions
        # Memory that is never written is never taken, so capacity for every slot and link is free.
        counts = BlockCounts(
            types=np.full(n_cells, -1),
            sizes=np.zeros(n_slots, np.int64),
            tallies=np.zeros((n_slots, adjacency.tallies.shape[1]), np.int64),
            idle=np.arange(n_slots)[::-1].copy(),
            tops=np.array([0, 0, n_slots]),
            buckets=np.zeros(1 << min(n_entries // 4, 2 * n_types**2 + 512).bit_length(), np.int32),
            blocks=np.zeros((n_entries // 2 + 1, loops.SUMS + n_sums), np.int64),
            degrees=np.zeros((n_slots, n_views), np.int64),
            n_blocks=np.zeros((n_slots, n_views), np.int64),
            by_region=np.zeros((n_slots, n_keys), np.int32),
            traits=np.zeros((n_slots, n_values)),
            trait_marginal=np.zeros(n_slots),
        )
        n_groups = min(n_entries, n_views * (n_slots + 1))
        moving = MovingCells(
            lengths=np.zeros(4, np.int64),
            inside=np.zeros(n_cells, bool),
            group_at=np.full((n_views, n_slots + 1), -1),
            group_view=np.zeros(n_groups, np.int64),
            group_type=np.zeros(n_groups, np.int64),
            group_sums=np.zeros((n_groups + 1, n_sums), np.int64),
            group_row=np.zeros(n_groups, np.int64),
            by_region=np.zeros(n_keys, np.int64),
            regions=np.zeros(n_keys, np.int64),
            degrees=np.zeros(n_views, np.int64),
            new_blocks=np.zeros(n_views, np.int64),
            traits=np.zeros(n_values),
            tallies=np.zeros(adjacency.tallies.shape[1], np.int64),
            ties=np.zeros((len(adjacency.tied_to) + 1, 2), np.int64),
        )
        sweep = SweepState(adjacency, tables, counts, moving)
        if not (self._last_counts and rehash(self._last_counts.pop(), types, sweep)):
            loops.fill(sweep, *sort_by_type(types))
        if n_entries >= 2 * _LEAST_LINKS_TO_REHASH:
            self._last_counts.append(counts)
        return sweep


def _log_rising(first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(view, count): the log of the product of that many numbers from `first`, in steps of 1."""
    logs = np.log(first[:, None] + counts[:-1])
    return np.hstack([np.zeros((len(first), 1)), np.cumsum(logs, axis=1)])

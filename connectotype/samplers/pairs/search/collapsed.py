"""A partition with its blocks integrated out: what search reads and changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln

from connectotype.models.compiled.terms import FeatureTerm, Values, WiringTerm
from connectotype.models.pairs.counting import count_pairs
from connectotype.samplers.pairs.links import Links
from connectotype.samplers.pairs.search.collapsed_loops import (
    Evidence,
    NodeTables,
    complete_evidence,
    group_evidence,
    score_slots,
    summarise,
)
from connectotype.samplers.pairs.search.prior_points import Nodes
from connectotype.samplers.state import State, log_level_weights

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_UNUSED_NODE = -1e20


@dataclass(frozen=True, eq=False)
class Proposal:
    """The evidence that some slots would have, were all cells given `types` and `levels`."""

    types: np.ndarray
    levels: np.ndarray
    totals: np.ndarray
    slots: np.ndarray
    sizes: np.ndarray  # (group,)
    blocks: np.ndarray  # (side, group, slot, node)
    marginal: np.ndarray  # (side, group, slot)
    best: np.ndarray  # (side, group, slot)
    features: np.ndarray  # (feature, group, node)


def summarised(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`summarise` over the last axis."""
    marginal, best = summarise(np.ascontiguousarray(evidence).reshape(-1, evidence.shape[-1]))
    return marginal.reshape(evidence.shape[:-1]), best.reshape(evidence.shape[:-1])


def _node_tables(
    model: CompiledModel, links: Links, nodes: list[Nodes], temperature: float
) -> NodeTables:
    n_nodes = -(-max(len(each.starts) for each in nodes) // 32) * 32
    n_products, n_bins = len(model.tissue.products), model.tissue.n_bins
    n_sides, n_features = len(links.offset), len(model.terms) - len(model.wirings)
    tables = NodeTables(
        np.zeros((n_sides, n_products, n_bins, n_nodes), np.float32),
        np.zeros((len(links.side), n_products, n_nodes), np.float32),
        np.full((n_sides, n_nodes), _UNUSED_NODE, np.float32),
        np.zeros((n_features, model.n_cells, n_nodes), np.float32),
        np.full((n_features, n_nodes), _UNUSED_NODE, np.float32),
    )
    sides, features = iter(range(n_sides)), iter(range(n_features))
    for term, each in zip(model.terms, nodes, strict=True):
        used, table = slice(len(each.starts)), each.table.T / temperature
        if isinstance(term, FeatureTerm):
            feature = next(features)
            tables.cell_features[feature, :, used] = term.occurrences @ table
            tables.feature_weights[feature, used] = each.log_weights
        elif isinstance(term, WiringTerm):
            table = table.reshape(-1, n_products, table.shape[-1])
            listed = table * (term.graph.values > 0)[:, None, None] - table[term.graph.bins]
            for bins in model.tissue.bins_by_side(term.directed):
                side = next(sides)
                tables.unlinked[side, ..., used] = table[bins].swapaxes(0, 1)
                tables.listed[links.offset[side] : links.offset[side] + len(listed), :, used] = (
                    listed
                )
                tables.log_weights[side, used] = each.log_weights
    return tables


def level_prior(model: CompiledModel, hypers: Values) -> Callable[[np.ndarray], float]:
    """The log prior of the cells' levels. Weights that are one variable are integrated out."""
    log_weights = log_level_weights(model, hypers)
    if model.level_weights is not None and model.level_weights.steps[-1].operation == "input":
        return lambda levels: float(gammaln(np.bincount(levels) + 1).sum())
    return lambda levels: float(log_weights[levels].sum())


class Collapsed:
    """The types of a state, with some spare slots, and the evidence of every block."""

    def __init__(
        self,
        model: CompiledModel,
        links: Links,
        state: State,
        nodes: list[Nodes],
        temperature: float,
    ) -> None:
        self.model, self.links, self.nodes, self.temperature = model, links, nodes, temperature
        self.tissue, self.partition = (
            model.tissue,
            model.partition.tables(state.hypers, model.n_cells),
        )
        self.tables = _node_tables(model, links, nodes, temperature)
        self.types, self.levels = state.types.copy(), state.levels.copy()
        self.level_prior = level_prior(model, state.hypers)
        self.n_slots = state.n_types + int(np.clip(state.n_types // 3, 6, 40))
        whole = self._count(self.types, self.levels, np.arange(self.n_slots))
        self.evidence = Evidence(
            self.types,
            self.levels,
            whole.totals,
            whole.sizes,
            whole.blocks,
            whole.marginal,
            whole.best,
            whole.features,
        )

    def members(self, *slots: int) -> np.ndarray:
        """The cells of some types, site by site."""
        chosen = np.zeros(self.n_slots, dtype=bool)
        chosen[list(slots)] = True
        return self.tissue.order[chosen[self.types][self.tissue.order]]

    def idle_slot(self) -> int | None:
        idle = np.flatnonzero(self.evidence.sizes == 0)
        return int(idle[0]) if len(idle) > max(0, self.n_slots - self.model.slots) else None

    def _blocks(
        self, types: np.ndarray, levels: np.ndarray, totals: np.ndarray, slots: np.ndarray
    ) -> np.ndarray:
        """The evidence of `slots`, from their cells' pairs: (side, group, slot, node)."""
        near = self.tissue.near
        cells, groups = self.tissue.grouped(types, slots, self.n_slots)
        by_view = [
            count_pairs(cells, groups, len(slots), types, levels, tuple(ends), totals, near)
            for ends in self.links.ends.tolist()
        ]
        pairs = np.stack(by_view) if len(by_view) > 1 else by_view[0][None]
        return group_evidence(cells, slots, pairs, types, levels, self.tables, near, self.links)

    def _proposal(
        self,
        types: np.ndarray,
        levels: np.ndarray,
        totals: np.ndarray,
        slots: np.ndarray,
        blocks: np.ndarray,
    ) -> Proposal:
        features = np.repeat(self.tables.feature_weights[:, None], len(slots), axis=1)
        for group, slot in enumerate(slots if len(features) else ()):
            features[:, group] += self.tables.cell_features[:, types == slot].sum(1, dtype=float)
        sizes = totals[:, slots].sum(axis=(0, 2))
        return Proposal(types, levels, totals, slots, sizes, blocks, *summarised(blocks), features)

    def _count(self, types: np.ndarray, levels: np.ndarray, slots: np.ndarray) -> Proposal:
        totals = self.tissue.totals(types, levels, self.n_slots)
        return self._proposal(
            types, levels, totals, slots, self._blocks(types, levels, totals, slots)
        )

    def propose(self, cells: np.ndarray, second: np.ndarray, slots: np.ndarray) -> Proposal:
        """Share all the `cells` of two slots between them anew.

        Only the smaller half is counted, as the other has what is left.
        """
        types, smaller = self.types.copy(), int(2 * np.count_nonzero(second) < len(cells))
        types[cells] = np.where(second, slots[1], slots[0])
        totals = self.tissue.totals(types, self.levels, self.n_slots)
        counted = self._blocks(types, self.levels, totals, slots[smaller : smaller + 1])
        blocks = complete_evidence(counted, smaller, slots, self.evidence.blocks, self.links.mirror)
        return self._proposal(types, self.levels, totals, slots, blocks)

    def propose_merge(self, kept: int, lost: int, levels: np.ndarray | None = None) -> Proposal:
        """Put the cells of `lost` in `kept`. If `levels` are given, only theirs may differ."""
        slots = np.array([kept, lost])
        if levels is not None:
            return self._count(np.where(self.types == lost, kept, self.types), levels, slots)
        cells = self.members(kept, lost)
        return self.propose(cells, np.zeros(len(cells), bool), slots)

    def _score(
        self, slots: np.ndarray, sizes: np.ndarray, marginal: np.ndarray, features: np.ndarray
    ) -> float:
        """The terms of the log score that involve `slots`."""
        held, (by_size, by_count) = self.evidence.sizes, self.partition
        score = score_slots(slots, sizes, marginal, held, self.links.mirror, by_size)
        others = np.count_nonzero(held) - np.count_nonzero(held[slots])
        score += by_count[others + np.count_nonzero(sizes)]
        return score + float(summarised(features)[0][:, sizes > 0].sum() if len(features) else 0)

    def score(self, slots: np.ndarray | None = None) -> float:
        """The log score of the partition, up to a constant; or its terms that involve `slots`."""
        held, slots = self.evidence, np.arange(self.n_slots) if slots is None else slots
        marginal = held.marginal.take(slots, axis=1)
        return self._score(slots, held.sizes[slots], marginal, held.features[:, slots])

    def delta_log_density(self, proposal: Proposal) -> float:
        delta = self._score(proposal.slots, proposal.sizes, proposal.marginal, proposal.features)
        if proposal.levels is not self.levels:
            delta += self.level_prior(proposal.levels) - self.level_prior(self.levels)
        return delta - self.score(proposal.slots)

    def accept(self, proposal: Proposal) -> None:
        held, slots = self.evidence, proposal.slots
        self.types[:], self.levels[:] = proposal.types, proposal.levels
        held.totals[:], held.sizes[slots] = proposal.totals, proposal.sizes
        held.features[:, slots] = proposal.features
        for name in ("blocks", "marginal", "best"):
            whole, rows = getattr(held, name), getattr(proposal, name)
            whole[:, :, slots] = rows[self.links.mirror].swapaxes(1, 2)
            whole[:, slots] = rows

    def posteriors(self) -> list[np.ndarray]:
        """For each term, the posterior over its nodes by (occupied unit, node)."""
        sides = iter(np.flatnonzero(self.links.mirror >= np.arange(len(self.links.mirror))))
        features, occupied = iter(self.evidence.features), np.flatnonzero(self.evidence.sizes)
        posteriors = []
        for term, nodes in zip(self.model.terms, self.nodes, strict=True):
            is_wiring = isinstance(term, WiringTerm)
            evidence = self.evidence.blocks[next(sides)] if is_wiring else next(features)
            places = [occupied[each] for each in term.places(len(occupied))]
            rows = evidence[*places, : len(nodes.starts)]
            mass = np.exp((rows - rows.max(axis=1, keepdims=True)).clip(min=-40))
            posteriors.append(mass / mass.sum(axis=1, keepdims=True))
        return posteriors

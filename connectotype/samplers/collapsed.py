"""A partition with its blocks integrated out: what search reads and changes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln

from connectotype.models.counting import count_pairs
from connectotype.models.terms import FeatureTerm, WiringTerm
from connectotype.samplers.evidence import Evidence, NodeTables, group_evidence, summarise
from connectotype.samplers.links import Links
from connectotype.samplers.nodes import Nodes
from connectotype.samplers.state import State

if TYPE_CHECKING:
    from connectotype.models.compiled import CompiledModel

_UNUSED_NODE = -1e20


@dataclass(frozen=True, eq=False)
class Proposal:
    """The evidence that some slots would have, were `cells` given `types`."""

    cells: np.ndarray
    types: np.ndarray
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
    n_products, n_bins = len(model.tissue.products), model.tissue.binning.n_bins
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
            for side in [next(sides) for _ in range(1 + term.directed)]:
                tables.unlinked[side, ..., used] = table[:n_bins].swapaxes(0, 1)
                tables.listed[links.offset[side] : links.offset[side] + len(listed), :, used] = (
                    listed
                )
                tables.log_weights[side, used] = each.log_weights
    return tables


class Collapsed:
    """The types of a state, in slots with room for more, and the evidence of every block."""

    def __init__(
        self,
        model: CompiledModel,
        links: Links,
        state: State,
        nodes: list[Nodes],
        temperature: float,
    ) -> None:
        self.model, self.links, self.nodes, self.temperature = model, links, nodes, temperature
        self.tissue, self.alpha = model.tissue, float(model.alpha(state.hypers))
        self.tables = _node_tables(model, links, nodes, temperature)
        self.types, self.levels = state.types.copy(), state.levels
        self.n_slots = state.n_types + int(np.clip(state.n_types // 4, 6, 30))
        cells = self.tissue.order
        whole = self.propose(cells, self.types[cells], np.arange(self.n_slots))
        self.evidence = Evidence(
            self.types,
            self.levels,
            self.tissue.totals(self.types, self.levels, self.n_slots),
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

    def trial(self, cells: np.ndarray, types: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All types, and their totals, were `cells` given `types`."""
        everyone = self.types.copy()
        everyone[cells] = types
        return everyone, self.tissue.totals(everyone, self.levels, self.n_slots)

    def propose(self, cells: np.ndarray, types: np.ndarray, slots: np.ndarray) -> Proposal:
        """Share all the `cells` of `slots` among them anew."""
        everyone, totals = self.trial(cells, types)
        group_of = np.zeros(self.n_slots, dtype=np.int64)
        group_of[slots] = np.arange(len(slots))
        groups, near = group_of[types], self.tissue.near
        pairs = count_pairs(cells, groups, len(slots), everyone, self.levels, totals, near)
        blocks = group_evidence(
            cells, slots, pairs, everyone, self.levels, self.tables, near.product, self.links
        )
        features = np.repeat(self.tables.feature_weights[:, None], len(slots), axis=1)
        for group in range(len(slots) if len(features) else 0):
            own = self.tables.cell_features[:, cells[groups == group]]
            features[:, group] += own.sum(axis=1, dtype=float)
        sizes = np.bincount(groups, minlength=len(slots))
        return Proposal(cells, types, slots, sizes, blocks, *summarised(blocks), features)

    def propose_merge(self, kept: int, lost: int) -> Proposal:
        held, prior = self.evidence, self.tables.log_weights[:, None]
        blocks = np.empty((len(prior), 2, *held.blocks.shape[2:]), np.float32)
        merged, blocks[:, 1] = blocks[:, 0], prior
        np.add(held.blocks[:, kept], held.blocks[:, lost] - prior, out=merged)
        between = merged[:, lost] - prior[:, 0]
        # An undirected graph has one block between the two types, which `merged` now holds twice.
        undirected = self.links.mirror == np.arange(len(prior))
        between[undirected] = held.blocks[undirected, lost, lost] - prior[undirected, 0]
        merged[:, kept] += between
        merged[:, lost] = prior[:, 0]
        features = np.repeat(self.tables.feature_weights[:, None], 2, axis=1)
        features[:, 0] = held.features[:, kept] + (held.features[:, lost] - features[:, 1])
        cells, sizes = self.members(lost), np.array([held.sizes[kept] + held.sizes[lost], 0])
        slots, types = np.array([kept, lost]), np.full(len(cells), kept)
        return Proposal(cells, types, slots, sizes, blocks, *summarised(blocks), features)

    def _score(
        self, slots: np.ndarray, sizes: np.ndarray, marginal: np.ndarray, features: np.ndarray
    ) -> float:
        """The terms of the log score that involve `slots`."""
        occupied = self.evidence.sizes > 0
        occupied[slots] = sizes > 0
        # Among `slots` every block is met twice, except an undirected type's block with itself.
        share = np.ones(marginal.shape) * occupied * (sizes > 0)[:, None]
        share[:, :, slots] /= 2
        for side in np.flatnonzero(self.links.mirror == np.arange(len(marginal))):
            share[side, np.arange(len(slots)), slots] *= 2
        partition = (np.log(self.alpha) + gammaln(sizes[sizes > 0])).sum()
        return float(
            (share * marginal).sum() + summarised(features)[0][:, sizes > 0].sum() + partition
        )

    def score(self, slots: np.ndarray | None = None) -> float:
        """The log score of the partition, up to a constant; or its terms that involve `slots`."""
        held, slots = self.evidence, np.arange(self.n_slots) if slots is None else slots
        return self._score(
            slots, held.sizes[slots], held.marginal[:, slots], held.features[:, slots]
        )

    def gain(self, proposal: Proposal) -> float:
        proposed = self._score(proposal.slots, proposal.sizes, proposal.marginal, proposal.features)
        return proposed - self.score(proposal.slots)

    def accept(self, proposal: Proposal) -> None:
        held, slots = self.evidence, proposal.slots
        self.types[:], held.totals[:] = self.trial(proposal.cells, proposal.types)
        held.sizes[slots], held.features[:, slots] = proposal.sizes, proposal.features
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

"""What a model of partners itself says of each link and each block, in one draw."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from connectotype.analysis.posterior.base import Posterior
from connectotype.datasets import count_thresholds
from connectotype.models.partners.counting import crosses
from connectotype.models.partners.size_laws import sizes_past_threshold
from connectotype.models.record import PartnerRecord


class Parameters(NamedTuple):
    concentration: float
    discount: float
    within: float
    between: float


class LinkModel:
    """One graph of a trace that records its model of partners.

    A *row* is a type seen from one end of its links. Links that cross sides have their own.
    """

    def __init__(self, posterior: Posterior, name: str, record: PartnerRecord) -> None:
        self.posterior, self.name, self.record = posterior, name, record
        connectome = posterior.connectome
        self.graph = graph = connectome.graphs[name]
        animal = connectome.animal_numbers
        seen = animal[graph.pre] == animal[graph.post]
        self.pre, self.post = graph.pre[seen].astype(np.int64), graph.post[seen].astype(np.int64)
        self.crossing = crosses(connectome, self.pre, self.post)
        self.sizes, self.animal = sizes_past_threshold(connectome, name)[seen], animal[self.pre]
        self.are_counts = graph.are_counts

    def parameters(self, chain: int, draw: int) -> Parameters:
        formula = self.record.parameters
        values = formula({name: self.posterior.array(name)[chain, draw] for name in formula.inputs})
        first = 2 + 2 * (self.record.size_mark or 0)
        spreads = values[first : first + 2] if self.record.law else (1.0, 1.0)
        return Parameters(*map(float, (*values[:2], *spreads)))

    def log_likelihood(self, chain: int, draw: int, presence_only: bool = False) -> np.ndarray:
        """(link,): its partner and its size, given the types and all the other links."""
        types, parameters = self.posterior.types[chain, draw], self.parameters(chain, draw)
        result = np.zeros(len(self.pre))
        for links in map(np.flatnonzero, (~self.crossing, self.crossing)):
            if len(links):
                result[links] = self._log_partners(links, types.astype(np.int64), parameters)
                if self.record.law and not presence_only:
                    result[links] += self._log_sizes(links, types.astype(np.int64), parameters)
        return result

    def sample_blocks(
        self, chain: int, draw: int, pre: np.ndarray, post: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """(block,): each one's ``share`` and median ``size``, from their conditional posterior."""
        types, given = (
            self.posterior.types[chain, draw].astype(np.int64),
            self.parameters(chain, draw),
        )
        links, n_types = np.flatnonzero(~self.crossing), int(types.max()) + 1
        own, other = (types[cells] for cells in self._ends(links)[0])
        keys, block, counts = np.unique(
            own * n_types + other, return_inverse=True, return_counts=True
        )
        row = pd.Index(keys).get_indexer(pre.astype(np.int64) * n_types + post)
        counts = np.append(counts, 0)[row]
        unseen_mass = (
            given.concentration + given.discount * np.bincount(keys // n_types, None, n_types)[pre]
        )
        offered = np.bincount(other, None, n_types)[post] / max(len(own), 1)
        mass = np.where(counts > 0, counts - given.discount, unseen_mass * offered).clip(min=1e-9)
        whole = given.concentration + np.bincount(own, None, n_types)[pre]
        drawn = {"share": rng.beta(mass, (whole - mass).clip(min=1e-9))}
        if (law := self.record.law) is not None:
            scores = np.resize(law.scores(self.sizes[links], self.animal[links]), len(own))
            # An undirected link within a type is in its row twice.
            ends = 1 + ((pre == post) & (not self.graph.directed))
            weight = counts / ends + (given.within / given.between) ** 2
            mean = np.append(np.bincount(block, scores), 0)[row] / ends / weight
            animal = int(np.bincount(self.animal).argmax())
            drawn["size"] = law.sizes_at(rng.normal(mean, given.within / np.sqrt(weight)), animal)
            if self.are_counts:
                drawn["size"] += count_thresholds(self.posterior.connectome, self.name)[animal] - 1
        return drawn

    def _ends(self, links: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each view, the cells that choose and their partners."""
        pre, post = self.pre[links], self.post[links]
        if self.graph.directed:
            return [(pre, post), (post, pre)]
        return [(np.append(pre, post), np.append(post, pre))]

    def _log_partners(self, links: np.ndarray, types: np.ndarray, given: Parameters) -> np.ndarray:
        n_types, regions, halves = int(types.max()) + 1, self.record.regions, []
        n_regions = int(regions.max()) + 1
        for cell, partner in self._ends(links):
            own, other = types[cell], types[partner]
            # Both ends of an undirected link within a type lie in one row.
            left_out = 1 + ((own == other) & (not self.graph.directed))
            rest = _count_equal(own * n_types + other) - left_out
            blocks = np.bincount(np.unique(own * n_types + other) // n_types)[own] - (rest == 0)
            new = (given.concentration + given.discount * blocks) * _count_equal(other) / len(cell)
            of_type = np.where(rest > 0, rest - given.discount, new)
            of_type /= given.concentration + _count_equal(own) - left_out
            offered = _count_equal(other * n_regions + regions[cell])
            halves.append(
                np.log(of_type * _count_equal(partner * n_regions + regions[cell]) / offered)
            )
        return np.concatenate(halves).reshape(2, -1).mean(axis=0)

    def _log_sizes(self, links: np.ndarray, types: np.ndarray, given: Parameters) -> np.ndarray:
        law, sizes, animal = self.record.law, self.sizes[links], self.animal[links]
        assert law is not None
        ends = np.stack([types[self.pre[links]], types[self.post[links]]])
        pre, post = ends if self.graph.directed else np.sort(ends, axis=0)
        block = np.unique(pre * (types.max() + 1) + post, return_inverse=True)[1]
        scores = law.scores(sizes, animal)
        weight = np.bincount(block)[block] - 1 + (given.within / given.between) ** 2
        mean = (np.bincount(block, scores)[block] - scores) / weight
        spread = given.within * np.sqrt(1 + 1 / weight)
        if not self.are_counts:
            height = law.slopes(sizes, animal) / (spread * np.sqrt(2 * np.pi))
            return np.log(height.clip(min=1e-300)) - ((scores - mean) / spread) ** 2 / 2
        # A count takes the mass that rounds to it, and the least count all below.
        low, high = ((law.scores(sizes + half, animal) - mean) / spread for half in (-0.5, 0.5))
        above, beyond = log_ndtr(-np.where(sizes > 1, low, -np.inf)), log_ndtr(-high)
        return above + np.log((-np.expm1(beyond - above)).clip(min=1e-300))


def _count_equal(keys: np.ndarray) -> np.ndarray:
    """For each entry, how many have its key."""
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[index]

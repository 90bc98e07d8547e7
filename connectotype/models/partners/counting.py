"""Shrink a graph to what `Partners` reads of it: totals for the blocks that hold a link."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from connectotype.datasets import Connectome
from connectotype.wiring.distinct import distinct
from connectotype.wiring.profiles import both_ends

#: Marks are whole multiples of one over this, so that their sums are exact in any order.
MARK_STEPS = 1024
# In a profile, strong links count for more.
_SIZE_POWER = 0.7


class PartnerCounts(NamedTuple):
    """Blocks of one *size* have as many links. A *row* is a type seen from one end of its links.

    Types without any are left out.
    """

    block_shares: np.ndarray  # (size,) a half where an undirected type links with itself
    block_links: np.ndarray  # (size,)
    block_counts: np.ndarray  # (size,) how many blocks have it
    block_squares: np.ndarray  # (size, mark) the squares of their sums, added up
    row_links: np.ndarray  # (row,)
    row_blocks: np.ndarray  # (row,)
    choices: np.ndarray  # () the log-probability of the partners, given their types


class Totals(NamedTuple):
    """A channel's links under some types. It has two ends if it is directed, and else one."""

    is_inner: np.ndarray  # (block,) whether it is a type's with itself
    links: np.ndarray  # (block,)
    marks: np.ndarray  # (block, mark) sums
    row_links: np.ndarray  # (end, type)
    row_blocks: np.ndarray  # (end, type)
    offered: np.ndarray  # the links of a row with a region, for all of them in any order


@dataclass(frozen=True, eq=False)
class Channel:
    """Links that share their blocks: a graph, or those of its links that cross between sides.

    Attributes
    ----------
    pre, post : (link,) int arrays
    marks : (link, mark) int array
        In units of 1 / `MARK_STEPS`.
    regions : (cell,) int array
    size_mark : int, optional
        Which of the marks is the links' size.
    """

    pre: np.ndarray
    post: np.ndarray
    directed: bool
    marks: np.ndarray
    regions: np.ndarray
    size_mark: int | None = None

    @cached_property
    def mark_squares(self) -> np.ndarray:
        return np.einsum("lm,lm->m", self.marks, self.marks, dtype=float) / MARK_STEPS**2

    @property
    def n_ends(self) -> int:
        """The links as one end sees them: an undirected one belongs to both of its cells."""
        return len(self.pre) * (1 if self.directed else 2)

    def weights(self) -> np.ndarray:
        """(link,): how much it counts in a profile."""
        if self.size_mark is None:
            return np.ones(len(self.pre), np.float32)
        size = self.marks[:, self.size_mark].astype(np.float32) / MARK_STEPS
        return np.exp(_SIZE_POWER * size.clip(-4, 4))

    def sized_views(self) -> list[sparse.csr_array]:
        """(cell, partner) from each end, for profiles."""
        return both_ends(self.pre, self.post, self.weights(), len(self.regions), self.directed)

    @cached_property
    def _by_region(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each end: a cell, a region, and how many links it has with that region."""
        shape = len(self.regions), int(self.regions.max()) + 1
        ones, regions = np.ones(len(self.pre), np.int32), self.regions.astype(np.int32)
        sent, received = (
            sparse.csr_array((ones, (cell, regions[partner])), shape)
            for cell, partner in ((self.pre, self.post), (self.post, self.pre))
        )
        ends = (each.tocoo() for each in ([sent, received] if self.directed else [sent + received]))
        return [(each.row, each.col, each.data.copy()) for each in ends]

    @cached_property
    def _own_choices(self) -> float:
        return float(sum(xlogy(links, links).sum() for *_, links in self._by_region))

    def count(self, types: np.ndarray) -> PartnerCounts:
        """`types` has labels from 0, without gaps."""
        n_types, n_regions = int(types.max()) + 1, int(self.regions.max()) + 1
        pre, post = types[self.pre], types[self.post]
        if not self.directed:
            pre, post = np.minimum(pre, post), np.maximum(pre, post)
        keys, block = distinct(pre * n_types + post, n_types**2)
        pre, post = np.divmod(keys, n_types)
        partners = [pre, post] if self.directed else [np.append(pre, post[pre != post])]
        row_links, offered = [], []
        for cell, region, links in self._by_region:
            row_links.append(np.bincount(types[cell], links, n_types))
            offers = distinct(types[cell] * n_regions + region, n_types * n_regions)[1]
            offered.append(np.bincount(offers, links))
        marks = np.array([np.bincount(block, each) for each in self.marks.T])
        totals = Totals(
            pre == post,
            np.bincount(block),
            marks.reshape(self.marks.shape[1], len(keys)).T,
            np.array(row_links),
            np.array([np.bincount(each, minlength=n_types) for each in partners]),
            np.concatenate(offered),
        )
        return self.condensed(totals)

    def condensed(self, totals: Totals) -> PartnerCounts:
        """What the likelihood needs of them, which is little however many blocks there are."""
        sizes = 2 * totals.links + (totals.is_inner & (not self.directed))
        counts = np.bincount(sizes)
        used = np.flatnonzero(counts)
        squares = [np.bincount(sizes, (each / MARK_STEPS) ** 2)[used] for each in totals.marks.T]
        links, blocks = (each[totals.row_links > 0] for each in totals[3:5])
        choices = blocks @ np.log(links / self.n_ends) - xlogy(totals.offered, totals.offered).sum()
        return PartnerCounts(
            1 / (1.0 + used % 2),
            (used // 2).astype(float),
            counts[used].astype(float),
            np.reshape(squares, (len(squares), len(used))).T,
            links.astype(float),
            blocks.astype(float),
            np.array(choices + self._own_choices),
        )


def crosses(connectome: Connectome, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    """Whether each pair has a cell on each side. One on the midline crosses with none."""
    if connectome.sides is None:
        return np.zeros(np.shape(pre), bool)
    first, second = connectome.sides[pre], connectome.sides[post]
    return (first != second) & (np.minimum(first, second) >= 0)

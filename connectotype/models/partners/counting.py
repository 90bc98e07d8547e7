"""Shrink a graph to what `Partners` reads of it: totals for the blocks that hold a link."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from connectotype.datasets import Connectome

#: Marks are whole multiples of one over this, so that their sums are exact in any order.
MARK_STEPS = 1024
# In a profile, strong links count for more.
_SIZE_POWER = 0.7


class PartnerCounts(NamedTuple):
    """A *row* is a type seen from one end of its links. Types without any are left out."""

    block_shares: np.ndarray  # (block,) a half where an undirected type links with itself
    block_links: np.ndarray  # (block,)
    block_marks: np.ndarray  # (block, mark) sums
    row_links: np.ndarray  # (row,)
    row_blocks: np.ndarray  # (row,)
    choices: np.ndarray  # () the log-probability of the partners, given their types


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
        return ((self.marks / MARK_STEPS) ** 2).sum(axis=0)

    @property
    def n_ends(self) -> int:
        """The links as one end sees them: an undirected one belongs to both of its cells."""
        return len(self.pre) * (1 if self.directed else 2)

    def sized_views(self) -> list[sparse.csr_array]:
        """(cell, partner) from each end, for profiles."""
        size = np.zeros(len(self.pre))
        if self.size_mark is not None:
            size = self.marks[:, self.size_mark] / MARK_STEPS
        weights = np.exp(_SIZE_POWER * size.clip(-4, 4)).astype(np.float32)
        ends = self.pre.astype(np.int32), self.post.astype(np.int32)
        sent = sparse.csr_array((weights, ends), (len(self.regions),) * 2)
        return [sent, sent.T.tocsr()] if self.directed else [(sent + sent.T).tocsr()]

    @cached_property
    def _by_region(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each end: a cell, a region, and how many links it has with that region."""
        n_regions, found = int(self.regions.max()) + 1, []
        sent = self.pre * n_regions + self.regions[self.post]
        received = self.post * n_regions + self.regions[self.pre]
        for keys in [sent, received] if self.directed else [np.append(sent, received)]:
            keys, links = np.unique(keys, return_counts=True)
            found.append((*np.divmod(keys, n_regions), links))
        return found

    def count(self, types: np.ndarray) -> PartnerCounts:
        """`types` has labels from 0, without gaps."""
        n_types, n_regions = int(types.max()) + 1, int(self.regions.max()) + 1
        pre, post = types[self.pre], types[self.post]
        if not self.directed:
            pre, post = np.minimum(pre, post), np.maximum(pre, post)
        keys, block = distinct(pre * n_types + post, n_types**2)
        pre, post = np.divmod(keys, n_types)
        inner = (pre == post) & (not self.directed)
        partners = [pre, post] if self.directed else [np.append(pre, post[~inner])]
        row_links, row_blocks, choices = [], [], 0.0
        for (cell, region, links), in_blocks in zip(self._by_region, partners, strict=True):
            totals = np.bincount(types[cell], links, n_types)
            used = np.flatnonzero(totals)
            row_links.append(totals[used])
            row_blocks.append(np.bincount(in_blocks, minlength=n_types)[used])
            offers = distinct(types[cell] * n_regions + region, n_types * n_regions)[1]
            offered = np.bincount(offers, links)
            choices += float(row_blocks[-1] @ np.log(totals[used] / totals.sum()))
            choices += xlogy(links, links).sum() - xlogy(offered, offered).sum()
        marks = np.array([np.bincount(block, each) for each in self.marks.T]) / MARK_STEPS
        return PartnerCounts(
            1 / (1.0 + inner),
            np.bincount(block).astype(float),
            marks.reshape(self.marks.shape[1], len(keys)).T,
            np.concatenate(row_links),
            np.concatenate(row_blocks).astype(float),
            np.array(choices),
        )


def crosses(connectome: Connectome, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    """Whether each pair has a cell on each side. One on the midline crosses with none."""
    if connectome.sides is None:
        return np.zeros(np.shape(pre), bool)
    first, second = connectome.sides[pre], connectome.sides[post]
    return (first != second) & (np.minimum(first, second) >= 0)


def distinct(keys: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` and its inverse for keys below `limit`, with no sort where that is quicker."""
    if limit > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(limit, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]

"""Each cell's nearest few by similarity scores. A pair's score is the mean of both directions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Graph

_KEPT, _FEW = 32, 8
# Among few cells, the 32 nearest would not be near.
_SHARE_NEAR = 1 / 6
_SCORES_AT_ONCE = 2**18
_SAMPLED_CELLS = 200
_CLEAR_MAJORITY = 0.8


@dataclass(frozen=True, eq=False)
class Pairs:
    """Scores of some pairs. `are_distances` is None where that cannot be told."""

    pre: np.ndarray
    post: np.ndarray
    scores: np.ndarray
    are_distances: bool | None

    def nearest(self, n_cells: int) -> Graph:
        apart = self.pre != self.post
        ends = np.sort([self.pre[apart], self.post[apart]], axis=0).astype(np.int64)
        keys, pair = np.unique(ends[0] * n_cells + ends[1], return_inverse=True)
        means = np.bincount(pair, self.scores[apart]) / np.bincount(pair)
        first, second = np.divmod(keys, n_cells)
        means = np.tile(-means if self.are_distances else means, 2)
        return _graph([_best(np.r_[first, second], np.r_[second, first], means, n_cells)], n_cells)


@dataclass(frozen=True, eq=False)
class Matrix:
    """`rows` and `columns` give the cell of each, or -1. The `scores` are never copied whole."""

    scores: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.setdiff1d(np.union1d(self.rows, self.columns), [-1])

    def _means(self, chosen: np.ndarray) -> np.ndarray:
        """(chosen, cell), both as positions in `_cells`; NaN where there is no score."""
        down, across = np.full((2, self._cells[-1] + 2), -1)
        down[self.rows], across[self.columns] = range(len(self.rows)), range(len(self.columns))
        down, across = down[self._cells], across[self._cells]
        ways = []
        for scores, own, others in ((self.scores, down, across), (self.scores.T, across, down)):
            way = scores[np.ix_(own[chosen], others)].astype(float)
            way[(own[chosen, None] < 0) | (others < 0) | np.isinf(way)] = np.nan
            ways.append(way)
        return (np.fmin(*ways) + np.fmax(*ways)) / 2

    @cached_property
    def are_distances(self) -> bool | None:
        """Told by the diagonal and, as scores may have had theirs cleared, by the rows.

        A cell's row is like that of its nearest, and unlike that of its farthest.
        """
        chosen = np.unique(np.linspace(0, len(self._cells) - 1, _SAMPLED_CELLS).astype(int))
        rows, at = self._means(chosen), np.arange(len(chosen))
        own = rows[at, chosen].copy()
        rows[at, chosen] = np.nan
        highest, lowest = np.nan_to_num(rows, nan=-np.inf), np.nan_to_num(rows, nan=np.inf)
        if (own > lowest.min(axis=1)).any() and (own != 0).any():
            return False

        def unlikeness(others: np.ndarray) -> np.ndarray:
            gaps = np.abs(rows - self._means(others))
            gaps[at, others] = np.nan
            return np.nansum(gaps, axis=1)

        far, near = unlikeness(highest.argmax(axis=1)), unlikeness(lowest.argmin(axis=1))
        if np.mean(near < far) >= _CLEAR_MAJORITY:
            return True
        is_scores = np.mean(near > far) >= _CLEAR_MAJORITY or np.isnan(own).all()
        return False if is_scores or (lowest < 0).any() else None

    def nearest(self, n_cells: int) -> Graph:
        found, n = [], len(self._cells)
        for chosen in np.array_split(np.arange(n), min(n, 1 + n * n // _SCORES_AT_ONCE)):
            means = self._means(chosen) * (-1 if self.are_distances else 1)
            means[np.arange(len(chosen)), chosen] = np.nan
            least = -np.partition(-means, min(_KEPT, n) - 1, axis=1)[:, min(_KEPT, n) - 1]
            row, column = np.nonzero(means >= np.nan_to_num(least, nan=-np.inf)[:, None])
            cells, others = self._cells[chosen[row]], self._cells[column]
            found.append(_best(cells, others, means[row, column], n_cells))
        return _graph(found, n_cells)


def of_pairs(
    pre: np.ndarray, post: np.ndarray, scores: np.ndarray, called_distances: bool
) -> Pairs | Matrix:
    """Rows that cover most pairs are a matrix, in which distances show."""
    cells = np.union1d(pre, post)
    if called_distances or not len(cells) > _FEW or len(scores) < len(cells) ** 2 / 3:
        own = scores[pre == post]
        is_unclear = len(own) > 0 and not own.any() and (scores >= 0).all()
        return Pairs(pre, post, scores, called_distances or (None if is_unclear else False))
    matrix = np.full((len(cells),) * 2, np.nan, np.float32)
    matrix[np.searchsorted(cells, pre), np.searchsorted(cells, post)] = scores
    return Matrix(matrix, cells, cells)


def _best(cells: np.ndarray, others: np.ndarray, scores: np.ndarray, n_cells: int) -> pd.DataFrame:
    """Equal scores share their worst rank. A tie among half of all cells says nothing."""
    table = pd.DataFrame({"pre": np.minimum(cells, others), "post": np.maximum(cells, others)})
    # Not by their order, or the first few cells would be the nearest of all.
    order = np.argsort(pd.util.hash_pandas_object(table, index=False).to_numpy())
    by_cell = pd.Series(scores[order]).groupby(cells[order])
    place, worst = (by_cell.rank(way, ascending=False).to_numpy() for way in ("first", "max"))
    most = np.clip(_SHARE_NEAR * n_cells, _FEW, _KEPT)
    kept = (place <= most) & (worst <= max(_FEW, n_cells / 2))
    return table.iloc[order[kept]].assign(rank=worst[kept].clip(max=_KEPT))


def _graph(found: list[pd.DataFrame], n_cells: int) -> Graph:
    ranks = pd.concat(found).groupby(["pre", "post"])["rank"].min().reset_index()
    pre, post = (ranks[end].to_numpy(np.int64) for end in ("pre", "post"))
    return Graph(n_cells, pre, post, ranks["rank"].to_numpy(), directed=False)

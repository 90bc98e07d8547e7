"""All graphs as one list of partners for each cell, so that compiled loops know no graph.

A *side* is a graph seen from one end: an undirected graph has one, a directed graph two. A
*view* is the sides that take the same ends of the cells' factors. A *column* is a case of a side.
The first `n_bins` columns of each view stand for every pair in a bin, as if none were linked; the
others hold what a listed pair adds to that.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel


class Links(NamedTuple):
    start: np.ndarray  # (cell + 1,)
    partner: np.ndarray  # (entry,)
    column: np.ndarray  # (entry,)
    opposite: np.ndarray  # (column,) the column that the partner sees
    side: np.ndarray  # (column,)
    value: np.ndarray  # (column,) zero for an unobserved pair
    offset: np.ndarray  # (side,) the side's first column
    mirror: np.ndarray  # (side,) the same graph from its other end
    wiring: np.ndarray  # (side,) which graph
    view_of: np.ndarray  # (side,)
    ends: np.ndarray  # (view, 2) the ends of the cell and of its partner

    def entries(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of `cells`, and the position in `cells` that each belongs to."""
        lengths = self.start[cells + 1] - self.start[cells]
        row = np.repeat(np.arange(len(cells)), lengths)
        return np.arange(len(row)) + (self.start[cells] - np.cumsum(lengths) + lengths)[row], row

    def tally(
        self, cells: np.ndarray, types: np.ndarray, n_types: int, weights: np.ndarray
    ) -> np.ndarray:
        """Sum `weights` (column,) over the links of each cell: (cell, side and partner's type)."""
        entry, row = self.entries(cells)
        column, width = self.column[entry], len(self.offset) * n_types
        keys = row * width + self.side[column] * n_types + types[self.partner[entry]]
        sums = np.bincount(keys, weights[column], minlength=len(cells) * width)
        return sums.reshape(len(cells), width).astype(float, copy=False)


def gather_links(model: CompiledModel) -> Links:
    graphs = [term.graph for term in model.wirings]
    views = sorted({each.ends[::step] for each in graphs for step in (1, -1)}) or [(0, 0)]
    n_absent = model.tissue.n_bins * len(views)
    none = np.empty(0, dtype=np.int32)
    cells, partners, columns = [none], [none], [none]
    opposite, side, value = [np.arange(n_absent)], [np.zeros(n_absent, int)], [np.zeros(n_absent)]
    offset: list[int] = []
    mirror: list[int] = []
    wiring: list[int] = []
    view: list[int] = []
    for index, term in enumerate(model.wirings):
        graph, first = term.graph, len(offset)
        outgoing = sum(map(len, side))
        incoming = outgoing + len(graph.values) * term.directed
        cells += [graph.pre, graph.post]
        partners += [graph.post.astype(np.int32), graph.pre.astype(np.int32)]
        columns += [(graph.case + each).astype(np.int32) for each in (outgoing, incoming)]
        for own, other in [(outgoing, incoming), (incoming, outgoing)][: 1 + term.directed]:
            opposite.append(other + np.arange(len(graph.values)))
            side.append(np.full(len(graph.values), len(offset)))
            value.append(graph.values)
            mirror.append(first + (other > own))
            offset.append(own)
            wiring.append(index)
            view.append(views.index(graph.ends[:: 1 if own == outgoing else -1]))
    cell = np.concatenate(cells)
    order = np.argsort(cell, kind="stable")
    return Links(
        np.concatenate([[0], np.cumsum(np.bincount(cell, minlength=model.n_cells))]),
        np.concatenate(partners)[order],
        np.concatenate(columns)[order],
        np.concatenate(opposite),
        np.concatenate(side),
        np.concatenate(value),
        *(np.array(each, dtype=np.int64) for each in (offset, mirror, wiring, view, views)),
    )

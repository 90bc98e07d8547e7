"""Wiring profiles: what each cell and each type exchanges with each partner type."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtrit

from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.grouping.assignment import Typing
from connectotype.analysis.grouping.membership import counterparts
from connectotype.analysis.grouping.partitions import compact, thin
from connectotype.analysis.grouping.pruning import MOST_TO_COMPARE, pruned
from connectotype.analysis.posterior import Posterior
from connectotype.datasets.connectome import Graph
from connectotype.wiring.profiles import indicator, largest_products

_DRAWS = 8  # from which the types' uncertainty is taken
_LINKS_FOR_DRAWS = 10_000_000  # ends of links x draws
_LINKS_AT_ONCE = 2**21
_CHUNK = 500  # types compared with the others at once


class Channel(NamedTuple):
    """The links of one graph, seen from one end."""

    graph: str
    direction: str  # "inputs", "outputs" or, if undirected, "partners"
    cell: np.ndarray
    partner: np.ndarray
    values: np.ndarray


def unit_of(graph: Graph) -> str:
    """What a graph's values count, as far as they show it."""
    return "synapses" if graph.are_counts else "links" if (graph.values == 1).all() else "weight"


class Profiles:
    """Totals by *column*: ``channel * n_types + partner type``.

    Attributes
    ----------
    channels : list of Channel
    by_cell : (cell, column) sparse array
    means : (type, column) sparse array
        The total for one cell of the type.
    """

    def __init__(self, draws: Posterior, typing: Typing) -> None:
        self.draws, self.typing, self.n_types = draws, typing, len(typing.names)
        self.channels = []
        for name, graph in draws.connectome.graphs.items():
            pre, post, values = graph.pre, graph.post, graph.values
            if graph.directed:
                self.channels.append(Channel(name, "inputs", post, pre, values))
                self.channels.append(Channel(name, "outputs", pre, post, values))
            else:
                both = np.append(pre, post), np.append(post, pre), np.tile(values, 2)
                self.channels.append(Channel(name, "partners", *both))
        labels = typing.labels
        shape = len(labels), self.n_types
        parts = [
            sparse.csr_array((each.values, (each.cell, labels[each.partner])), shape=shape)
            for each in self.channels
        ]
        self.by_cell = sparse.hstack(parts, format="csr")
        averaging = sparse.csr_array((1 / typing.sizes[labels], (labels, np.arange(len(labels)))))
        self.means = averaging @ self.by_cell

    @cached_property
    def _name_ranks(self) -> np.ndarray:
        return np.argsort(np.argsort(np.array(self.typing.names, dtype=object)))

    def describe(self, column: int) -> dict[str, str]:
        """The partner ``type``, the ``graph`` and the ``direction`` of a column."""
        channel, partner = divmod(int(column), self.n_types)
        graph, direction, *_ = self.channels[channel]
        return {"type": self.typing.names[partner], "graph": graph, "direction": direction}

    def rooted(self, totals: sparse.csr_array) -> sparse.csr_array:
        """Square roots of totals, in units of their graph's mean link so that graphs compare."""
        scales = [each.values.mean() if len(each.values) else 1.0 for each in self.channels]
        return (totals @ sparse.diags_array(np.repeat(np.reciprocal(scales), self.n_types))).sqrt()

    def _directions(self, totals: sparse.csr_array) -> sparse.csr_array:
        roots = self.rooted(totals)
        return sparse.diags_array(1 / np.sqrt(roots.power(2).sum(axis=1)).clip(1e-12)) @ roots

    @cached_property
    def _of_types(self) -> sparse.csr_array:
        return self._directions(self.means).T.tocsr()

    @cached_property
    def _main_means(self) -> sparse.csr_array:
        """`means`, without the many faint partner types that a vast graph has."""
        return pruned(self.means, MOST_TO_COMPARE)

    def similarity(self, totals: sparse.csr_array) -> sparse.csr_array:
        """The similarity of each row's mix of partners to each type's, from 0 to 1: (row, type).

        It is the Bhattacharyya coefficient, which ignores how much there is in all.
        """
        return self._directions(totals) @ self._of_types

    def nearest_to_cells(self, cells: np.ndarray, count: int) -> np.ndarray:
        """(cell, count): the types of greatest `similarity`, padded with -1."""
        of_types = self._directions(self._main_means).T.tocsr()
        return largest_products(self._directions(self.by_cell[cells]).tocsr(), of_types, count)[0]

    def nearest(self, among: np.ndarray, count: int) -> pd.DataFrame:
        """For each type of `among` (``own``), the nearest ``other`` ones and their ``similarity``.

        ``column`` is where the two differ most, with their means ``own_mean`` and ``other_mean``.
        """
        found, directions = [], self._directions(self._main_means)
        of_types = directions.T.tocsr()
        for start in range(0, len(among), _CHUNK):
            similarities = directions[among[start : start + _CHUNK]] @ of_types
            for row, own in enumerate(among[start : start + _CHUNK]):
                others, values = row_of(similarities, row)
                others, values = others[others != own], values[others != own]
                best = _greatest(values.astype(np.float32), self._name_ranks[others], count)
                found += [(own, others[at], values[at]) for at in best]
        table = pd.DataFrame(found, columns=["own", "other", "similarity"])
        table = table.astype({"own": int, "other": int, "similarity": float})
        own, other, roots = (
            table["own"].to_numpy(),
            table["other"].to_numpy(),
            self.rooted(self._main_means),
        )
        columns = np.ravel(abs(roots[own] - roots[other]).argmax(axis=1)) if found else own
        return table.assign(
            similarity=table["similarity"].clip(upper=1),
            column=columns,
            own_mean=self.means[own, columns] if found else 0.0,
            other_mean=self.means[other, columns] if found else 0.0,
        )

    def strongest(self, among: np.ndarray, count: int) -> pd.DataFrame:
        """For each type of `among` (``own``) and each ``channel``, its `count` main ``partner``s.

        ``synapses`` is the mean for one cell, within ``low`` and ``high`` (90%; NaN for a type of
        one cell); ``share`` its part of the channel; ``cells_linked`` the share of cells with such
        a link; ``reach`` the median length of those links (NaN without distances).
        """
        entries = self.means[among].tocoo()
        channel, partner = np.divmod(entries.col, self.n_types)
        table = pd.DataFrame(
            {"own": among[entries.row], "channel": channel, "partner": partner}, dtype=np.int64
        ).assign(synapses=entries.data)
        group = entries.row * np.int64(len(self.channels)) + channel
        table["share"] = entries.data / np.bincount(group, entries.data)[group]
        # Sums in another order differ in their last digits, which must not break a tie.
        sizes = entries.data.astype(np.float32)
        main = _may_lead(group, sizes, count)
        table = table.iloc[
            main[np.lexsort((self._name_ranks[partner[main]], -sizes[main], group[main]))]
        ]
        table = table.groupby(["own", "channel"]).head(count).reset_index(drop=True)
        listed = pd.Index(self._keys(table["own"], table["channel"], table["partner"]))
        mean, sizes = table["synapses"].to_numpy(), self.typing.sizes[table["own"]]

        cells = np.flatnonzero(np.isin(self.typing.labels, among))
        totals = self.by_cell[cells].tocoo()
        at = listed.get_indexer(self._keys(self.typing.labels[cells[totals.row]], 0, totals.col))
        linked = np.bincount(at + 1, minlength=len(table) + 1)[1:] / sizes
        squares = np.bincount(at + 1, totals.data**2, len(table) + 1)[1:] / sizes
        freedom = np.where(sizes > 1, sizes - 1, np.nan)
        between_cells = stdtrit(freedom, 0.95) ** 2 * (squares - mean**2).clip(0) / freedom
        margin = np.sqrt(between_cells + 1.645**2 * self._between_draws(table, listed))
        return table.assign(
            low=(mean - margin).clip(0),
            high=mean + margin,
            cells_linked=linked,
            reach=self._reach(among, listed),
        )

    def in_groups(self, listed: pd.DataFrame, groups: Groups) -> dict[str, np.ndarray]:
        """For each row of `strongest`, the mean for one cell in each group. NaN if it has none."""
        own, columns = (
            listed["own"].to_numpy(),
            listed["channel"] * self.n_types + listed["partner"],
        )
        means = {}
        for number, name in enumerate(groups.names):
            members = indicator(
                np.where(groups.numbers == number, self.typing.labels, -1), self.n_types
            )
            sizes = members.sum(axis=0)[own]
            totals = (
                (members.T @ self.by_cell).tocsr()[own, columns.to_numpy()] if len(own) else own
            )
            means[name] = totals / np.where(sizes > 0, sizes, np.nan)
        return means

    def _keys(self, own: np.ndarray, channel: np.ndarray | int, partner: np.ndarray) -> np.ndarray:
        return (np.asarray(own, np.int64) * len(self.channels) + channel) * self.n_types + partner

    def _listed_links(
        self, labels: np.ndarray, among: np.ndarray, listed: pd.Index, number: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The links of a channel that fall in listed blocks under `labels`, and in which."""
        channel = self.channels[number]
        is_asked, found = np.isin(labels, among), [np.empty((2, 0), np.int64)]
        for start in range(0, len(channel.cell), _LINKS_AT_ONCE):
            part = slice(start, start + _LINKS_AT_ONCE)
            cell, partner = channel.cell[part], labels[channel.partner[part]]
            links = np.flatnonzero(is_asked[cell] & (partner >= 0))
            at = listed.get_indexer(self._keys(labels[cell[links]], number, partner[links]))
            found.append(np.stack([start + links, at])[:, at >= 0])
        links, at = np.hstack(found)
        return links, at

    def _reach(self, among: np.ndarray, listed: pd.Index) -> np.ndarray:
        reach = np.full(len(listed), np.nan)
        for number, channel in enumerate(self.channels if self.draws.has_distance else ()):
            links, at = self._listed_links(self.typing.labels, among, listed, number)
            lengths = self.draws.distance(channel.cell[links], channel.partner[links])
            medians = pd.Series(lengths).groupby(at).median()
            reach[medians.index] = medians
        return reach

    def _between_draws(self, table: pd.DataFrame, listed: pd.Index) -> np.ndarray:
        """The mean square by which the listed means change under the types of single draws."""
        draws, among = self.draws, table["own"].unique()
        squares, counted = np.zeros((2, len(table)))
        ends = sum(len(each.cell) for each in self.channels)
        limit = int(np.clip(_LINKS_FOR_DRAWS // max(ends, 1), 2, _DRAWS))
        for draw in map(compact, thin(draws.types, limit)):
            labels = counterparts(draw, self.typing.labels)[0][draw]
            totals = np.zeros(len(table))
            for number, channel in enumerate(self.channels):
                links, at = self._listed_links(labels, among, listed, number)
                totals += np.bincount(at, channel.values[links], len(table))
            sizes = np.bincount(labels + 1, minlength=self.n_types + 1)[1:][table["own"]]
            squares += (sizes > 0) * (totals / sizes.clip(1) - table["synapses"].to_numpy()) ** 2
            counted += sizes > 0
        return squares / counted.clip(1)


def row_of(matrix: sparse.csr_array, row: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns and values that one row holds."""
    part = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[part], matrix.data[part]


def _may_lead(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The positions of each group's `count` greatest values, and of any that tie with those."""
    order = np.argsort(group, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    return np.concatenate([part[_top(values[part], count)] for part in parts])


def _top(values: np.ndarray, count: int) -> np.ndarray:
    least = np.partition(values, -count)[-count] if len(values) > count else -1
    return np.flatnonzero(values >= least)


def _greatest(values: np.ndarray, ranks: np.ndarray, count: int) -> np.ndarray:
    top = _top(values, count)
    return top[np.lexsort((ranks[top], -values[top]))][:count]

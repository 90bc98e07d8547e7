"""The links of a model of partners, in order of cell. All chains in a process share them."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from connectotype.models.partners.counting import Channel
from connectotype.wiring.profiles import indicator

# Of the largest component.
_LEAST_COMPONENT = 0.2

_LAYOUTS: WeakKeyDictionary[Channel, Layout] = WeakKeyDictionary()
_BUILDING = threading.Lock()


class Layout:
    """A *view* is a channel seen from one end, and a *column* is ``partner << view_bits | view``.

    Attributes
    ----------
    links : (cell, column) sparse array
        A one for each link.
    marks : (entry, mark) int array
        In the order of its entries.
    mirror : (view,) int array
        The same channel from its other end.
    region : (column,) int array
        ``view * n_regions`` plus the partner's region.
    degrees : (cell, view) int array
    mean_marks : (cell, view and mark) array
    components : (cell,) int array
        The large connected components, without crossing links: animals and sides, for example.
    """

    def __init__(self, n_cells: int, graphs: Sequence[Sequence[Channel]]) -> None:
        channels = [channel for graph in graphs for channel in graph]
        self.n_channels, views, mirror = len(channels), [], list[int]()
        for channel in channels:
            first = len(mirror)
            mirror += [first + 1, first] if channel.directed else [first]
            views += [(channel, first, channel.pre, channel.post)]
            views += [(channel, mirror[first], channel.post, channel.pre)]
        self.mirror, self.view_bits = np.array(mirror, np.int64), (len(mirror) - 1).bit_length()
        self.n_regions = max((int(each.regions.max()) + 1 for each in channels), default=1)
        n_marks = max((each.marks.shape[1] for each in channels), default=0)
        region = np.zeros((n_cells, 1 << self.view_bits), np.int32)
        self.degrees = np.zeros((n_cells, len(mirror)), np.int64)
        sums = np.zeros((n_cells, n_marks, len(mirror)))
        for channel, view, cell, _ in views:
            region[:, view] = view * self.n_regions + channel.regions
            self.degrees[:, view] += np.bincount(cell, minlength=n_cells)
            for mark, values in enumerate(channel.marks.T):
                sums[:, mark, view] += np.bincount(cell, values, n_cells)
        self.region = region.ravel()
        self.mean_marks = (sums / (self.degrees[:, None] + 1)).reshape(n_cells, -1)
        self.components = _components(n_cells, [graph[0] for graph in graphs])

        # Both views of a channel give a link its one number, by which its values are then found.
        none, bounds = np.empty(0, np.int32), np.cumsum([0, *(len(each.pre) for each in channels)])
        cells = np.concatenate([none, *(cell for _, _, cell, _ in views)])
        columns = np.concatenate([none, *(end << self.view_bits | at for _, at, _, end in views)])
        numbers = (np.arange(*bounds[at // 2 :][:2], dtype=np.int32) for at in range(len(views)))
        shape = n_cells, len(self.region)
        link = sparse.csr_array((np.concatenate([none, *numbers]), (cells, columns)), shape)
        del cells, columns
        marks = [np.pad(c.marks, ((0, 0), (0, n_marks - c.marks.shape[1]))) for c in channels]
        self.marks = np.concatenate([np.empty((0, n_marks), np.int32), *marks])[link.data]
        ones = np.ones(link.nnz, np.float32)
        self.links = sparse.csr_array((ones, link.indices, link.indptr), shape)

    def members(self, types: np.ndarray) -> sparse.csr_array:
        """(column, ``type << view_bits | view``), by which rows of `links` become totals."""
        columns = (types[:, None] << self.view_bits | np.arange(1 << self.view_bits)).ravel()
        return indicator(columns, (int(types.max()) + 1) << self.view_bits)

    def sent(self) -> sparse.csr_array:
        """(cell, partner): the links in the first view of each channel."""
        partner, view = np.divmod(np.arange(len(self.region)), 1 << self.view_bits)
        is_first = np.isin(view, np.flatnonzero(self.mirror >= np.arange(len(self.mirror))))
        return self.links @ indicator(np.where(is_first, partner, -1), len(self.components))


def shared_layout(n_cells: int, graphs: Sequence[Sequence[Channel]]) -> Layout:
    """`graphs` holds the channels of each, with its crossing links last."""
    if not graphs:
        return Layout(n_cells, graphs)
    with _BUILDING:
        kept = _LAYOUTS.get(graphs[0][0])
        # A model that has been compiled can still gain a graph.
        if kept is None or kept.n_channels != sum(map(len, graphs)):
            kept = _LAYOUTS[graphs[0][0]] = Layout(n_cells, graphs)
    return kept


def _components(n_cells: int, channels: Sequence[Channel]) -> np.ndarray:
    component = np.arange(n_cells, dtype=np.int32)
    for each in channels:
        ends = component[each.pre], component[each.post]
        links = sparse.csr_array((np.ones(len(each.pre), bool), ends), (n_cells, n_cells))
        component = connected_components(links, connection="weak")[1][component]
    sizes = np.bincount(component)
    component[sizes[component] < _LEAST_COMPONENT * sizes.max()] = sizes.argmax()
    return np.unique(component, return_inverse=True)[1]

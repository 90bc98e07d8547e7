"""A connectome in memory: cells, where they are, and sparse graphs between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from connectotype.datasets.origin import CellOrigin, GraphOrigin, Reading
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

# The key in a cell table's `attrs` for what its file called the ids.
ID_COLUMN = "id_column"


def _pair_keys(n_cells: int, pre: ArrayLike, post: ArrayLike, directed: bool) -> np.ndarray:
    """One integer for each pair, the same both ways round in an undirected graph."""
    first, second = np.asarray(pre, dtype=np.int64), np.asarray(post, dtype=np.int64)
    if not directed:
        first, second = np.minimum(first, second), np.maximum(first, second)
    return first * n_cells + second


def renumber_synapses(synapses: pd.DataFrame, new_rows: np.ndarray) -> pd.DataFrame:
    """Move the cells that a synapse table names; -1 stays -1."""
    lookup = np.append(new_rows, -1)
    ends = [end for end in ("cell", "partner") if end in synapses]
    return synapses.assign(**{end: lookup[synapses[end].to_numpy()] for end in ends})


def _groups_of(
    rows: np.ndarray, numbers: np.ndarray | None, names: tuple[str, ...]
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The animals or sides that some cells are left with, numbered from 0 again; -1 stays -1."""
    if numbers is None:
        return None, ()
    kept = np.asarray(numbers)[rows]
    left = np.unique(kept[kept >= 0])
    if not len(left):
        return None, ()
    return np.where(kept < 0, -1, np.searchsorted(left, kept)), tuple(names[i] for i in left)


@dataclass(frozen=True, eq=False)
class Graph:
    """The non-zero pairs of one graph. Build one with `Graph.from_pairs`.

    Attributes
    ----------
    n_cells : int
    pre, post : (pair,) int arrays
        Row numbers in the cell table, sorted and unique. Undirected pairs have ``pre < post``.
    values : (pair,) float array
        Positive: synapse counts, areas, or 1 for presence.
    directed : bool
    unobserved : (hidden pair, 2) int array
        Pairs whose value is unknown. None of them is among `pre` and `post`.
    self_pairs : int
        How many pairs of a cell with itself were left out.
    origin : GraphOrigin, optional
        Where the graph was read, for messages.
    min_counts : (cell,) float array, optional
        The value below which a cell's pairs are known to have been left out; NaN where that is
        not known. Read it through `count_thresholds`.
    """

    n_cells: int
    pre: np.ndarray
    post: np.ndarray
    values: np.ndarray
    directed: bool
    unobserved: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    self_pairs: int = 0
    origin: GraphOrigin | None = field(default=None, repr=False)
    min_counts: np.ndarray | None = field(default=None, repr=False)

    @classmethod
    def from_pairs(
        cls,
        n_cells: int,
        pre: ArrayLike,
        post: ArrayLike,
        values: ArrayLike = 1.0,
        *,
        directed: bool = True,
    ) -> Graph:
        """Sum the rows of each pair, and leave out zeros and self-pairs."""
        keys = _pair_keys(n_cells, pre, post, directed)
        weights = np.broadcast_to(np.asarray(values, dtype=float), keys.shape)
        keys, rows = np.unique(keys, return_inverse=True)
        totals = np.bincount(rows, weights, minlength=len(keys)).astype(float)
        first, second = np.divmod(keys, n_cells)
        keep = (totals != 0) & (first != second)
        self_pairs = int(np.count_nonzero((totals != 0) & (first == second)))
        return cls(
            n_cells, first[keep], second[keep], totals[keep], directed, self_pairs=self_pairs
        )

    @cached_property
    def are_counts(self) -> bool:
        """Whether the values are whole numbers, and not all 1."""
        return bool((self.values > 1).any() and (self.values == np.rint(self.values)).all())

    def keys(self, pre: ArrayLike, post: ArrayLike) -> np.ndarray:
        """One integer for each pair; equal keys mean the same pair of this graph."""
        return _pair_keys(self.n_cells, pre, post, self.directed)

    @cached_property
    def _listed(self) -> np.ndarray:
        return self.keys(self.pre, self.post)

    def values_at(self, pre: ArrayLike, post: ArrayLike) -> np.ndarray:
        """The value of each pair: 0 where it is absent or unobserved."""
        wanted = self.keys(pre, post)
        if not len(self.values):
            return np.zeros(wanted.shape)
        listed = self._listed
        rows = np.searchsorted(listed, wanted).clip(max=len(listed) - 1)
        return np.where(listed[rows] == wanted, self.values[rows], 0.0)

    def hide(self, pre: ArrayLike, post: ArrayLike) -> Graph:
        """Mark pairs as unobserved and forget their values, so that nothing can read them."""
        hidden = np.union1d(self.keys(pre, post), self.keys(*self.unobserved.T))
        pairs = np.column_stack(np.divmod(hidden, self.n_cells))
        shown = self.with_links(~np.isin(self.keys(self.pre, self.post), hidden))
        return replace(shown, unobserved=pairs[pairs[:, 0] != pairs[:, 1]])

    def cut_to(self, count: float) -> Graph:
        """At the threshold that leaves nearest to `count` links, if it has half as many again."""
        if not len(self.pre) > 1.5 * count > 0:
            return self
        values, counts = np.unique(self.values, return_counts=True)
        least = values[np.abs(np.log(counts[::-1].cumsum()[::-1] / count)).argmin()]
        return replace(self.with_links(self.values >= least), min_counts=None)

    def with_links(self, kept: np.ndarray) -> Graph:
        """The same graph with only the links that the mask `kept` marks."""
        return replace(self, pre=self.pre[kept], post=self.post[kept], values=self.values[kept])

    def presence(self) -> Graph:
        """The same graph with every value set to 1."""
        return replace(self, values=np.ones_like(self.values), min_counts=None)

    def to_sparse(self) -> sparse.csr_array:
        """The (cell, cell) matrix of values, symmetric if the graph is undirected."""
        shape = (self.n_cells, self.n_cells)
        matrix = sparse.csr_array((self.values, (self.pre, self.post)), shape=shape)
        return matrix if self.directed else (matrix + matrix.T).tocsr()

    def renumbered(self, new_rows: np.ndarray, n_cells: int) -> Graph:
        """Move each cell to ``new_rows[cell]`` among `n_cells`; -1 leaves the cell out."""
        pre, post = new_rows[self.pre], new_rows[self.post]
        keep = (pre >= 0) & (post >= 0)
        graph = Graph.from_pairs(
            n_cells, pre[keep], post[keep], self.values[keep], directed=self.directed
        )
        hidden = new_rows[self.unobserved]
        graph = graph.hide(*hidden[(hidden >= 0).all(axis=1)].T)
        min_counts = None
        if self.min_counts is not None:
            min_counts = np.full(n_cells, np.nan)
            min_counts[new_rows[new_rows >= 0]] = self.min_counts[new_rows >= 0]
        return replace(graph, self_pairs=self.self_pairs, origin=self.origin, min_counts=min_counts)


@dataclass(frozen=True, eq=False, repr=False)
class Connectome:
    """Cells and the graphs between them.

    Attributes
    ----------
    cells : DataFrame
        A row for each cell, indexed by its id as text. A model reads a column only when asked.
    graphs : mapping of name to Graph
    positions : (cell, axis) float array, optional
        Soma positions in any one unit. A row of NaN means that the position is unknown.
    distances : (cell, cell) float array, optional
        Symmetric distances, used in place of `positions`.
    animals : (cell,) int array, optional
        The animal of each cell, from 0. Pairs across animals are unobserved.
    known_types : (cell,) object array, optional
        Labels to build on, as text; None where unknown.
    synapses : DataFrame, optional
        A row for each synapse of each cell: ``cell`` (row number in `cells`) and ``depth``;
        perhaps also ``partner``, the row number of the other cell or -1.
    notes : tuple of str
        What the reader dropped, joined or assumed.
    origin : CellOrigin, optional
        Where the cell table was read, for messages.
    sides : (cell,) int array, optional
        The side of the brain that each cell is on, from 0; -1 on the midline or where unknown.
    side_names, animal_names : tuple of str
        In the order of their numbers, and empty without `sides` or `animals`. By default "1", "2".
    blank_labels : tuple of str, optional
        The words that mean no label in a column of labels. By default ``?``, ``NA`` and the like.
    similarity : Graph, optional
        Each cell's nearest few by other scores, such as NBLAST. A pair's value is its rank.
    neuropils : (cell, 2) object array, optional
        The region in which each cell sends the most, and that in which it receives; or None.
    reading : Reading
        How it was read, which a later release of the data inherits.
    files : tuple of (role, path)
        The files that it was read from.
    """

    cells: pd.DataFrame
    graphs: Mapping[str, Graph]
    positions: np.ndarray | None = None
    distances: np.ndarray | None = None
    animals: np.ndarray | None = None
    known_types: np.ndarray | None = None
    synapses: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    origin: CellOrigin | None = field(default=None, repr=False)
    sides: np.ndarray | None = None
    side_names: tuple[str, ...] = ()
    animal_names: tuple[str, ...] = ()
    blank_labels: tuple[str, ...] | None = None
    similarity: Graph | None = None
    neuropils: np.ndarray | None = None
    reading: Reading = field(default_factory=Reading, repr=False)
    files: tuple[tuple[str, str], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        for name, numbers in (("side_names", self.sides), ("animal_names", self.animals)):
            count = 0 if numbers is None else int(np.max(numbers, initial=-1)) + 1
            if len(getattr(self, name)) != count:
                object.__setattr__(self, name, tuple(str(i + 1) for i in range(count)))
        sizes = {f"graph {name!r}": graph.n_cells for name, graph in self.graphs.items()}
        for name in ("positions", "distances", "animals", "sides", "known_types", "neuropils"):
            if getattr(self, name) is not None:
                sizes[name] = len(getattr(self, name))
        for name, size in sizes.items():
            if size != self.n_cells:
                raise InputError(
                    f"The cell table has {self.n_cells} cells but {name} has {size}. "
                    "Give one row for each cell, in the table's order."
                )

    def __repr__(self) -> str:
        parts = [f"{self.n_cells:,} cells"]
        parts += [f"{name}: {len(graph.pre):,} links" for name, graph in self.graphs.items()]
        extras = "positions", "distances", "sides", "animals", "known_types", "similarity"
        parts += [name for name in extras if getattr(self, name) is not None]
        return f"<Connectome of {', '.join(parts)}>"

    @property
    def n_cells(self) -> int:
        return len(self.cells)

    @property
    def n_links(self) -> int:
        """The linked pairs of all graphs."""
        return sum(len(graph.pre) for graph in self.graphs.values())

    @property
    def degrees(self) -> np.ndarray:
        """Each cell's number of links, sent or received, in all graphs."""
        ends = (end for graph in self.graphs.values() for end in (graph.pre, graph.post))
        counts = (np.bincount(end, minlength=self.n_cells) for end in ends)
        return sum(counts, np.zeros(self.n_cells, np.int64))

    @property
    def cell_ids(self) -> np.ndarray:
        return self.cells.index.to_numpy(dtype=object)

    @property
    def animal_numbers(self) -> np.ndarray:
        """`animals`, or zeros for a single animal."""
        return np.zeros(self.n_cells, dtype=np.int64) if self.animals is None else self.animals

    def hide(self, pre: ArrayLike, post: ArrayLike, graph: str | None = None) -> Connectome:
        """Mark pairs of row numbers as unobserved, in one graph or in all."""
        graphs = {
            name: each.hide(pre, post) if graph in (None, name) else each
            for name, each in self.graphs.items()
        }
        synapses = self.synapses
        if synapses is not None and "partner" in synapses:
            # The depths of a pair's synapses would give its value away.
            keys = _pair_keys(self.n_cells, synapses["cell"], synapses["partner"], directed=False)
            hidden = np.isin(keys, _pair_keys(self.n_cells, pre, post, directed=False))
            synapses = synapses[~hidden].reset_index(drop=True)
        # Regions were summed over all pairs, and so would tell of the hidden ones.
        return replace(self, graphs=graphs, synapses=synapses, neuropils=None)

    def subset(self, cells: ArrayLike) -> Connectome:
        """Keep some cells, in the order given, and the pairs among them.

        Parameters
        ----------
        cells : (cell,) bool mask, or a sequence of row numbers (int) or of ids (str)
        """
        rows = self._rows_of(cells)
        new_rows = np.full(self.n_cells, -1, dtype=np.int64)
        new_rows[rows] = np.arange(len(rows))
        synapses = self.synapses
        if synapses is not None:
            synapses = renumber_synapses(synapses, new_rows)
            synapses = synapses[synapses["cell"] >= 0].reset_index(drop=True)
        animals, animal_names = _groups_of(rows, self.animals, self.animal_names)
        sides, side_names = _groups_of(rows, self.sides, self.side_names)
        return replace(
            self,
            cells=self.cells.iloc[rows],
            graphs={name: g.renumbered(new_rows, len(rows)) for name, g in self.graphs.items()},
            positions=None if self.positions is None else self.positions[rows],
            distances=None if self.distances is None else self.distances[np.ix_(rows, rows)],
            animals=animals,
            animal_names=animal_names,
            sides=sides,
            side_names=side_names,
            known_types=None if self.known_types is None else self.known_types[rows],
            synapses=synapses,
            similarity=self.similarity and self.similarity.renumbered(new_rows, len(rows)),
            neuropils=None if self.neuropils is None else self.neuropils[rows],
            reading=replace(self.reading, selects=self.reading.selects or len(rows) < self.n_cells),
        )

    def around(self, cells: str | ArrayLike) -> Connectome:
        """Cut out chosen cells with their partners, and keep all links among those.

        Parameters
        ----------
        cells : str, or as for `subset`
            A condition on a column of the cell table, such as ``"type=LC4,LC6"``.
        """
        from connectotype.datasets.columns import chosen_by  # It imports this module.

        rows = self._rows_of(
            chosen_by(self, cells, "--around") if isinstance(cells, str) else cells
        )
        chosen = np.isin(np.arange(self.n_cells), rows)
        kept = chosen.copy()
        for graph in self.graphs.values():
            kept[graph.post[chosen[graph.pre]]] = kept[graph.pre[chosen[graph.post]]] = True
        note = (
            f"Of {self.n_cells:,} cells, the {len(rows):,} chosen were cut out with their "
            f"{kept.sum() - len(rows):,} partners. Those have lost their links to all others."
        )
        return replace(self.subset(kept), notes=(*self.notes, note))

    def shuffled(self, seed: int | np.random.Generator | None = None) -> Connectome:
        """The same connectome with its cells in a random order."""
        return self.subset(np.random.default_rng(seed).permutation(self.n_cells))

    def to_networkx(self, graph: str | None = None) -> nx.Graph:
        """One graph as a NetworkX ``DiGraph``, or ``Graph`` if it is undirected.

        Nodes are the cell ids, with the cell table's columns and the position (``x``, ``y``,
        ``z``) as attributes. Edges carry ``weight``. `graph` may be left out if there is only one.
        """
        import networkx as nx

        if graph is None and len(self.graphs) == 1:
            (graph,) = self.graphs
        if graph is None or graph not in self.graphs:
            raise InputError(f"Name one of the graphs: {', '.join(self.graphs)}.")
        chosen, ids, cells = self.graphs[graph], self.cell_ids, self.cells
        if self.positions is not None and self.positions.shape[1] <= 3:
            # The table's own coordinates may be unscaled, so they give way.
            written = [name for name in cells if str(name).lower() in ("x", "y", "z")]
            cells, axes = cells.drop(columns=written), sorted(name.lower() for name in written)
            if len(axes) != self.positions.shape[1]:
                axes = list("xyz")
            cells = cells.assign(**dict(zip(axes, self.positions.T, strict=False)))
        network = (nx.DiGraph if chosen.directed else nx.Graph)(name=graph)
        network.add_nodes_from(ids)
        for column in cells:
            nx.set_node_attributes(network, cells[column].dropna().to_dict(), column)
        network.add_weighted_edges_from(
            zip(ids[chosen.pre], ids[chosen.post], chosen.values.tolist(), strict=True)
        )
        return network

    def _rows_of(self, cells: ArrayLike) -> np.ndarray:
        wanted = np.asarray(cells)
        if wanted.dtype == bool:
            if wanted.shape != (self.n_cells,):
                raise InputError(f"A mask needs {self.n_cells} entries, not {wanted.size}.")
            return np.flatnonzero(wanted)
        if wanted.dtype.kind in "iu":
            rows = np.where((wanted >= 0) & (wanted < self.n_cells), wanted, -1)
        else:
            rows = self.cells.index.get_indexer(pd.Index(wanted.astype(str)))
        if (rows < 0).any():
            raise InputError(
                f"There is no cell {wanted[rows < 0].tolist()[0]!r}. "
                "Give ids as text, or row numbers as integers."
            )
        if len(np.unique(rows)) < len(rows):
            raise InputError("A cell is named twice in the subset. Name each once.")
        return rows


def require_connectome(given: object) -> None:
    if not isinstance(given, Connectome):
        raise InputError(
            f"Expected a Connectome, not a {type(given).__name__}. "
            "Make one with connectotype.read_connectome or connectotype.load_dataset."
        )

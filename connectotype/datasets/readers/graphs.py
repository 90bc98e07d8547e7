"""From the rows of a listing to graphs: hide, check, split, sum and join."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.datasets.connectome import Graph
from connectotype.datasets.origin import GraphOrigin
from connectotype.datasets.readers import names, regions
from connectotype.datasets.readers.ids import CellIndex
from connectotype.datasets.readers.kinds import is_undirected, split_kinds
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.numbers import Marks, is_number
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.pairs import HiddenPairs
from connectotype.datasets.readers.repeats import rows_that_count
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError

_VALUE_REMEDY = (
    "Give a count or weight of 0 or more there, delete the row, or list the pair in --unobserved."
)


def locate_cells(listing: Listing, index: CellIndex, notes: list[str]) -> list[np.ndarray]:
    """The cell table's row for both ends of each pair, or -1."""
    if not listing.by_position:
        return index.locate([listing.pre, listing.post], listing.source, notes)
    if len(listing.labels) != len(index):
        raise InputError(
            f"{listing.source} has {len(listing.labels):,} rows and no labels, but {index.source} "
            f"has {len(index):,} cells. Give one row and column for each cell, in that order."
        )
    ends = (listing.pre, listing.post)
    return [end.values.cast("int32").to_numpy()[end.codes] for end in ends]


@dataclass(frozen=True, eq=False)
class GraphBuilder:
    """Builds each source's graphs on one set of cells."""

    index: CellIndex
    hidden: HiddenPairs
    animals: np.ndarray | None
    options: Options
    notes: list[str]
    #: Where each cell mostly sends and receives, by the first directed graph that tells.
    neuropils: list[np.ndarray] = field(default_factory=list)
    #: The sources that name cells outside the cell table.
    wider: list[str] = field(default_factory=list)

    def build(self, listing: Listing, *, directed: bool) -> dict[str | None, Graph]:
        """The source's graph under the key None, or several by the kinds that it names."""
        directed = directed and not listing.undirected
        listing = self._without_hidden(listing, directed)
        if not len(listing):
            raise self._no_edges(listing, "")
        kinds = split_kinds(listing, self.options, self.notes)
        pre, post = locate_cells(listing, self.index, self.notes)
        values = self._values(listing)
        kept = self._among_cells(listing, pre, post)

        graphs: dict[str | None, Graph] = {}
        for kind, (mask, undirected) in sorted(kinds.items(), key=lambda item: item[0] or ""):
            rows = kept if mask is None else kept & mask
            rows = self._by_region(listing, rows, (pre, post, values), directed and not undirected)
            part = slice(None) if rows.all() else rows
            label = listing.source if kind is None else f"{listing.source} ({kind})"
            graphs[kind] = self._graph(
                listing,
                label,
                (pre[part], post[part], values[part], listing.rows[part]),
                directed=directed and not undirected,
            )
        filled = {kind: graph for kind, graph in graphs.items() if len(graph.values)}
        if not filled:
            least = self.options.min_synapses
            reason = f" of --min-synapses {least:g} or more" if least else ""
            raise self._no_edges(listing, f"{reason} between two cells of {self.index.source}")
        for kind in sorted(map(str, graphs.keys() - filled.keys())):
            self.notes.append(f"{listing.source}: left out {kind!r}, which has no edges.")
        return filled

    def _by_region(
        self, listing: Listing, rows: np.ndarray, columns: tuple[np.ndarray, ...], directed: bool
    ) -> np.ndarray:
        """`rows` without those that repeat a larger region's. Notes the cells' main regions."""
        if listing.regions is None or self.options.repeated_pairs == "once" or not rows.any():
            return rows
        (pre, post, values), n_cells = (each[rows] for each in columns), len(self.index)
        named, rows = listing.regions.take(rows), rows.copy()
        counted = np.ones(len(pre), bool)
        if self.options.repeated_pairs is None and listing.values:
            keys = pre.astype(np.int64) * n_cells + post
            counted = ~regions.repeated_rows(named, keys, values, listing.source, self.notes)
        rows[rows] = counted
        main = (
            regions.main_regions(named, pre, post, values * counted, n_cells) if directed else None
        )
        if main is not None and self.neuropils:
            self.neuropils[0] = np.where(pd.isna(self.neuropils[0]), main, self.neuropils[0])
        elif main is not None:
            self.neuropils.append(main)
            self.notes.append(
                f"{listing.source}: rows were summed over {named.name!r}. Where each cell mostly "
                "sends and receives is evidence of its type, unless --no-neuropils is given."
            )
        return rows

    def _no_edges(self, listing: Listing, reason: str) -> InputError:
        return InputError(
            f"{listing.source} has no edges{reason}. Check the export, or leave this graph out."
        )

    def _without_hidden(self, listing: Listing, directed: bool) -> Listing:
        if not len(self.hidden):
            return listing
        pre, post = locate_cells(listing, self.index, [])
        backwards = self.hidden.contains(post, pre)
        if directed:
            backwards &= False if listing.kinds is None else is_undirected(listing.kinds)
        return listing.keep(~(self.hidden.contains(pre, post) | backwards))

    def _values(self, listing: Listing) -> np.ndarray:
        for column in listing.unexplained:
            if any(map(is_number, column.values[:1000].to_pylist())):
                raise InputError(
                    f"{listing.source}: column {column.name!r} holds numbers, which could be "
                    f"counts or could describe single synapses. Give --value-column "
                    f"{column.name!r}, or --count-rows if each row is one synapse."
                )
        if not listing.values:
            if not self.options.count_rows:
                self.notes.append(f"{listing.source} has no column of counts: each row counts 1.")
            return np.ones(len(listing))
        readings = []
        for each in listing.values:
            marks = listing.marks
            if isinstance(each, TextColumn) and names.is_count(each.name) and marks == (True, None):
                marks = Marks(point=True, comma=False)  # 1,234 synapses
            readings.append(listing.numbers(each, marks, _VALUE_REMEDY))
        if any(not np.array_equal(readings[0], other) for other in readings[1:]):
            columns = [each.name for each in listing.values if isinstance(each, TextColumn)]
            raise InputError(
                f"{listing.source}: the value of a pair could be in any of the columns "
                f"{names.listed(columns)}. Name one with --value-column."
            )
        return readings[0]

    def _among_cells(self, listing: Listing, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
        """Which rows join two cells of the table that are in one animal."""
        kept = (pre >= 0) & (post >= 0)
        if n_outside := int((~kept).sum()) + listing.n_passed_over:
            if (pre < 0).all() and (post < 0).all():
                raise self.index.nothing_in_common(listing.source, listing.pre[0])
            row = (~kept).argmax()
            self.wider.append(listing.source)
            example = (listing.pre if pre[row] < 0 else listing.post)[row]
            self.notes.append(
                f"{listing.source}: left out {names.counted(n_outside, 'edge')} naming a cell "
                f"outside {self.index.source}" + ("." if kept[row] else f", such as {example!r}.")
            )
        if self.animals is not None:
            across = kept & (self.animals[pre] != self.animals[post])
            if across.any():
                row = across.argmax()
                self.notes.append(
                    f"{listing.source}: left out {names.counted(int(across.sum()), 'edge')} across "
                    f"animals, such as {listing.pre[row]!r} to {listing.post[row]!r}. Pairs across "
                    "animals are unobserved."
                )
            kept &= ~across
        return kept

    def _graph(
        self, listing: Listing, label: str, columns: tuple[np.ndarray, ...], *, directed: bool
    ) -> Graph:
        n_cells = len(self.index)
        counted = rows_that_count(listing, columns, n_cells, self.options, self.notes)
        pre, post, values, rows = (column[counted] for column in columns)
        matrix = sparse.coo_array((values, (pre, post)), shape=(n_cells, n_cells)).tocsr()
        matrix.eliminate_zeros()
        self_pairs = int(np.count_nonzero(matrix.diagonal()))
        if self_pairs:
            count = names.counted(self_pairs, "self-pair")
            self.notes.append(f"{label}: left out {count} (a cell with itself).")
        if not directed:
            matrix = self._join_directions(matrix, label)
        elif matrix.nnz > self_pairs and _is_symmetric(matrix):
            self.notes.append(
                f"{label} is the same in both directions. If it is undirected, give it to "
                "--undirected, or each pair counts twice."
            )
        matrix.sort_indices()
        entries = matrix.tocoo()
        kept = entries.row != entries.col
        if not np.isfinite(entries.data).all():
            raise InputError(f"{label}: the sum of a pair's rows is infinite. Rescale the values.")
        if least := self.options.min_synapses:
            weak = kept & (entries.data < least)
            kept &= ~weak
            count = names.counted(int(weak.sum()), "pair")
            self.notes.append(f"{label}: left out {count} below --min-synapses {least:g}.")
        fractions = values != np.rint(values)
        cell_ids = self.index.ids.to_numpy(zero_copy_only=False) if fractions.any() else np.empty(0)
        origin = GraphOrigin(
            listing.source, cell_ids, pre[fractions], post[fractions], rows[fractions]
        )
        graph = Graph(
            n_cells,
            entries.row[kept].astype(np.int64),
            entries.col[kept].astype(np.int64),
            entries.data[kept],
            directed,
        )
        if len(self.hidden):
            graph = graph.hide(self.hidden.pre, self.hidden.post)
        return replace(graph, self_pairs=self_pairs, origin=origin)

    def _join_directions(self, matrix: sparse.csr_array, label: str) -> sparse.csr_array:
        """The upper triangle of an undirected graph that may be listed either way, or both."""
        upper = sparse.triu(matrix, 1, format="csr")
        lower = sparse.triu(matrix.T, 1, format="csr")
        there, back = upper.multiply(lower > 0).tocsr(), lower.multiply(upper > 0).tocsr()
        there.sort_indices()
        back.sort_indices()
        rule = self.options.both_ways
        if not there.nnz or rule == "sum":
            return upper + lower
        if rule == "mean":
            return upper + lower - (there + back) / 2
        unequal = ~np.isclose(there.data, back.data, rtol=1e-9, atol=0)
        if rule is None and unequal.any():
            entry, entries = unequal.argmax(), there.tocoo()
            first, second = self.index[entries.row[entry]], self.index[entries.col[entry]]
            raise InputError(
                f"{label} is undirected, but lists {first!r}, {second!r} with "
                f"{there.data[entry]:g} and {second!r}, {first!r} with {back.data[entry]:g} "
                f"({names.counted(int(unequal.sum()), 'such pair')}). Say how to join the two "
                "directions with --both-ways sum, max or mean."
            )
        if rule is None:
            self.notes.append(
                f"{label}: {names.counted(there.nnz, 'pair')} listed both ways with equal values "
                "counted once. To add the two directions, give --both-ways sum."
            )
        return upper.maximum(lower)


def _is_symmetric(matrix: sparse.csr_array) -> bool:
    in_degree = np.bincount(matrix.indices, minlength=matrix.shape[0])
    return np.array_equal(in_degree, np.diff(matrix.indptr)) and not (matrix != matrix.T).nnz

"""Read a connectome from files or Python objects."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from connectotype.datasets.animal_files import read_animals, sources_by_animal
from connectotype.datasets.columns import cell_place, label_column, label_notes
from connectotype.datasets.connectome import Connectome, Graph
from connectotype.datasets.origin import Reading, files_among
from connectotype.datasets.readers import limits, names
from connectotype.datasets.readers.cell_tables import CellTable, read_cell_table
from connectotype.datasets.readers.distances import read_distances
from connectotype.datasets.readers.graphs import GraphBuilder
from connectotype.datasets.readers.ids import (
    CellIndex,
    check_ids,
    natural_order,
    near_twins,
    plain_numbers,
    restored,
    without_unicode_twins,
    words_for_none,
)
from connectotype.datasets.readers.joined_tables import cell_sources, read_cell_tables
from connectotype.datasets.readers.layouts import read_listing
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.options import (
    Options,
    parse_blank_labels,
    parse_position_columns,
    parse_voxel_size,
)
from connectotype.datasets.readers.pairs import HiddenPairs, read_pair_list
from connectotype.datasets.readers.parts import Part, named_graphs
from connectotype.datasets.readers.sieve import listed_numbers
from connectotype.datasets.readers.similarity import read_similarity
from connectotype.datasets.readers.sources import Reader, graph_name
from connectotype.datasets.readers.synapse_depths import read_synapse_depths
from connectotype.datasets.readers.tables import frame_table
from connectotype.datasets.readers.text import TextColumn
from connectotype.datasets.sides import read_sides
from connectotype.datasets.thresholds import with_thresholds
from connectotype.support.errors import InputError, NotInFileError
from connectotype.support.options import flag
from connectotype.support.paths import without_folders


@dataclass(frozen=True)
class _Input:
    """One source of edges. `named` says that the user chose the graph's name."""

    name: str
    named: bool
    directed: bool
    listing: Listing


def read_connectome(
    edges: Any = (),
    undirected: Any = (),
    cells: Any = None,
    *,
    known_types: str | None = None,
    unobserved: Any = None,
    min_synapses: float | None = None,
    distances: Any = None,
    similarity: Any = None,
    synapse_depths: Any = None,
    depth_column: str | None = None,
    animal_column: str | None = None,
    side_column: str | None = None,
    min_count: float | None = None,
    blank_labels: str | Sequence[str] | None = None,
    pre_column: str | None = None,
    post_column: str | None = None,
    value_column: str | None = None,
    count_rows: bool = False,
    graph_column: str | None = None,
    id_column: str | None = None,
    position_columns: str | Sequence[str] | None = None,
    voxel_size: str | float | Sequence[float] | None = None,
    both_ways: str | None = None,
    repeated_pairs: str | None = None,
    blank_ids: str | None = None,
    exact_ids: bool = False,
    layout: str | None = None,
    matrix_rows: str | None = None,
    header: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Connectome:
    """Read graphs and a cell table. Each keyword is also a flag: `voxel_size` is --voxel-size.

    Parameters
    ----------
    edges, undirected : source, sequence of sources, or mapping of graph name to source
        Directed and undirected graphs. A source is a path, an open file, a DataFrame, a NumPy
        array, a SciPy sparse matrix or a NetworkX graph; an edge list or a matrix. For
        several animals, write each path of these and of `cells` as ``"ANIMAL=FILE"``.
    cells : path, DataFrame, list of ids, or sequence of paths and DataFrames, optional
        The cells to study, and their positions. Without it the edges name the cells. Of several
        tables, the first lists the cells and the others add columns and positions.
    known_types, animal_column, side_column : str, optional
        Columns of the cell table: labels to build on, each cell's animal, and its side.
    blank_labels : str or sequence of str, optional
        The words that mean no label, in place of ``?``, ``NA``, ``Unknown`` and the like. A string
        is split at commas, and an empty one keeps every word as a label.
    unobserved : path, DataFrame or list of (pre, post) ids, optional
        Pairs whose value is unknown in every graph. Their rows influence nothing.
    min_synapses : float, optional
        Leave out pairs whose total is below this.
    min_count : float, optional
        The export left out pairs below this. By default that is read from the data.
    distances : path, DataFrame or (cell, cell) array, optional
        Distances to use in place of positions.
    similarity : path, DataFrame or (cell, cell) array, optional
        Similarity scores, such as NBLAST's: a matrix, or rows of two ids and a score.
    synapse_depths : path or DataFrame, optional
        A row for each synapse: its cell or its two cells, and its depth (`depth_column`).
    pre_column, post_column, value_column, graph_column : str, optional
        Columns of the edge lists, by name or by number from 1. `graph_column` splits a list into
        one graph for each of its values.
    count_rows : bool
        Each row of an edge list is one synapse, whatever its other columns hold.
    id_column : str, optional
    position_columns : str or sequence of str, optional
        Columns of the cell table. ``"none"`` ignores positions.
    voxel_size : float or sequence of float, optional
        Multiplies the positions, axis by axis.
    both_ways : {"sum", "max", "mean"}, optional
        How to join the two directions of an undirected pair.
    repeated_pairs : {"sum", "once"}, optional
        Whether the several rows of a pair are parts of its value, or each repeat its total.
    blank_ids : {"drop", "repeat"}, optional
        Whether a blank id in an edge list means no cell or the cell above.
    exact_ids : bool
        Join no spellings of an id, and suspect no id of having been rounded.
    layout : {"list", "matrix"}, optional
    matrix_rows : {"pre", "post"}, optional
    header : {"yes", "no"}, optional
    decimal : {"point", "comma"}, optional
    encoding, sheet : str, optional
        These settle what a file leaves open. A message asks for one when it is needed.

    Returns
    -------
    Connectome
        Its ``notes`` say what was dropped, joined or assumed.

    Raises
    ------
    InputError
        If the input is bad or has two readings. The message names the place and the remedy.
    """
    asked = dict(locals())
    if by_animal := sources_by_animal(asked):
        return read_animals(by_animal, asked, read_connectome, read_scores)
    options = Options(
        pre_column=_text(pre_column),
        post_column=_text(post_column),
        value_column=_text(value_column),
        count_rows=count_rows,
        graph_column=_text(graph_column),
        id_column=_text(id_column),
        position_columns=parse_position_columns(position_columns),
        voxel_size=parse_voxel_size(voxel_size),
        animal_column=_text(animal_column),
        depth_column=_text(depth_column),
        min_synapses=min_synapses,
        min_count=min_count,
        both_ways=both_ways,
        repeated_pairs=repeated_pairs,
        blank_ids=blank_ids,
        exact_ids=exact_ids,
        layout=layout,
        matrix_rows=matrix_rows,
        header=header,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    if depth_column is not None and synapse_depths is None:
        raise InputError("--depth-column names a column of --synapse-depths. Give that table too.")
    given = {"edges": edges, "undirected": undirected, "cells": cells, "unobserved": unobserved}
    given |= {"distances": distances, "similarity": similarity, "synapse_depths": synapse_depths}
    files = tuple(files_among(given))
    notes: list[str] = []
    with ExitStack() as cleanup:
        reader = Reader(options, notes, cleanup, parse_blank_labels(blank_labels))
        edges, sources = _neurons_apart(edges, cell_sources(cells), notes)
        roles = ["cells", *(f"cells[{number}]" for number in range(1, len(sources)))]
        tables = [reader.table(*each, ["cell_id"]) for each in zip(sources, roles, strict=False)]
        some_ids = {field for table in tables[:1] for row in table.head for field in row}
        listed = cache(partial(listed_numbers, tables[0], options)) if tables else None
        of_edges = replace(options, listed_ids=listed)
        inputs = _read_inputs(edges, undirected, replace(reader, options=of_edges), some_ids)
        edge_ids = _named_cells([each.listing for each in inputs], options)
        hidden_list = None
        if unobserved is not None:
            hidden_list = read_pair_list(unobserved, "unobserved", reader, edge_ids)
            edge_ids = _with_hidden_cells(edge_ids, hidden_list)
        numbered = all(each.listing.by_position for each in inputs)
        if not tables:
            table, source = _cells_of_edges(inputs, edge_ids, reader), edge_ids.source
        else:
            table = read_cell_tables(tables, reader, edge_ids, numbered=numbered)
            source = tables[0].name
        index = CellIndex(table.cells.index, source, exact=exact_ids)
        _check_cells(table, index, options)
        if table.by_animal:
            inputs = [replace(each, listing=each.listing.by_animal()) for each in inputs]
            hidden_list = hidden_list and hidden_list.by_animal()

        connectome = Connectome(
            table.cells,
            {},
            table.positions,
            origin=table.origin,
            blank_labels=reader.blank_labels,
        )
        if animal_column is not None:
            connectome = _with_animals(connectome, animal_column)
        sides = None if side_column is None else read_sides(connectome, side_column, [])[0]
        animals = connectome.animals
        labels = None if known_types is None else _known_types(connectome, known_types, notes)
        hidden = HiddenPairs.locate(hidden_list, index, notes)
        builder = GraphBuilder(index, hidden, animals, options, notes)
        graphs = named_graphs(_build_parts(inputs, builder), sides, notes)
        connectome = replace(connectome, graphs=graphs)
        if side_column is not None:
            sides, side_names = read_sides(connectome, side_column, notes)
            connectome = replace(connectome, sides=sides, side_names=side_names)
        scores = None if similarity is None else read_similarity(similarity, reader, index)
        if not tables and hidden_list is not None:
            _note_unlinked(hidden, graphs, index, hidden_list.source, notes)
        matrix = None if distances is None else read_distances(distances, reader, index, animals)
        synapses = None
        if synapse_depths is not None:
            synapses = read_synapse_depths(synapse_depths, reader, index, hidden)
    if matrix is None and table.positions is None:
        notes.append(
            "The cells have no positions. To use their distances, give --cells "
            "with columns x, y, z, or name them with --position-columns."
        )
    needs_table = numbered or table.by_animal
    columns = {"known_types": known_types, "side_column": side_column}
    keywords = options.given() | {k: str(name) for k, name in columns.items() if name is not None}
    if connectome.blank_labels is not None:
        keywords["blank_labels"] = list(connectome.blank_labels)
    return replace(
        with_thresholds(connectome, min_count, min_synapses, notes),
        distances=matrix,
        known_types=labels,
        synapses=synapses,
        similarity=scores,
        neuropils=next(iter(builder.neuropils), None),
        notes=tuple(without_folders(list(dict.fromkeys(notes)), [path for _, path in files])),
        files=files,
        reading=Reading(keywords, bool(tables), bool(tables) and needs_table, bool(builder.wider)),
    )


def read_scores(source: Any, ids: pd.Index, reading: Reading, notes: list[str]) -> Graph:
    """A `similarity` among these cells, under the reading keywords that bear on any file."""
    given = {k: v for k, v in reading.keywords.items() if k in ("exact_ids", "decimal", "encoding")}
    index = CellIndex(map(str, ids), "the cells", exact=bool(given.get("exact_ids")))
    with ExitStack() as cleanup:
        said: list[str] = []
        ranks = read_similarity(source, Reader(Options(**given), said, cleanup), index)
    notes += without_folders(said, [path for _, path in files_among({"similarity": source})])
    return ranks


def read_pairs(source: Any, connectome: Connectome) -> tuple[np.ndarray, np.ndarray]:
    """The pairs in a table of ``pre`` and ``post`` ids, in the table's order.

    Parameters
    ----------
    source : path, DataFrame or list of (pre, post) ids

    Returns
    -------
    pre, post : (pair,) int arrays
        Row numbers in the cell table. An id that names no cell is an `InputError`.
    """
    index = CellIndex(map(str, connectome.cell_ids), "the connectome", exact=False)
    with ExitStack() as cleanup:
        # An id that is found needs no check for rounding, and one that is not is refused.
        reader = Reader(Options(keep_all_rows=True, exact_ids=True), [], cleanup)
        listing = read_pair_list(source, "pairs", reader, index)
    ends = [
        end if index.count_among(end) == len(end.values) else restored(end)
        for end in (listing.pre, listing.post)
    ]
    pre, post = index.locate(ends, listing.source, [])
    unknown = (pre < 0) | (post < 0)
    if unknown.any():
        row = unknown.argmax()
        end = ends[0 if pre[row] < 0 else 1]
        check_ids(end.take(np.array([row])), listing.source, listing.rows[row:], exact=False)
        problem = f"there is no cell {end[row]!r}" if end[row] else "the id is blank"
        raise InputError(
            f"{listing.place(row, end.name)}: {problem}. Use the ids of the cells that were "
            f"fitted, such as {index[0]!r}, or delete the row."
        )
    return pre.astype(np.int64), post.astype(np.int64)


def _text(column: str | int | None) -> str | None:
    return None if column is None else str(column)


def _neurons_apart(edges: Any, cells: list[Any], notes: list[str]) -> tuple[Any, list[Any]]:
    """neuprint-python returns its table of neurons and its connections as one tuple."""
    if not (
        isinstance(edges, tuple | list) and [type(each) for each in edges] == [pd.DataFrame] * 2
    ):
        return edges, cells
    has_ids = [
        any(names.is_id(str(c)) and not names.id_rank(str(c)) for c in each) for each in edges
    ]
    if has_ids != [True, False] or not all(names.end_columns(list(map(str, edges[1])))):
        return edges, cells
    notes.append("Of the two DataFrames in edges, the first was read as a table of cells.")
    return edges[1], [*cells, edges[0]]


def _read_inputs(edges: Any, undirected: Any, reader: Reader, some_ids: set[str]) -> list[_Input]:
    inputs, paths = [], set()
    for role, given in (("edges", edges), ("undirected", undirected)):
        if isinstance(given, Mapping):
            sources = [(str(name), True, source) for name, source in given.items()]
        else:
            if isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple):
                given = pd.DataFrame(given, dtype=object)  # rows, not sources
            several = given if isinstance(given, list | tuple) else [] if given is None else [given]
            sources = [(graph_name(source, role), False, source) for source in several]
        for name, named, source in sources:
            if isinstance(source, str | os.PathLike) and not named:
                if os.path.realpath(source) in paths:
                    raise InputError(f"{source} is given twice, so it would count twice. Drop one.")
                paths.add(os.path.realpath(source))
            directed = role == "edges"
            opened, label = reader.open(source, name)
            listing = read_listing(opened, label, reader, directed=directed, known_ids=some_ids)
            if listing.undirected and directed:
                reader.notes.append(f"{label} says that it is undirected, and was read so.")
            inputs.append(_Input(name, named, directed, listing))
    if not inputs:
        raise InputError("There is no graph to read. Give --edges, --undirected or --dataset.")
    for keyword in ("pre_column", "post_column", "value_column", "graph_column"):
        wanted = getattr(reader.options, keyword)
        if wanted is not None and keyword not in reader.options.matched:
            files = " or ".join(each.listing.source for each in inputs)
            raise NotInFileError(
                f"There is no column {wanted!r} in {files}. Check what {flag(keyword)} names.",
                keyword,
            )
    return inputs


def _named_cells(listings: list[Listing], options: Options) -> CellIndex:
    arrays = [end.values for listing in listings for end in (listing.pre, listing.post)]
    arrays += [pa.array(listing.labels, pa.large_string()) for listing in listings]
    source = " and ".join(dict.fromkeys(listing.source for listing in listings))
    return CellIndex(pa.concat_arrays(arrays).unique(), source, exact=options.exact_ids)


def _with_hidden_cells(index: CellIndex, hidden: Listing) -> CellIndex:
    """Add the cells of unobserved pairs, so that no cell depends on a hidden row being there."""
    ends = [hidden.pre, hidden.post]
    located = index.locate(ends, hidden.source, [])
    new = pa.concat_arrays(
        [end.take(rows < 0).values for end, rows in zip(ends, located, strict=True)]
    ).unique()
    if len(new) and all((rows < 0).all() for rows in located):
        return index  # nothing in common, which is refused later
    return CellIndex(pa.concat_arrays([index.ids, new]), index.source, exact=index.exact)


def _note_unlinked(
    hidden: HiddenPairs, graphs: dict[str, Graph], index: CellIndex, source: str, notes: list[str]
) -> None:
    """Without a cell table, a slip in an unobserved pair's id would make a cell unnoticed."""
    unlinked = np.zeros(len(index), dtype=bool)
    unlinked[hidden.pre] = unlinked[hidden.post] = True
    for graph in graphs.values():
        unlinked[graph.pre] = unlinked[graph.post] = False
    if unlinked.any():
        notes.append(
            f"{source}: kept {names.counted(int(unlinked.sum()), 'cell')} with no observed edge, "
            f"such as {index[unlinked.argmax()]!r}."
        )


def _cells_of_edges(inputs: list[_Input], index: CellIndex, reader: Reader) -> CellTable:
    """The cells when there is no cell table: a network's nodes, then the others by id."""
    limits.check_cells(index.source, len(index))
    absent = [] if reader.options.exact_ids else words_for_none(index.ids)
    if absent:
        reader.notes.append(
            f"{index.source}: among ids that are numbers, {names.listed(absent)} was read as no "
            "cell, and its rows dropped. If it is a cell, give --exact-ids."
        )
    nodes = [each.listing.nodes for each in inputs if each.listing.nodes is not None]
    named = set(index.ids.to_pylist()) - set(absent)
    if not reader.options.exact_ids:
        named = without_unicode_twins(named)
        if not nodes:  # which are read as a cell table below
            column = TextColumn.from_texts("", sorted(named))
            named = set(plain_numbers(column, index.source, reader.notes).values.to_pylist())
    ids = natural_order(named)
    if not reader.options.exact_ids and (twins := near_twins(ids)):
        reader.notes.append(
            f"{index.source}: {twins[0]!r} and {twins[1]!r} were read as two cells. If they are "
            "one, list it once in --cells."
        )
    cells = pd.DataFrame(index=pd.Index(ids, name="cell_id"))
    if not nodes or not ids:
        return CellTable(cells)
    cells = pd.concat([*nodes, cells]).groupby(level=0, sort=False).first().infer_objects()
    table = frame_table(index.source, cells, reader.marks)
    return read_cell_table(
        table, replace(reader, options=replace(reader.options, id_column="cell_id")), index
    )


def _check_cells(table: CellTable, index: CellIndex, options: Options) -> None:
    if len(index) == 1:
        raise InputError(
            f"{index.source} has a single cell, {index[0]!r}. Finding types takes two or more."
        )
    for keyword in ("voxel_size", "position_columns"):
        if getattr(options, keyword) and table.positions is None:
            raise InputError(
                f"{flag(keyword)} is given, but {index.source} has no usable positions. Give "
                "--cells with columns x, y, z, or name them with --position-columns."
            )


def _with_animals(connectome: Connectome, column: str) -> Connectome:
    labels = label_column(connectome, column, blank_labels=("NA", "NaN", "nan", "#N/A", "NULL"))
    animals, animal_names = pd.factorize(labels)
    if (animals < 0).any():
        raise InputError(
            f"{cell_place(connectome, animals.argmin(), column)}: the animal is blank. "
            "Give every cell an animal, or leave out --animal-column."
        )
    return replace(connectome, animals=animals, animal_names=tuple(animal_names))


def _known_types(connectome: Connectome, column: str, notes: list[str]) -> np.ndarray:
    labels = label_column(connectome, column)
    notes.extend(label_notes(connectome, column))
    if pd.isna(labels).all():
        notes.append(f"Column {column!r} is blank, so no type is known.")
    return labels


def _build_parts(inputs: list[_Input], builder: GraphBuilder) -> list[Part]:
    parts = []
    while inputs:  # each listing is freed as soon as it is built
        each = inputs.pop(0)
        for kind, graph in builder.build(each.listing, directed=each.directed).items():
            parts.append(Part(each.name, each.named, each.listing.source, kind, graph))
    return parts

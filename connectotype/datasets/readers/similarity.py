"""Similarity scores between cells, in the forms that NBLAST's tools give."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow.compute as pc

from connectotype.datasets import nearest
from connectotype.datasets.connectome import Graph
from connectotype.datasets.readers import ids, limits, names
from connectotype.datasets.readers.edge_lists import read_edge_list
from connectotype.datasets.readers.graph_files import LabelledArray
from connectotype.datasets.readers.graphs import locate_cells
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.layouts import read_listing
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.matrices import like_row_labels
from connectotype.datasets.readers.matrix_labels import Extent, find_matrix
from connectotype.datasets.readers.numbers import parse_numbers
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Header, Table, is_comment
from connectotype.datasets.readers.text import TextColumn, trim
from connectotype.support.errors import InputError

_SCORES = ("score", "sim", "nblast", "value", "dist")
_REMEDY = "Give a score there, or leave it blank."
_LISTED = r"[^:;]+:[^:;]+(;[^:;]+:[^:;]+)*;?"  # Codex's id:score;id:score


def read_similarity(source: Any, reader: Reader, index: ids.CellIndex) -> Graph:
    """An undirected graph of each cell's nearest few, whose values are ranks from 1."""
    given = reader.options
    kept = {key: getattr(given, key) for key in ("exact_ids", "decimal", "encoding", "sheet")}
    reader = replace(reader, options=Options(**kept))
    opened, name = reader.open(source, "similarity")
    scores = _scores(opened, name, reader, index)
    if scores.are_distances is None:
        raise InputError(
            f"{name} gives each cell 0 against itself, so it could hold distances or scores. "
            "Give scores, such as 1 - distance, with the highest on the diagonal."
        )
    if scores.are_distances:
        reader.notes.append(f"{name} was read as distances: the lowest are the most alike.")
    graph = scores.nearest(len(index))
    if not len(graph.pre):
        raise InputError(f"{name} has no score between two cells. Leave out --similarity.")
    return graph


def _scores(
    opened: Any, name: str, reader: Reader, index: ids.CellIndex
) -> nearest.Matrix | nearest.Pairs:
    if isinstance(opened, Table):
        if (listing := _matches(opened, reader)) is not None:
            return _of_listing(listing, reader, index)
        if extent := find_matrix(opened, None):
            return _of_matrix(*_read_matrix(opened, extent, reader), name, reader, index)
        return _of_listing(_pairs(opened, reader, index), reader, index)
    matrix = opened.matrix if isinstance(opened, LabelledArray) else opened
    is_dense = isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biuf" and matrix.ndim == 2
    if is_dense and matrix.shape[0] == matrix.shape[1]:
        labels = list(getattr(opened, "labels", ()))
        return _of_matrix(matrix, labels, labels, name, reader, index)
    return _of_listing(read_listing(opened, name, reader, directed=False), reader, index)


def _read_matrix(
    table: Table, extent: Extent, reader: Reader
) -> tuple[np.ndarray, list[str], list[str]]:
    """The scores, and the labels of the rows and the columns. No text outlives its row."""
    width, first, rows, down = len(extent.labels), extent.label_column + 1, [], []
    limits.check_memory(table.name, width**2, 12, "scores", "Keep each cell's best matches.")
    for at, row in enumerate(islice(table.rows(), extent.start, None), extent.start):
        if is_comment(row) or not any(map(trim, row[first:])):
            continue
        place = f"{table.name}, row {table.row_number(at)}"
        fields = TextColumn.from_texts("", (row[first:] + [""] * width)[:width])
        scores = parse_numbers(fields, table.marks, lambda _: place, _REMEDY)  # noqa: B023
        rows.append(scores.astype(np.float32))
        down += [trim(row[first - 1])] if first else []
    across = like_row_labels(extent.labels, down, table.name, reader.notes) if first else []
    return np.array(rows).reshape(-1, width), down, across


def _of_matrix(
    matrix: np.ndarray,
    down: list[str],
    across: list[str],
    name: str,
    reader: Reader,
    index: ids.CellIndex,
) -> nearest.Matrix:
    if not down:
        if matrix.shape != (len(index),) * 2:
            raise InputError(
                f"{name} has {len(matrix):,} rows and no labels, but {index.source} has "
                f"{len(index):,} cells. Give one row and column for each cell, in that order."
            )
        return nearest.Matrix(matrix, np.arange(len(index)), np.arange(len(index)))
    labels = [ids.restored(TextColumn.from_texts("", each)) for each in (down, across)]
    for each in labels:
        ids.check_ids(each, name, np.arange(len(each)) + 1, exact=index.exact)
    rows, columns = index.locate(labels, name, reader.notes)
    if (rows < 0).all() or (columns < 0).all():
        raise index.nothing_in_common(name, (down if (rows < 0).all() else across)[0])
    if outside := {*labels[0].texts()[rows < 0], *labels[1].texts()[columns < 0]} - {""}:
        count = names.counted(len(outside), "cell")
        reader.notes.append(f"{name}: left out the scores of {count} outside {index.source}.")
    return nearest.Matrix(matrix, rows, columns)


def _of_listing(
    listing: Listing, reader: Reader, index: ids.CellIndex
) -> nearest.Matrix | nearest.Pairs:
    if len(listing.values) != 1:
        raise InputError(
            f"{listing.source} holds no scores. Give a matrix, or two ids and a score."
        )
    (scores,), name = listing.values, ""
    if isinstance(scores, TextColumn):
        name = scores.name
        scores = parse_numbers(scores, listing.marks, lambda row: listing.place(row, name), _REMEDY)
    pre, post = locate_cells(listing, index, reader.notes)
    known = (pre >= 0) & (post >= 0)
    if len(listing) and not known.any():
        raise index.nothing_in_common(listing.source, listing.pre[0])
    if not known.all():
        count = names.counted(int((~known).sum()), "score")
        reader.notes.append(f"{listing.source}: left out {count} of a cell outside {index.source}.")
    used = known & np.isfinite(scores)
    return nearest.of_pairs(pre[used], post[used], scores[used], "dist" in names.key(name))


def _matches(table: Table, reader: Reader) -> Listing | None:
    """A row for each cell: navis's ``id, match_1, score_1``, or Codex's ``root_id, scores``."""
    keys = list(map(names.key, table.head[0]))
    header, cell = Header(table.head[0], 1), next(filter(names.is_id, table.head[0]), None)
    ranked = [
        (at, keys.index(other))
        for at, key in enumerate(keys)
        if re.fullmatch(r"match\d*", key) and (other := key.replace("match", "score")) in keys
    ]
    lists = [at for at, key in enumerate(keys) if key == "scores"]
    lists = [
        at for at in lists if any(re.match(_LISTED, x) for x in table.first_fields(header, at))
    ]
    if cell is None or not (ranked or lists):
        return None
    own = header.names.index(cell)
    columns, numbers = table.columns(header, [own, *np.ravel(ranked).astype(int), *lists])
    if ranked:
        rows = np.tile(np.arange(len(numbers)), len(ranked))
        partners, scores = (
            [columns[pair[at]].values.take(columns[pair[at]].codes) for pair in ranked]
            for at in (0, 1)
        )
    else:
        text = columns[lists[0]]
        if (bad := ~text.matches(f"^({_LISTED})?$")).any():
            raise InputError(
                f"{table.name}, row {numbers[bad.argmax()]}: {text[bad.argmax()][:60]!r} is no "
                "list such as 71:9;72:7. Mend it, or export the table again."
            )
        entries = pc.split_pattern(text.values.take(text.codes), ";")
        rows = pc.list_parent_indices(entries).to_numpy()
        halves = pc.extract_regex(entries.flatten(), "(?P<id>[^:]*):?(?P<score>.*)")
        partners, scores = [halves.field("id")], [halves.field("score")]
    pre, post = columns[own].take(rows), TextColumn.from_chunks("match", partners)
    values = (TextColumn.from_chunks("score", scores),)
    listing = Listing(table.name, pre, post, numbers[rows], values, marks=table.marks)
    listing = listing.keep(~post.blank() & ~values[0].missing())
    for end in (listing.pre, listing.post):
        ids.check_ids(end, table.name, listing.rows, exact=reader.options.exact_ids)
    return listing


def _pairs(table: Table, reader: Reader, index: ids.CellIndex) -> Listing:
    header = find_header(table, reader.options, index)
    columns = [
        at for at, each in enumerate(header.names) if each and table.first_fields(header, at)
    ]
    scored = [at for at in columns if any(word in names.key(header.names[at]) for word in _SCORES)]
    if len(columns) < 3 or len(scored) > 1 or (len(columns) > 3 and not scored):
        raise InputError(
            f"{table.name}: cannot tell the two ids and the score among "
            f"{names.listed(header.names)}. Keep three columns, or give a matrix with the ids "
            "along its first row and column."
        )
    score = (scored or columns)[-1]
    pre, post = [at for at in columns if at != score][:2]
    if len(columns) > 3 and all(len(each) == 1 for each in names.end_columns(header.names)):
        (pre,), (post,) = names.end_columns(header.names)
    options = replace(
        reader.options,
        pre_column=str(pre + 1),
        post_column=str(post + 1),
        value_column=str(score + 1),
    )
    return read_edge_list(table, header, replace(reader, options=options), directed=False)

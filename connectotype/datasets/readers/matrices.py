"""Matrices, labelled or not, as listings of their entries."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from connectotype.datasets.readers import ids, limits, names
from connectotype.datasets.readers.headers import filled_rows, length, with_row_names
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.numbers import is_number
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Table, is_comment, is_sentence
from connectotype.datasets.readers.text import TextColumn, trim
from connectotype.errors import InputError

_MARGIN = re.compile(r"(?i)(grand |row |column )?(total|sum)s?:?|all")
_ZEROS = frozenset(["", "0", "0.0", "0,0", "0.000000000000000000e+00"])
_LABEL_COLUMNS = 4
_LOOKED_AT = 30


@dataclass(frozen=True)
class Extent:
    """Where a matrix lies in its table. Without labels, `label_column` is -1."""

    start: int
    label_column: int
    labels: list[str]
    corner: str = ""


def find_matrix(table: Table, layout: str | None) -> Extent | None:
    """The matrix in a table, if it holds one. Titles and group headings may lie round it."""
    rows = filled_rows(table)
    for position, (index, row) in enumerate(rows[: 1 if table.typed else 12]):
        below = [each for _, each in rows[position + 1 :]]
        row = with_row_names(row, below) if table.rows_are_whole else row
        for column in range(min(_LABEL_COLUMNS, len(row) - 1)):
            if _is_labelled(row, below, column, certain=layout == "matrix"):
                return Extent(index + 1, column, row[column + 1 : length(row)], row[column])
    return _find_unlabelled(table, rows, layout)


def _is_labelled(row: list[str], below: list[list[str]], column: int, *, certain: bool) -> bool:
    corner, labels = row[column], [label for label in row[column + 1 :] if label]
    if len(labels) < 2 or not row[column + 1] or is_number(corner):
        return False
    if not below or length(below[0]) <= column or not below[0][column]:
        return False
    row_labels = [each[column] for each in below if len(each) > column]
    shared = set(map(str.casefold, labels)) & set(map(str.casefold, row_labels))
    if len(shared) >= 2 and not corner and not any(row[:column]):
        return True
    columns = zip_longest(*(each[column + 1 :][:_LOOKED_AT] for each in below[:_LOOKED_AT]))
    wordy = [any(each) and not any(is_number(f) for f in each if f) for each in columns]
    if wordy and (wordy[0] or sum(wordy) > 0.3 * len(wordy)):
        return False
    if 4 * len(shared) >= min(len(labels), len(row_labels)):
        return corner not in row_labels  # as it would be in an edge list without a header
    counts_rows = row_labels in (
        [str(number + first) for number in range(len(row_labels))] for first in (0, 1)
    )
    if not corner:
        return certain or not counts_rows
    return (certain and not all(map(is_number, labels))) or _corner_rows(corner) is not None


def _corner_rows(corner: str) -> str | None:
    """What a corner such as ``pre\\post`` says that the rows are."""
    first = re.split(r"[\\/|]", corner)[0]
    return "pre" if names.is_pre(first) else "post" if names.is_post(first) else None


def _find_unlabelled(
    table: Table, rows: list[tuple[int, list[str]]], layout: str | None
) -> Extent | None:
    rows = [(index, row) for index, row in rows if sum(map(bool, row)) > 1 or is_number(row[0])]
    if table.typed or not rows:
        return None
    if not all(is_number(f) for _, row in rows[:3] for f in row[:_LOOKED_AT] if f):
        return None
    width = max(length(row) for _, row in rows)
    if layout is None and len(rows) != width and width <= _LOOKED_AT:
        return None
    if layout is None and width <= 3:
        raise InputError(
            f"{table.name} is {width} × {width} numbers, which could be a matrix or an edge list. "
            "Give --layout matrix or --layout list."
        )
    return Extent(rows[0][0], -1, [str(number) for number in range(width)])


def read_matrix(
    table: Table, extent: Extent, reader: Reader, *, keep_zeros: bool = False
) -> Listing:
    """The entries that are not blank or, unless they are to be kept, zero."""
    skipped = frozenset([""]) if keep_zeros else _ZEROS
    labelled, width = extent.label_column >= 0, len(extent.labels)
    row_labels: list[str] = []
    numbers, columns, entries = [], [], []
    n_entries, lengths = 0, []
    for index, row in enumerate(islice(table.rows(), extent.start, None), extent.start):
        fields = row[extent.label_column + 1 :]
        if is_comment(row) or not any(trim(field) for field in row):
            continue
        label = str(len(row_labels))
        if labelled:
            label = trim("".join(row[extent.label_column : extent.label_column + 1]))
        filled = [i for i, field in enumerate(fields) if field not in skipped]
        if not any(fields) and _is_remark(label, extent, first=not row_labels):
            continue
        place = f"{table.name}, row {table.row_number(index)}"
        filled = _labelled_entries(fields, filled, label, extent.labels, place)
        if not label:
            continue
        row_labels.append(label)
        numbers.append(table.row_number(index))
        lengths.append(len(fields))
        columns.append(np.array(filled, dtype=np.int32))
        entries.append(pa.array([fields[i] for i in filled], pa.large_string()))
        n_entries += len(filled)
        limits.check_rows(table.name, n_entries)
    if len(lengths) > 1 and lengths[-1] < width <= min(lengths[:-1]) and table.rows_are_whole:
        raise InputError(
            f"{table.name}, row {numbers[-1]}: {row_labels[-1]!r} has {lengths[-1]} of {width} "
            "entries, so the file is cut off. Download or export it again."
        )
    if not labelled and len(row_labels) != width:
        raise _not_square(table.name, (len(row_labels), width))

    down = TextColumn.from_texts("", row_labels)
    across = TextColumn.from_texts("", extent.labels)
    header_rows = np.full(width, table.row_number(extent.start - 1))
    for labels, rows in ((down, np.array(numbers)), (across, header_rows)):
        ids.check_ids(labels, table.name, rows, exact=reader.options.exact_ids)
        _refuse_twins(labels, rows, table.name)
    entry_rows = np.repeat(np.arange(len(columns)), [len(each) for each in columns])
    values = TextColumn.from_chunks("", entries)
    listing = Listing(
        table.name,
        down.take(entry_rows),
        across.take(np.concatenate([np.empty(0, np.int32), *columns])),
        np.array(numbers, dtype=np.int32)[entry_rows],
        values=(values,),
        marks=table.marks,
        labels=tuple(dict.fromkeys(filter(None, [*down.texts(), *across.texts()]))),
        layout="matrix",
        by_position=not labelled,
    ).keep(~values.blank())
    last = [labels[-1] for labels in (down, across) if len(labels)]
    listing = _drop_margins(listing, last, reader.notes)
    listing = _drop_remarks(listing, set(down.texts()), reader.notes)
    if reader.options.matrix_rows is None and _corner_rows(extent.corner) == "post":
        reader.notes.append(
            f"{table.name}: the corner says {extent.corner!r}, so rows were read as receiving "
            "cells. If they send, give --matrix-rows pre."
        )
        return _transposed(listing)
    return _transposed(listing) if reader.options.matrix_rows == "post" else listing


def read_array(matrix: Any, name: str, reader: Reader) -> Listing:
    """A square NumPy or SciPy matrix. Rows are numbered from 0, as Python does."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise _not_square(name, matrix.shape)
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {matrix.dtype}, not real numbers. Convert it to float.")
    if np.ma.is_masked(matrix):
        raise InputError(f"{name} is masked. Fill it with 0, and list those pairs in unobserved.")
    limits.check_cells(name, matrix.shape[0])
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix)
        pre, post, values = entries.row, entries.col, entries.data
    else:
        pre, post = np.nonzero(matrix)
        values = np.asarray(matrix)[pre, post]
    labels = tuple(map(str, range(matrix.shape[0])))
    cells = TextColumn.from_texts("", labels)
    listing = Listing(
        name,
        cells.take(pre),
        cells.take(post),
        pre,
        values=(values.astype(float),),
        labels=labels,
        layout="matrix",
        by_position=True,
    )
    return _transposed(listing) if reader.options.matrix_rows == "post" else listing


def _is_remark(label: str, extent: Extent, *, first: bool) -> bool:
    """Whether a row with no entries is a footnote, or pandas' name for the index."""
    if label in extent.labels:
        return False
    spaced = is_sentence(label) and not any(" " in each for each in extent.labels)
    return spaced or (first and _corner_rows(label) is not None)


def _labelled_entries(
    fields: list[str], filled: list[int], label: str, labels: list[str], place: str
) -> list[int]:
    """Leave out headings repeated along the far edges; refuse a number that has no label."""
    named = [i for i in filled if i < len(labels) and labels[i]] if label else []
    if len(named) < len(filled):
        for i in sorted(set(filled) - set(named)):
            text = trim(fields[i])
            if is_number(text) and text not in ("0", label, *labels[i : i + 1]):
                raise InputError(
                    f"{place}: {text!r} lies in a {'column' if label else 'row'} with no label. "
                    "Label it with its cell's id, or delete it."
                )
    return named


def _refuse_twins(labels: TextColumn, rows: np.ndarray, source: str) -> None:
    repeated = (np.bincount(labels.codes)[labels.codes] > 1) & ~labels.blank()
    if repeated.any():
        last = np.flatnonzero(repeated)[-1]
        raise InputError(
            f"{source}, row {rows[last]}: the label {labels[last]!r} is used twice along one side "
            "of the matrix. Give each cell its own name, or export ids in place of names."
        )


def _drop_margins(listing: Listing, last_labels: list[str], notes: list[str]) -> Listing:
    for margin in dict.fromkeys(filter(_MARGIN.fullmatch, last_labels)):
        if margin.isupper() and len(margin) == 3:  # SUM and ALL look like the names of cells
            continue
        pattern = f"^{margin}$"
        listing = listing.keep(~(listing.pre.matches(pattern) | listing.post.matches(pattern)))
        listing = replace(listing, labels=tuple(x for x in listing.labels if x != margin))
        notes.append(f"{listing.source}: left out {margin!r}, taken for a row or column of sums.")
    return listing


def _drop_remarks(listing: Listing, row_labels: set[str], notes: list[str]) -> Listing:
    """Leave out a column of words, such as each cell's class, whose heading is not also a row's."""
    (values,) = listing.values
    if not isinstance(values, TextColumn) or (numeric := values.matches(r"^[^\pL]*\pN")).all():
        return listing
    headings = listing.post
    n_numbers = np.bincount(headings.codes, numeric)
    n_words = np.bincount(headings.codes, ~numeric & ~values.missing())
    for code in np.flatnonzero((n_numbers == 0) & (n_words >= max(2, len(row_labels) / 2))):
        heading = headings.values[code].as_py()
        if heading not in row_labels:
            listing = listing.keep(listing.post.texts() != heading)
            listing = replace(listing, labels=tuple(x for x in listing.labels if x != heading))
            notes.append(f"{listing.source}: left out the column {heading!r}, which holds words.")
    return listing


def _transposed(listing: Listing) -> Listing:
    return replace(listing, pre=listing.post, post=listing.pre, layout="transposed")


def _not_square(name: str, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"{name} has shape {' × '.join(map(str, shape))}. A matrix without labels must be square; "
        "an edge list without a header has the columns pre, post and perhaps a count."
    )

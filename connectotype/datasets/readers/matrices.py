"""Matrices, labelled or not, as listings of their entries."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from connectotype.datasets.readers import ids, kinds, limits, names
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.matrix_labels import Extent
from connectotype.datasets.readers.numbers import is_number
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Table, is_comment, is_sentence
from connectotype.datasets.readers.text import TextColumn, trim
from connectotype.support.errors import InputError

_MARGIN = re.compile(r"(?i)(grand |row |column )?(total|sum)s?:?|all")
_ZEROS = frozenset(["", "0", "0.0", "0,0", "0.000000000000000000e+00"])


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
        if not any(fields) and _is_remark(label, extent):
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

    exact, headings = reader.options.exact_ids, extent.labels
    if not exact:
        headings = like_row_labels(headings, row_labels, table.name, reader.notes)
    down, across = (
        ids.restored(TextColumn.from_texts("", x), exact=exact) for x in (row_labels, headings)
    )
    header_rows = np.full(width, table.row_number(extent.label_row))
    for labels, rows in ((down, np.array(numbers)), (across, header_rows)):
        ids.check_ids(labels, table.name, rows, exact=exact)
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
        undirected=kinds.means_undirected(extent.corner),
    ).keep(~values.blank())
    last = [labels[-1] for labels in (down, across) if len(labels)]
    listing = _drop_margins(listing, last, reader.notes)
    listing = _drop_remarks(listing, set(down.texts()), reader.notes)
    return _transposed(listing) if _rows_receive(extent, table.name, reader) else listing


def _rows_receive(extent: Extent, source: str, reader: Reader) -> bool:
    if reader.options.matrix_rows is not None:
        return reader.options.matrix_rows == "post"
    said, headings = set(extent.rows_receive.values()), names.listed(list(extent.rows_receive))
    if len(said) > 1:
        raise InputError(
            f"{source}: the headings {headings} disagree on whether the rows send or receive. "
            "Give --matrix-rows pre or --matrix-rows post."
        )
    if True in said:
        reader.notes.append(
            f"{source}: by its corner or headings ({headings}), rows were read as receiving "
            "cells. If they send, give --matrix-rows pre."
        )
    return True in said


def like_row_labels(across: list[str], down: list[str], source: str, notes: list[str]) -> list[str]:
    """The column labels as the rows spell them, where R's ``read.csv`` or typing changed them."""
    restored = across
    if all(label == names.as_r_name(label) for label in across if label):
        mangled = list(map(names.as_r_name, down))
        # Of two labels that become the same, R numbers the second.
        in_step = names.are_r_defaults(across) or all(
            re.fullmatch(rf"{re.escape(name)}(\.\d+)?", label)
            for label, name in zip(across, mangled, strict=False)
        )
        if in_step and len(across) == len(down) and not set(across) <= set(down):
            restored = down
        elif all(map(str.isdecimal, down)) and all(re.fullmatch(r"X\d+|", x) for x in across):
            restored = [label[1:] for label in across]
        else:
            restored = _respelt(across, down, lambda text: names.as_r_name(text).casefold())
    restored = _respelt(restored, down, ids.canonical)
    if changed := [(old, new) for old, new in zip(across, restored, strict=True) if old != new]:
        notes.append(
            f"{source}: {names.counted(len(changed), 'column label')} spelt as the rows are, such "
            f"as {changed[0][0]!r} as {changed[0][1]!r}. --exact-ids keeps them apart."
        )
    return restored


def _respelt(across: list[str], down: list[str], form: Callable[[str], str]) -> list[str]:
    """Match the labels that lie on one side only, where one row and one column share a form."""
    columns, rows = set(across) - set(down) - {""}, set(down) - set(across)
    counts = Counter(map(form, [*columns, *rows]))
    originals = {form(label): label for label in rows if counts[form(label)] == 2}
    return [originals.get(form(label), label) if label in columns else label for label in across]


def read_array(matrix: Any, name: str, reader: Reader, cell_ids: tuple[str, ...] = ()) -> Listing:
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
    cells = TextColumn.from_texts("", cell_ids or map(str, range(matrix.shape[0])))
    ids.check_ids(cells, name, np.arange(len(cells)), exact=reader.options.exact_ids)
    listing = Listing(
        name,
        cells.take(pre),
        cells.take(post),
        pre,
        values=(values.astype(float),),
        labels=tuple(cells.texts()),
        layout="matrix",
        by_position=not cell_ids,
    )
    return _transposed(listing) if reader.options.matrix_rows == "post" else listing


def _is_remark(label: str, extent: Extent) -> bool:
    """Whether a row with no entries is a footnote."""
    return is_sentence(label) and not any(" " in each for each in extent.labels)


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

"""Cell columns as numbers or labels, and graph values as counts."""

from __future__ import annotations

import unicodedata

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome
from connectotype.datasets.readers import names
from connectotype.datasets.readers.numbers import Marks, parse_numbers
from connectotype.datasets.readers.text import TextColumn, encode_series
from connectotype.errors import InputError

_NO_LABEL = r"^(NA|N/A|n/a|#N/A|<NA>|nan|NaN|None|null|NULL|\\N)$"


def column_name(connectome: Connectome, column: str) -> str:
    """The cell table's own name for a column, which may be asked for in any case and spacing."""
    source = "The cell table" if connectome.origin is None else connectome.origin.source
    headings = [str(name) for name in connectome.cells.columns]
    if column not in headings and str(column).isdecimal():
        column = f"column {column}"  # as a table without a header calls it
    found = names.find_column(headings, column, source)
    if found is None:
        remedy = f"Choose among {names.listed(headings)}" if headings else "Give --cells with it"
        raise InputError(f"{source} has no column {column!r}. {remedy}.")
    return connectome.cells.columns[found]


def numeric_column(connectome: Connectome, column: str) -> np.ndarray:
    """A column of the cell table as numbers.

    Returns
    -------
    (cell,) float array
        NaN where the table is blank or says NA. Any other text is an `InputError`.
    """
    text = _text_column(connectome, column)
    series, origin = connectome.cells[text.name], connectome.origin
    numbers = parse_numbers(
        text,
        Marks()
        if origin is None or pd.api.types.is_numeric_dtype(series)
        else Marks(*origin.marks),
        lambda row: cell_place(connectome, row, text.name),
        "Give a number there, or leave it blank if it is unknown.",
    )
    if np.isnan(numbers).all():
        raise InputError(f"Column {text.name!r} holds no number. Name another column.")
    return numbers


def label_column(connectome: Connectome, column: str) -> np.ndarray:
    """A column of the cell table as labels.

    Returns
    -------
    (cell,) object array of str
        None where the table is blank. In a column with no blank, NA and its like stand for one.
    """
    text = _text_column(connectome, column)
    words = [unicodedata.normalize("NFC", word) for word in text.values.to_pylist()]
    labels = np.array(words, dtype=object)[text.codes]
    labels[_unlabelled(text)] = None
    return labels


def missing_label_words(connectome: Connectome, column: str) -> list[str]:
    """The words that `label_column` reads as blank."""
    text = _text_column(connectome, column)
    return sorted(set(text.texts()[_unlabelled(text)]) - {""})


def cell_place(connectome: Connectome, row: int | np.integer, column: str) -> str:
    """Where a cell's value is, for messages."""
    cell_id, origin = connectome.cell_ids[row], connectome.origin
    if origin is None or cell_id not in origin.rows.index:
        return f"Cell {cell_id!r}, column {column!r}"
    return f"{origin.source}, row {origin.rows[cell_id]} (cell {cell_id!r}), column {column!r}"


def _unlabelled(text: TextColumn) -> np.ndarray:
    blank = text.blank()
    return blank if blank.any() else text.matches(_NO_LABEL)


def _text_column(connectome: Connectome, column: str) -> TextColumn:
    name, origin = column_name(connectome, column), connectome.origin
    if origin is not None and name in origin.conflicts:
        cell_id, message = origin.conflicts[name]
        if cell_id in connectome.cells.index:
            raise InputError(message)
    return TextColumn.from_chunks(name, [encode_series(connectome.cells[name])])


def require_counts(connectome: Connectome, graph: str) -> None:
    """Refuse a graph that holds a fraction, which a count likelihood cannot explain."""
    chosen = connectome.graphs[graph]
    fractions = np.flatnonzero(chosen.values % 1)
    if not len(fractions):
        return
    first = fractions[0]
    pre, post = connectome.cell_ids[[chosen.pre[first], chosen.post[first]]]
    place = f"Graph {graph!r}"
    if chosen.origin is not None:
        place = chosen.origin.place(pre, post, directed=chosen.directed)
    raise InputError(
        f"{place}: the value of the pair {pre!r}, {post!r} is {chosen.values[first]:.15g}, and a "
        "count likelihood needs whole numbers. Use --likelihood logistic-bernoulli, which reads "
        "values as presence, or name a column of counts with --value-column."
    )

"""Cell columns as numbers, labels or categories, and graph values as counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome
from connectotype.datasets.origin import CellOrigin
from connectotype.datasets.readers import names
from connectotype.datasets.readers.ids import near_twins
from connectotype.datasets.readers.labels import as_labels
from connectotype.datasets.readers.numbers import Marks, is_number, parse_numbers
from connectotype.datasets.readers.text import TextColumn, encode_series
from connectotype.support.errors import InputError, NoColumnError
from connectotype.support.spelling import nearest_names

_MOST_NUMBERED_CATEGORIES = 8
_CONNECTOMES_OWN: Any = object()


class Categories(NamedTuple):
    """Each cell's category as a position in `names`, or -1 where it has none."""

    codes: np.ndarray
    names: tuple[str, ...]


def column_name(connectome: Connectome, column: str) -> str:
    """The cell table's own name for a column, which may be asked for in any case and spacing."""
    source = "The cell table" if connectome.origin is None else connectome.origin.source
    headings = [str(name) for name in connectome.cells.columns]
    if column not in headings and str(column).isdecimal():
        column = f"column {column}"  # as a table without a header calls it
    found = names.find_column(headings, column, source)
    if found is None:
        remedy = f"Choose among {names.listed(headings)}" if headings else "Give --cells with it"
        raise NoColumnError(f"{source} has no column {column!r}. {remedy}.", column)
    return connectome.cells.columns[found]


def numeric_column(connectome: Connectome, column: str) -> np.ndarray:
    """A column of the cell table as numbers.

    Returns
    -------
    (cell,) float array
        NaN where the table is blank or says NA. Any other text is an `InputError`.
    """
    text = _text_column(connectome, column)
    numbers = _numbers(connectome, text)
    if np.isnan(numbers).all():
        raise InputError(f"Column {text.name!r} holds no number. Name another column.")
    return numbers


def label_column(
    connectome: Connectome, column: str, *, blank_labels: Sequence[str] | None = _CONNECTOMES_OWN
) -> np.ndarray:
    """A column of the cell table as labels.

    Parameters
    ----------
    blank_labels : sequence of str or None, optional
        The words that mean no label, in place of the connectome's own `blank_labels`. None stands
        for the usual ones: ``?``, ``NA``, ``Unknown`` and the like.

    Returns
    -------
    (cell,) object array of str
        None where the table is blank or has such a word.
    """
    text = _text_column(connectome, column)
    if blank_labels is _CONNECTOMES_OWN:
        blank_labels = connectome.blank_labels
    return as_labels(text, blank_labels)


def is_blank_label(word: str, blank_labels: Sequence[str] | None) -> bool:
    """Whether `label_column` would read this word as no label."""
    return as_labels(TextColumn.from_texts("", [word]), blank_labels)[0] is None


def blank_label_notes(connectome: Connectome, column: str) -> list[str]:
    """A note on the words that `label_column` reads as blank, if there are any."""
    written = label_column(connectome, column, blank_labels=())
    words = written[pd.isna(label_column(connectome, column)) & pd.notna(written)]
    if not len(words):
        return []
    return [
        f"Column {column!r}: read {names.listed(sorted(set(words)))} as no label, for "
        f"{names.counted(len(words), 'cell')}. To choose the words that mean none, list them in "
        "--blank-labels."
    ]


def label_notes(connectome: Connectome, column: str) -> list[str]:
    """Notes on a column of types: the words read as blank, and two spellings of one label."""
    notes = blank_label_notes(connectome, column)
    if twins := near_twins(sorted(filter(None, set(label_column(connectome, column))))):
        notes.append(f"Column {column!r}: {twins[0]!r} and {twins[1]!r} were read as two types.")
    return notes


def category_column(connectome: Connectome, column: str) -> Categories | None:
    """A column of the cell table as categories, or None if it holds measurements.

    Categories are text, or at most eight numbers with three or more cells to each on average.
    Many numbers with a few words among them are measurements, which `numeric_column` will refuse.
    """
    labels = label_column(connectome, column, blank_labels=None)
    written = label_column(connectome, column, blank_labels=())
    labels[written == "-1"] = "-1"  # a value like any other, beside 0 and 1
    codes, words = pd.factorize(labels, sort=True)
    numbers = sum(map(is_number, words))
    if len(words) > _MOST_NUMBERED_CATEGORIES and 2 * numbers > len(words):
        return None
    if not numbers or numbers < len(words):
        return Categories(codes, tuple(words))
    # 1 and 1.0 are one category.
    values = _numbers(connectome, TextColumn.from_texts(column, np.where(codes < 0, "", labels)))
    codes, _ = pd.factorize(values, sort=True)
    if 3 * (codes.max() + 1) > np.count_nonzero(codes >= 0):
        return None
    return Categories(codes, tuple(labels[codes == code][0] for code in range(codes.max() + 1)))


def cell_place(connectome: Connectome, row: int | np.integer, column: str) -> str:
    """Where a cell's value is, for messages."""
    cell_id, origin = connectome.cell_ids[row], _origin(connectome, column)
    if origin is None or cell_id not in origin.rows.index:
        return f"Cell {cell_id!r}, column {column!r}"
    return f"{origin.source}, row {origin.rows[cell_id]} (cell {cell_id!r}), column {column!r}"


def _origin(connectome: Connectome, column: str) -> CellOrigin | None:
    origin = connectome.origin
    return None if origin is None else origin.joined.get(column, origin)


def _numbers(connectome: Connectome, text: TextColumn) -> np.ndarray:
    name = column_name(connectome, text.name)
    origin = _origin(connectome, name)
    typed = pd.api.types.is_numeric_dtype(connectome.cells[name])
    return parse_numbers(
        text,
        Marks() if origin is None or typed else Marks(*origin.marks),
        lambda row: cell_place(connectome, row, name),
        "Give a number there, or leave it blank if it is unknown.",
    )


def _text_column(connectome: Connectome, column: str) -> TextColumn:
    name = column_name(connectome, column)
    origin = _origin(connectome, name)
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
        "count likelihood needs whole numbers. Use --likelihood hurdle-weights, which takes any "
        "positive number, or logistic-bernoulli, which reads values as presence, or name a "
        "column of counts with --value-column."
    )


def chosen_by(connectome: Connectome, condition: str, flag: str = "--only") -> np.ndarray:
    """(cell,): whether it meets a `condition` such as "type=LC4,LC6"."""
    column, _, wanted = (each.strip() for each in condition.partition("="))
    if not column or not wanted.strip(", "):
        raise InputError(
            f"{flag} is {condition!r}. Write COLUMN=A,B, such as super_class=descending."
        )
    held = pd.Series(label_column(connectome, column, blank_labels=()))
    present = set(held.dropna())
    # A value may hold a comma itself.
    values = {wanted} if wanted in present else {each.strip() for each in wanted.split(",")} - {""}
    for value in sorted(values - present):
        nearest = f"The nearest are {nearest_names(value, present)}" if present else "It is blank"
        raise InputError(f"{flag}: no cell has {value!r} in the column {column!r}. {nearest}.")
    chosen = held.isin(values).to_numpy()
    if not connectome.degrees[chosen].any():
        raise InputError(
            f"{flag} {condition!r} chooses no cell that has a link. Choose other cells."
        )
    return chosen

"""Where a matrix lies in a table, and what the headings round it say of its rows and columns."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import zip_longest

from connectotype.datasets.readers import names
from connectotype.datasets.readers.headers import filled_rows, length, with_row_names
from connectotype.datasets.readers.numbers import is_number
from connectotype.datasets.readers.tables import Table
from connectotype.support.errors import InputError

_LABEL_COLUMNS = 4
_LOOKED_AT = 30
_AXES = {"rows": r"\brows?\b|[↓⬇]", "columns": r"\bcol(umn)?s?\b|[→➡]\W*$"}


@dataclass(frozen=True)
class Extent:
    """Where a matrix lies in its table. Without labels, `label_column` is -1.

    `rows_receive` has each heading that names an end, and whether by it the rows receive.
    """

    start: int
    label_row: int
    label_column: int
    labels: list[str]
    rows_receive: dict[str, bool]
    corner: str = ""


def find_matrix(table: Table, layout: str | None) -> Extent | None:
    """The matrix in a table, if it holds one. Titles and group headings may lie round it."""
    rows, best, best_score = filled_rows(table), None, (False, -1)
    for position, (_, row) in enumerate(rows[: 1 if table.typed else 12]):
        below = [each for _, each in rows[position + 1 :]]
        row = with_row_names(row, below) if table.rows_are_whole else row
        for column in range(min(_LABEL_COLUMNS, len(row) - 1)):
            # Of several levels of labels, that of the cells has the most on both sides.
            score = _fitness(row, below, column, certain=layout == "matrix")
            if score and (score > best_score or (score == best_score and score[1] > 1)):
                best, best_score = (position, row, column), score
    return _find_unlabelled(table, rows, layout) if best is None else _extent(rows, *best)


def _fitness(
    row: list[str], below: list[list[str]], column: int, *, certain: bool
) -> tuple[bool, int] | None:
    """None if `column` of `row` is no corner. Else whether numbers follow, and labels shared."""
    corner, labels = row[column], [label for label in row[column + 1 :] if label]
    if len(labels) < 2 or not row[column + 1] or is_number(corner):
        return None
    if below and _only_names(below[0], column) and not any(below[0][column:]):
        below = below[1:]
    if not below or length(below[0]) <= column or not below[0][column]:
        return None
    row_labels = [each[column] for each in below if len(each) > column]
    spellings = {*row_labels, *map(names.as_r_name, filter(None, row_labels))}
    if len(labels) > 3 and names.are_r_defaults(labels):
        spellings.update(labels)
    shared = len(set(map(str.casefold, labels)) & set(map(str.casefold, spellings)))
    columns = zip_longest(*(each[column + 1 :][:_LOOKED_AT] for each in below[:_LOOKED_AT]))
    wordy = [any(each) and not any(is_number(f) for f in each if f) for each in columns]
    if wordy and (wordy[0] or sum(wordy) > 0.3 * len(wordy)):
        return (False, shared) if shared >= 2 and not any(row[: column + 1]) else None
    if _only_names(below[0], column) and corner == row_labels[0]:
        del row_labels[0]
    if 4 * shared >= min(len(labels), len(row_labels)) or (shared >= 2 and not corner):
        fits = not corner or corner not in row_labels  # as in an edge list without a header
    elif names.is_invented(corner) and not names.is_invented(labels[0]):
        counts = ([str(number + first) for number in range(len(row_labels))] for first in (0, 1))
        fits = certain or row_labels not in counts
    else:
        numbered = all(re.fullmatch(r"X?\d+(\.0)?", label) for label in labels)
        plainly_ids = certain or numbered or (shared and not any(map(names.is_familiar, labels)))
        fits = bool(names.is_id(corner) and plainly_ids) or _rows_receive(corner) is not None
        fits |= certain and not all(map(is_number, labels))
        # Names down the side and numbers under unfamiliar names can be no list of pairs.
        is_named = corner not in row_labels and not any(map(is_number, [*labels, *row_labels]))
        fits |= is_named and not any(map(names.is_familiar, labels)) and not any(wordy)
    return (True, shared) if fits else None


def _only_names(row: list[str], column: int) -> bool:
    return not any(row[column + 1 :])


def _extent(
    rows: list[tuple[int, list[str]]], position: int, row: list[str], column: int
) -> Extent:
    labels, label_row = row[column + 1 : length(row)], rows[position][0]
    above, below = [each for _, each in rows[:position]], [each for _, each in rows[position + 1 :]]
    start, headings = label_row + 1, [(row[column], "rows")]
    # pandas may name the index in a row of its own, and then the corner names the columns.
    name = "".join(below[0][column : column + 1])
    if _only_names(below[0], column) and name not in labels:
        dense = above and all(all(each[column:]) and len(each) >= len(row) for each in below[1:])
        if dense or name in row or names.is_id(name) or _rows_receive(name) is not None:
            start, below = rows[position + 1][0] + 1, below[1:]
            headings = [(row[column], "columns" if name else "rows"), (name, "rows")]
    # A heading that spans one side is the only text in its row or column.
    spans = [({*each[column + 1 :]}, "columns") for each in above]
    spans += [({each[i] for each in (row, *below) if each[i:]}, "rows") for i in range(column)]
    headings += [(max(texts), axis) for texts, axis in spans if len(texts - {""}) == 1]
    said = {text: _rows_receive(text, axis) for text, axis in headings}
    receive = {text: says for text, says in said.items() if says is not None}
    return Extent(start, label_row, column, labels, receive, row[column])


def _rows_receive(heading: str, axis: str = "rows") -> bool | None:
    """Whether the rows receive, by a heading of `axis`; None if it names no end of a pair.

    A heading may say itself which axis it means. In ``pre\\post`` the rows come first.
    """
    first, *_ = re.split(r"[\\/|;,\n]| x | × |(?<=\w↓)|(?<=\w ↓)", heading.lower())
    for name, pattern in _AXES.items():
        first, found = re.subn(pattern, "", first)
        axis = name if found else axis
    if names.is_pre(first) or names.is_post(first):
        return names.is_post(first) == (axis == "rows")
    return None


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
    return Extent(rows[0][0], rows[0][0] - 1, -1, list(map(str, range(width))), {})

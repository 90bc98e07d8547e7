"""Find the row that names a table's columns, below any title."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence

from connectotype.datasets.readers import names
from connectotype.datasets.readers.numbers import is_number
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.tables import Header, Table, is_comment
from connectotype.support.errors import InputError

_SEARCHED_ROWS = 40


def filled_rows(table: Table) -> list[tuple[int, list[str]]]:
    """The rows of the head that are neither blank nor comments, with their indices."""
    return [(i, row) for i, row in enumerate(table.head) if any(row) and not is_comment(row)]


def length(row: Sequence[str]) -> int:
    """The number of fields up to the last that is not blank."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i]), 0)


def with_row_names(row: list[str], below: Sequence[list[str]]) -> list[str]:
    """Give a header the first field that R leaves out when it writes row names."""
    if not (row[0] and row[-1] and below) or any(len(each) != len(row) + 1 for each in below[:20]):
        return row
    firsts = [each[0] for each in below]
    if len(set(firsts)) < len(firsts) or not any(each[-1] for each in below):
        return row
    # Under "pre" or "id", names belong where they are, and the extra field is a mistake.
    heads_ids = names.is_pre(row[0]) or names.is_post(row[0]) or names.is_id(row[0])
    return row if heads_ids and not all(map(str.isdecimal, firsts)) else ["", *row]


def familiar_header(table: Table, options: Options) -> Header | None:
    """The row with the most column names that we know, or that the user has given."""
    if table.typed:
        return Header(table.head[0], 1)
    given = {names.key(name) for name in options.column_names}
    rows = filled_rows(table)
    if not rows:
        return None
    first_full, width = _first_full_row(rows)
    distinct_rows = {tuple(row[:4]) for _, row in rows}
    counts = Counter(field for row in distinct_rows for field in row)
    recurring = {field for field, count in counts.items() if count > 1}
    best, best_score = None, 0
    for index, row in [(i, row) for i, row in enumerate(table.head) if any(row)][:_SEARCHED_ROWS]:
        fields = [field for field in row[:100] if field]
        # Beside a number, or met again among the data, "x" or "cell1" is a cell, not a column.
        has_number = any(map(is_number, fields))
        fields = [
            field
            for field in fields
            if not ((has_number or field in recurring) and _could_be_cell(field))
        ]
        score = sum(2 if names.key(f) in given else names.is_familiar(f) for f in fields)
        set_apart = index > 0 and not any(table.head[index - 1]) and index <= first_full + 3
        likely = (index == first_full or width == 1 or set_apart) and length(row) >= width
        # Once a header is found, only names that no cell would have can displace it.
        clear = best is None or set_apart or not any(map(_could_be_cell, fields[:1]))
        if score > best_score and (score >= 2 or likely) and clear:
            best, best_score = index, score
    if best is not None:
        return _header_at(table, best)
    index, row = rows[0]
    words = row[0].split()  # a header typed with spaces above rows with tabs
    if length(row) == 1 and len(words) == width > 1 and all(map(names.is_familiar, words)):
        return Header(words, index + 1)
    return None


def find_header(table: Table, options: Options, ids: Container[str] = ()) -> Header:
    """The header, or columns named by number if the first row is data. `ids` are known cells."""
    if header := familiar_header(table, options):
        return header
    rows = filled_rows(table)
    if not rows:
        raise InputError(f"{table.name} holds only comments. Export it again.")
    index, _ = _first_full_row(rows)
    first, below = table.head[index], [row for i, row in rows if i > index]
    named = None if options.header is None else options.header == "yes"
    if named is None:
        named = _is_header(first, below, ids)
    if named is None:
        raise InputError(
            f"{table.name}, row {index + 1}: {names.listed(first)} could name the columns or be "
            "data. Give --header yes or --header no."
        )
    if named:
        return _header_at(table, index)
    width = max(length(row) for row in (first, *below))
    return Header([f"column {number + 1}" for number in range(width)], index, named=False)


def _could_be_cell(field: str) -> bool:
    return len(field) == 1 or names.is_numbered_end(field[:60])


def _header_at(table: Table, index: int) -> Header:
    row = table.head[index]
    if len(row) > 1 and row[0] == "#" and not row[1].isdigit():  # NumPy's "# pre post weight"
        below = [each for each in table.head[index + 1 :] if any(each)]
        row = row[1:] if below and len(below[0]) < len(row) else row
    below = [each for i, each in filled_rows(table) if i > index]
    return Header(with_row_names(row, below) if table.rows_are_whole else row, index + 1)


def _first_full_row(rows: list[tuple[int, list[str]]]) -> tuple[int, int]:
    """The index of the first row that is no title, and the usual length of a row."""
    counts = Counter(length(row) for _, row in rows)
    width = max(counts, key=lambda each: (counts[each], each))
    offset = min(next(i for i, field in enumerate(row) if field) for _, row in rows)
    width_used = width - offset
    for index, row in rows:
        full = sum(map(bool, row)) >= min(width_used, 2) or _heads_a_series(row)
        if length(row) >= width and full:
            return index, width
    return rows[0][0], width


def _heads_a_series(row: list[str]) -> bool:
    """pandas leaves the levels of an index blank, and calls a Series that has no name 0."""
    *levels, name = row[: length(row)]
    named = len(levels) == 1 or name == "0" or names.is_value(name)
    return 0 < len(levels) <= 2 and not any(levels) and named


def _is_header(first: list[str], below: list[list[str]], ids: Container[str]) -> bool | None:
    if _heads_a_series(first) and all(row[0] for row in below[:1]):
        return first[-1] not in ids or first[-1] == "0"
    if sum(map(names.is_invented, filter(None, first))) > 1 and first[-1] == "0":
        return True
    if first == [str(number) for number in range(len(first))] and len(first) > 1:
        # pandas calls unnamed columns 0, 1, 2, and these could as well be cells.
        return True if below and not is_number(below[0][0]) else None
    seen = {field for row in below for field in row[:2]}
    if any(map(is_number, first)) or any(f and (f in seen or f in ids) for f in first[:2]):
        return False
    if any(is_number(field) for row in below for field in row):
        return True
    return None

"""One sheet of an xlsx workbook."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from connectotype.datasets.readers import limits, names
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.tables import HEAD_ROWS, Header, Table, is_sentence, transpose
from connectotype.datasets.readers.text import as_text
from connectotype.support.errors import InputError

_PROSE_TITLE = re.compile("readme|about|notes?|info|description|(titleand)?legend")
_UNCOMPUTED = "a formula with no stored value"


def read_workbook(
    path: Path, name: str, sheet: str | None, marks: Marks, notes: list[str]
) -> Table:
    with zipfile.ZipFile(path) as archive:
        sizes = [part.file_size for part in archive.infolist()]
    limits.check_bytes(name, sum(sizes), document=True)
    limits.check_memory(name, max(sizes), 2, "bytes in a sheet", "Save it as CSV or Parquet.")
    rows = _read_sheet(path, name, sheet, notes)

    def batches(header: Header, indices: Sequence[int]) -> Iterator[list[pa.Array]]:
        yield transpose(rows[header.start :], indices)

    return Table(name, marks, rows.__iter__, batches, rows_are_whole=False)


def _read_sheet(path: Path, name: str, wanted: str | None, notes: list[str]) -> list[list[str]]:
    import openpyxl  # pandas would turn #REF! and the like into blanks

    with path.open("rb") as first, path.open("rb") as second:
        book = openpyxl.load_workbook(first, read_only=True, data_only=True)
        sheet = _choose_sheet(book.worksheets, name, wanted, notes)
        rows = [[as_text(value) for value in row] for row in _values(sheet)]
        if any("" in row for row in rows):
            # A script can write formulas without their results, which would pass for blanks.
            formulas = openpyxl.load_workbook(second, read_only=True)[sheet.title]
            for row, written in zip(rows, _values(formulas), strict=False):
                for column, value in enumerate(written):
                    if value and not row[column] and '""' not in str(value):
                        row[column] = _UNCOMPUTED
    return rows


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    return sheet.iter_rows(values_only=True)


def _choose_sheet(sheets: list[Any], name: str, wanted: str | None, notes: list[str]) -> Any:
    chosen = [sheet for sheet in sheets if wanted and sheet.title.casefold() == wanted.casefold()]
    if chosen:
        return chosen[0]
    if len(alike := [sheet for sheet in sheets if _abbreviates(sheet.title, wanted or "")]) == 1:
        notes.append(f"{name}: read the sheet {alike[0].title!r}.")
        return alike[0]
    filled = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible" and any(map(any, islice(_values(sheet), HEAD_ROWS)))
    ]
    tables = [sheet for sheet in filled if not _is_prose(sheet)] or filled or sheets[:1]
    if len(tables) == 1 and not (wanted and name.endswith(f"#{wanted}")):
        if len(filled) > 1:
            notes.append(f"{name}: read the sheet {tables[0].title!r}. For another, give --sheet.")
        return tables[0]
    raise InputError(
        f"{name}: the workbook has the sheets {names.listed([sheet.title for sheet in filled])}. "
        f"Name one with --sheet, or after the file's name, as in book.xlsx#{tables[0].title}."
    )


def _abbreviates(first: str, second: str) -> bool:
    """Whether two titles differ only in spacing and shortened words, as two editions may."""
    words = [re.findall(r"[^\W_]+", title.casefold()) for title in (first, second)]
    pairs = [sorted(pair, key=len) for pair in zip(*words, strict=False)]
    return len(words[0]) == len(words[1]) > 0 and all(
        short == long or (len(short) > 2 and long.isalpha() and long.startswith(short))
        for short, long in pairs
    )


def _is_prose(sheet: Any) -> bool:
    """Whether a sheet describes the data and holds none."""
    rows = [[value for value in row if value is not None] for row in islice(_values(sheet), 20)]
    sentences = all(len(row) < 2 for row in rows) and any(
        is_sentence(str(value)) for row in rows for value in row
    )
    return sentences or bool(_PROSE_TITLE.fullmatch(names.key(sheet.title)))

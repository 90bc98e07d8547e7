"""The user's cell table with the results beside it, as CSV, xlsx or Parquet."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from connectotype.analysis.exports.spreadsheet import to_csv
from connectotype.datasets.connectome import ID_COLUMN
from connectotype.datasets.readers.names import key
from connectotype.datasets.readers.text import as_text
from connectotype.support.atomic import Writer
from connectotype.support.errors import InputError

_PREFIX = "connectotype_"
_ENDINGS = (".csv", ".xlsx", ".parquet")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_NOT_IN_XLSX = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPREADSHEET_DIGITS = 15
_LONGEST_XLSX_TEXT = 32_767


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(
            f"{path} does not say which kind of table to write. End --out in one of "
            f"{', '.join(_ENDINGS)}."
        )


def beside(cells: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The ids, the user's columns and then the results, which give way where names clash."""
    id_name = cells.attrs.get(ID_COLUMN) or "cell_id"
    own = cells.reindex(results.index)
    renamed = {name: result_column(name, [id_name, *own]) for name in results}
    table = pd.concat([own, results.rename(columns=renamed)], axis=1)
    while id_name in table:
        id_name += "_"
    return table.rename_axis(id_name).reset_index()


def result_column(name: str, own_columns: list[Any]) -> str:
    """What a column of the results is called beside the user's."""
    taken = {key(str(each)) for each in own_columns}
    while key(name) in taken:
        name = _PREFIX + name
    return name


def table_file(table: pd.DataFrame, path: Path, own_columns: list[str]) -> str | Writer:
    """The content for `path`. Among `own_columns`, text that spells numbers becomes numbers."""
    ending = path.suffix.lower()
    if ending == ".csv":
        return to_csv(table, index=False)
    table = table.copy()
    for name in own_columns:
        table[name] = _as_numbers(table[name])
    # Built in memory, so that a full disk fails one plain write and no library's.
    content = table.to_parquet(index=False) if ending == ".parquet" else _workbook(table)
    return lambda partial: partial.write_bytes(content)


def _as_numbers(column: pd.Series) -> pd.Series:
    """A column of text as numbers, unless that would change how one is written, as of 007."""
    texts = column.dropna().unique().tolist()
    if not texts or not all(isinstance(x, str) and _PLAIN_NUMBER.fullmatch(x) for x in texts):
        return column
    if all("." not in text and len(text) < 19 for text in texts):
        whole = [None if pd.isna(text) else int(text) for text in column.tolist()]
        return pd.Series(whole, column.index, dtype="Int64")
    if all(text in (repr(float(text)), as_text(float(text))) for text in texts):
        return column.astype(float)
    return column


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("cells")
    sheet.freeze_panes = "B2"

    def entry(value: Any) -> Any:
        if pd.isna(value) or value == "":
            return None
        if isinstance(value, int | float) and abs(value) < 10**_SPREADSHEET_DIGITS:
            return value
        text = _NOT_IN_XLSX.sub(lambda found: ascii(found[0])[1:-1], str(value))
        if len(text) > _LONGEST_XLSX_TEXT:
            raise InputError(
                f"The text {text[:40]!r} goes on for more than the {_LONGEST_XLSX_TEXT:,} "
                "characters that xlsx allows. End --out in .csv or .parquet."
            )
        if not text.startswith(("=", "#")):
            return text
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"  # It would be a formula, or an error such as #N/A.
        return cell

    rows = [table.columns, *zip(*(column.tolist() for _, column in table.items()), strict=True)]
    # All are checked first, as openpyxl cannot abandon a sheet that it has begun.
    for row in [list(map(entry, row)) for row in rows]:
        sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()

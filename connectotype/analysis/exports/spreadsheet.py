"""CSV that a spreadsheet shows and never runs."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

import pandas as pd

from connectotype.datasets.formula_guard import guard


def to_csv(frame: pd.DataFrame, *, index: bool = True) -> str:
    """A table as CSV text, to be written as UTF-8 with ``newline=""``.

    Text that a spreadsheet would run, such as ``=A1`` or ``@SUM(1)``, gets a leading apostrophe.
    All other text, ``-5`` and ``007`` included, is written exactly as given.
    """
    table = frame.reset_index() if index else frame
    columns = [[_field(name), *_fields(table.iloc[:, at])] for at, name in enumerate(table.columns)]
    return "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _fields(column: pd.Series) -> list[str]:
    values = column.tolist()
    if column.dtype.kind in "fiub":
        return [
            "" if blank else str(each)
            for each, blank in zip(values, column.isna().tolist(), strict=True)
        ]
    # Ids are mostly plain, and other columns of text repeat a few names.
    of_text = cache(_field)
    return [
        _field(each) if not isinstance(each, str) else each if each.isalnum() else of_text(each)
        for each in values
    ]


def _field(value: Any) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    text = guard(value)
    # The csv module leaves ";" and tabs bare, and some spreadsheets start a new cell there.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text

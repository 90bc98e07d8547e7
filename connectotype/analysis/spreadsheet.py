"""CSV that a spreadsheet shows and never runs."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from connectotype.datasets.formula_guard import guard


def to_csv(frame: pd.DataFrame, *, index: bool = True) -> str:
    """A table as CSV text, to be written as UTF-8 with ``newline=""``.

    Text that a spreadsheet would run, such as ``=A1`` or ``@SUM(1)``, gets a leading apostrophe.
    All other text, ``-5`` and ``007`` included, is written exactly as given.
    """
    table = frame.reset_index() if index else frame
    columns = [[name, *table.iloc[:, at].tolist()] for at, name in enumerate(table.columns)]
    return "".join(",".join(map(_field, row)) + "\n" for row in zip(*columns, strict=True))


def _field(value: Any) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    text = guard(value)
    # The csv module leaves ";" and tabs bare, and some spreadsheets start a new cell there.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text

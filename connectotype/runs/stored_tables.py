"""The tables in a run's folder: reading them back, and telling whether they were changed."""

from __future__ import annotations

import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.formula_guard import unguard
from connectotype.datasets.readers.cell_tables import read_cell_table
from connectotype.datasets.readers.ids import CellIndex
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.text import as_text, trim

_TRUTHS = {"true": 1, "false": 0}
# A spreadsheet that shows two decimals saves two.
_ROUNDING = 0.006


def parse_results(content: bytes, ids: list[str], numbers: dict[str, str]) -> pd.DataFrame:
    """A table of types as `to_csv` wrote it, in the order of `ids`. ValueError if it is none."""
    try:
        text = pd.read_csv(
            io.BytesIO(content), dtype=object, keep_default_na=False, encoding="utf-8-sig"
        )
        table = pd.DataFrame(index=text.index)
        for name, column in text.items():
            codes, entries = pd.factorize(column, use_na_sentinel=False)
            values: list[Any] = [unguard(entry) or None for entry in entries.tolist()]
            if name in numbers:
                values = [_TRUTHS.get(str(each).lower(), each) for each in values]
                table[name] = pd.Series(values, dtype=object).astype(float).to_numpy()[codes]
                table[name] = table[name].astype(numbers[name])
            else:
                table[name] = pd.Series(values).array[codes]
        table = table.set_index("cell_id")
        n_rows, table = len(table), table.loc[ids]
        if n_rows != len(ids) or table[["type", "confidence"]].isna().any(axis=None):
            raise ValueError
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError("it does not give each of the run's cells a type") from None
    return table


def first_difference(found: pd.DataFrame, recorded: pd.DataFrame) -> str | None:
    """Where `found` departs from `recorded`. Columns that were added to it do not count."""
    for name, column in recorded.items():
        if name not in found:
            return f"it has no column {name!r}"
        if pd.api.types.is_numeric_dtype(column):
            same = np.isclose(found[name], column, rtol=0, atol=_ROUNDING, equal_nan=True)
        else:
            same = (found[name].fillna("") == column.fillna("")).to_numpy()
        if not same.all():
            return f"cell {recorded.index[same.argmin()]!r} has another {name}"
    return None


def retyped_cells(path: Path, types: pd.Series) -> list[str]:
    """The cells to which a copy of types.csv, however it was saved, gives another type."""
    index = CellIndex(types.index, "the run", exact=False)
    with ExitStack() as cleanup:
        reader = Reader(Options(id_column="cell_id", position_columns=()), [], cleanup)
        table = read_cell_table(reader.table(path, path.name, []), reader, index).cells
    own = {trim(cell): trim(name) for cell, name in types.items()}
    written = table["type"].fillna("") if "type" in table else {}
    return [cell for cell, name in written.items() if own.get(cell) != name]


def as_parquet(cells: pd.DataFrame) -> bytes:
    """The user's cell table. A column that Parquet has no type for is kept as text."""
    import pyarrow as pa

    table = cells.rename(columns=str)
    for name, column in table.items():
        if not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM"):
            try:
                storable = not pa.types.is_nested(pa.array(column).type)
            except (pa.ArrowException, OverflowError):
                storable = False
            if not storable:
                table[name] = [as_text(each) or None for each in column]
    return table.to_parquet(index=True)

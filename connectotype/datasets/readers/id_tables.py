"""Small tables that a person writes about a run's cells: edits, and maps between ids."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.formula_guard import unguard
from connectotype.datasets.readers import ids, names
from connectotype.datasets.readers.headers import filled_rows
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Header
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError


@dataclass(frozen=True, eq=False)
class IdTable:
    """`columns` are those that were asked for, `headings` all, and `rows` numbers for messages."""

    source: str
    columns: dict[str, TextColumn]
    headings: list[str]
    rows: np.ndarray

    def refusal(self, at: int, column: str, problem: str) -> InputError:
        value = self.columns[column][at]
        return InputError(
            f"{self.source}, row {self.rows[at]}, column {column!r}: {value!r} {problem}."
        )

    def find(self, column: str, cells: pd.Index) -> np.ndarray:
        """The row among `cells` of each id, or -1."""
        index, written = ids.CellIndex(cells, "the run", exact=False), self.columns[column]
        found, restored = (
            index.locate([each], self.source, [])[0] for each in (written, ids.restored(written))
        )
        return np.where(found >= 0, found, restored).astype(np.int64)

    def rows_in(self, column: str, cells: pd.Index, owner: str) -> np.ndarray:
        """As `find`, but only a blank may be -1."""
        found = self.find(column, cells)
        self.require_found(column, (found >= 0) | self.columns[column].missing(), cells, owner)
        return found

    def require_found(self, column: str, found: np.ndarray, cells: pd.Index, owner: str) -> None:
        if not found.all():
            at = int(found.argmin())
            ids.check_ids(
                self.columns[column].take(np.array([at])), self.source, self.rows[at:], exact=False
            )
            raise self.refusal(
                at,
                column,
                f"is no cell of {owner}. Use its ids, such as {cells[0]!r}, or delete the row",
            )


def read_id_table(source: Any, role: str, wanted: Sequence[str]) -> IdTable:
    """Columns are found by name, below any title. Blank rows are left out."""
    if isinstance(source, dict) and not set(wanted) <= set(source):
        source = list(source.items())
    with ExitStack() as cleanup:
        options = Options(id_column=wanted[0], position_columns=tuple(wanted[1:]))
        table = Reader(options, [], cleanup).table(source, role, list(wanted))
        keys = [names.key(each) for each in wanted]
        heads = (
            (at, row) for at, row in filled_rows(table) if set(keys) <= set(map(names.key, row))
        )
        at, headings = next(heads, (-1, []))
        if at < 0:
            raise InputError(
                f"{table.name} needs the columns {names.listed(wanted)}, and begins with "
                f"{names.listed(filled_rows(table)[0][1])}. Name them so in its first row."
            )
        indices = [list(map(names.key, headings)).index(each) for each in keys]
        found, rows = table.columns(Header(headings, at + 1), indices)
    columns = [found[index] if table.typed else found[index].respelt(unguard) for index in indices]
    kept = np.logical_or.reduce([~each.blank() for each in columns])
    kept &= ~np.logical_and.reduce([each.texts() == each.name for each in columns])
    by_name = {name: each.take(kept) for name, each in zip(wanted, columns, strict=True)}
    return IdTable(table.name, by_name, headings, rows[kept])

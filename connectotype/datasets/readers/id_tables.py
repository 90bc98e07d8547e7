"""Small tables that a person writes about a run's cells: edits, and maps between ids."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
    """`columns` are those that were asked for, and `rows` are numbers for messages."""

    source: str
    columns: dict[str, TextColumn]
    rows: np.ndarray

    def refusal(self, at: int | np.integer, column: str, problem: str) -> InputError:
        place = f"{self.source}, row {self.rows[at]}, column {self.heading(column)!r}"
        return InputError(f"{place}: {self.columns[column][int(at)]!r} {problem}.")

    def heading(self, column: str) -> str:
        return self.columns[column].name

    def find(self, column: str, cells: pd.Index) -> np.ndarray:
        """The row among `cells` of each id, or -1."""
        index, written = ids.CellIndex(cells, "the run", exact=False), self.columns[column]
        found, restored = (
            index.locate([each], self.source, [])[0] for each in (written, ids.restored(written))
        )
        return np.where(found >= 0, found, restored).astype(np.int64)

    def rows_in(self, column: str, cells: pd.Index, owner: str) -> np.ndarray:
        """As `find`, but only a blank, or root id 0, may be -1."""
        found = self.find(column, cells)
        absent = self.columns[column].missing() | self.columns[column].matches(r"^0(\.0)?$")
        self.require_found(column, (found >= 0) | absent, cells, owner)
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


def read_id_table(
    source: Any,
    role: str,
    wanted: Sequence[str],
    *,
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] = {},
) -> IdTable:
    """Columns are found by name, below any title. Blank rows are left out.

    A `wanted` column may go by one of its `aliases`. An `optional` one is read if it is there.
    """
    if isinstance(source, pd.Series):
        source = source.to_dict()
    if isinstance(source, Mapping) and not set(wanted) <= set(source):
        source = pd.DataFrame(list(source.items()), columns=list(wanted), dtype=object)

    def positions(row: Sequence[str]) -> dict[str, int]:
        keys = list(map(names.key, row))
        return {
            name: keys.index(key)
            for name in (*wanted, *optional)
            for key in map(names.key, [*aliases.get(name, ()), name])
            if key in keys
        }

    with ExitStack() as cleanup:
        options = Options(id_column=wanted[0], position_columns=tuple(wanted[1:]))
        table = Reader(options, [], cleanup).table(source, role, list(wanted))
        heads = (each for each in filled_rows(table) if set(wanted) <= set(positions(each[1])))
        at, headings = next(heads, (-1, []))
        if at < 0:
            first = [row for _, row in filled_rows(table)[:1]]
            raise InputError(
                f"{table.name} needs the columns {names.listed(wanted)}, and begins with "
                f"{names.listed(*first or [[]])}. Name them so in its first row."
            )
        indices = positions(headings)
        found, rows = table.columns(Header(headings, at + 1), sorted(set(indices.values())))
    columns = {
        k: found[i] if table.typed else found[i].respelt(unguard) for k, i in indices.items()
    }
    kept = np.logical_or.reduce([~columns[each].blank() for each in wanted])
    kept &= ~np.logical_and.reduce([columns[each].texts() == columns[each].name for each in wanted])
    return IdTable(
        table.name, {name: each.take(kept) for name, each in columns.items()}, rows[kept]
    )

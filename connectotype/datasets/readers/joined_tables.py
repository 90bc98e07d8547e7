"""Several cell tables as one. The first lists the cells, and the others add what it lacks."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.readers import names
from connectotype.datasets.readers.cell_tables import CellTable, read_cell_table
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.ids import CellIndex
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Table
from connectotype.datasets.readers.text import TextColumn


def cell_sources(cells: Any) -> list[Any]:
    """One source for each table. A list of text is one table of ids, unless each names a file."""
    if not isinstance(cells, list | tuple) or not cells:
        return [] if cells is None else [cells]
    if any(isinstance(each, os.PathLike | pd.DataFrame) for each in cells):
        return list(cells)
    are_files = all(
        isinstance(each, str) and "." in each and os.path.isfile(each) for each in cells
    )
    return list(cells) if are_files else [cells]


def read_cell_tables(
    tables: list[Table], reader: Reader, edge_ids: CellIndex, *, numbered: bool
) -> CellTable:
    first, *others = _readers(tables, reader, edge_ids)
    joined = read_cell_table(tables[0], first, edge_ids, numbered=numbered)
    if others:
        index = CellIndex(joined.cells.index, tables[0].name, exact=reader.options.exact_ids)
        for table, each in zip(tables[1:], others, strict=True):
            if joined.positions is not None:
                each = replace(each, options=replace(each.options, position_columns=()))
            joined = _join(joined, read_cell_table(table, each, index), index, reader.notes)
    return joined


def _readers(tables: list[Table], reader: Reader, edge_ids: CellIndex) -> list[Reader]:
    """A flag applies to the tables that have its columns. If none has, the first is refused."""
    if len(tables) == 1:
        return [reader]
    options = reader.options
    headings = [find_header(table, options, edge_ids).names for table in tables]
    changes: list[dict[str, Any]] = [{} for _ in tables]
    for keyword, wanted, without in (
        ("id_column", [options.id_column], None),
        ("animal_column", [options.animal_column], None),
        ("position_columns", options.position_columns or (), ()),
    ):
        lacks = [
            any(name and names.find_column(found, name, table.name) is None for name in wanted)
            for table, found in zip(tables, headings, strict=True)
        ]
        for change, lacking in zip(changes, lacks, strict=True):
            if lacking and not all(lacks):
                change[keyword] = without
    return [replace(reader, options=replace(options, **change)) for change in changes]


def _join(first: CellTable, other: CellTable, index: CellIndex, notes: list[str]) -> CellTable:
    assert first.origin is not None
    assert other.origin is not None
    source = other.origin.source
    (cells,) = index.locate([TextColumn.from_texts("", other.cells.index.tolist())], source, notes)
    if (cells < 0).all():
        raise index.nothing_in_common(source, other.cells.index[0])
    rows = np.full(len(index), -1)
    rows[cells[cells >= 0]] = np.flatnonzero(cells >= 0)
    new = [name for name in other.cells if name not in first.cells]
    added = other.cells[new].reset_index(drop=True).reindex(rows).set_axis(first.cells.index)
    positions = first.positions
    if other.positions is not None:
        positions = np.where(rows[:, None] < 0, np.nan, other.positions[rows])
    notes.append(
        f"{source} adds {names.listed(new) or 'no column'} for {np.count_nonzero(rows >= 0):,} of "
        f"the {len(index):,} cells in {index.source}."
    )
    origin = replace(
        first.origin, joined={**first.origin.joined, **dict.fromkeys(new, other.origin)}
    )
    return CellTable(pd.concat([first.cells, added], axis=1), positions, origin, first.by_animal)

"""Several cell tables as one. The first lists the cells, and the others add what it lacks."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.readers import names
from connectotype.datasets.readers.cell_tables import CellTable, note_outside, read_cell_table
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.ids import CellIndex, plain_number
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Table
from connectotype.datasets.readers.text import TextColumn, encode_series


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
            if joined.positions is not None and not np.isnan(joined.positions).any():
                each = replace(each, options=replace(each.options, position_columns=()))
            joined = _join(
                joined, read_cell_table(table, each, index, adds=True), index, reader.notes
            )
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
    cell_ids = TextColumn.from_texts("", other.cells.index.tolist())
    (cells,) = index.locate([cell_ids], source, notes)
    note_outside(cell_ids, cells >= 0, source, index, notes)
    rows = np.full(len(index), -1)
    rows[cells[cells >= 0]] = np.flatnonzero(cells >= 0)
    added = other.cells.reset_index(drop=True).reindex(rows).set_axis(first.cells.index)
    table, conflicts = first.cells.copy(), dict(first.origin.conflicts)
    for name in [each for each in added if each in table]:
        own, theirs = (
            TextColumn.from_chunks(name, [encode_series(each[name])]) for each in (table, added)
        )
        gaps, both = own.missing() & ~theirs.missing(), ~own.missing() & ~theirs.missing()
        differs = both & (own.respelt(plain_number).texts() != theirs.respelt(plain_number).texts())
        if differs.any():
            spare = next(
                each for n in count(2) if (each := f"{name} ({n})") not in {*table, *added}
            )
            row = differs.argmax()
            notes.append(
                f"{source}: its {name!r} differs for {names.counted(int(differs.sum()), 'cell')}, "
                f"such as {index[row]!r} ({theirs[row]!r} for {own[row]!r}), so it is the column "
                f"{spare!r}."
            )
            added = added.rename(columns={name: spare})
            continue
        if gaps.any():
            table[name] = table[name].astype(object).mask(gaps, added[name].astype(object))
            notes.append(
                f"{source} fills in {name!r} for {names.counted(int(gaps.sum()), 'cell')}."
            )
        if name in other.origin.conflicts:
            conflicts.setdefault(name, other.origin.conflicts[name])
        added = added.drop(columns=name)
    new, positions = list(added), first.positions
    if other.positions is not None:
        found = np.where(rows[:, None] < 0, np.nan, other.positions[rows])
        positions = found if positions is None else _filled_in(positions, found, source, notes)
    notes.append(
        f"{source} adds {names.listed(new) or 'no column'} for {np.count_nonzero(rows >= 0):,} of "
        f"the {len(index):,} cells in {index.source}."
    )
    origin = replace(
        first.origin,
        conflicts=conflicts,
        joined={**first.origin.joined, **dict.fromkeys(new, other.origin)},
    )
    table = pd.concat([table, added], axis=1)
    table.attrs = dict(first.cells.attrs)
    return CellTable(table, positions, origin, first.by_animal)


def _filled_in(own: np.ndarray, found: np.ndarray, source: str, notes: list[str]) -> np.ndarray:
    """Positions from a later table fill the gaps, if the cells that both have show one frame."""
    gaps, has = np.isnan(own[:, 0]), ~np.isnan(found[:, 0])
    both, cells = has & ~gaps, names.counted(int((gaps & has).sum()), "cell")
    if not (gaps & has).any():
        return own
    if own.shape == found.shape and np.allclose(own[both], found[both], rtol=1e-3):
        notes.append(f"{source} gives the positions of {cells} that had none.")
        return np.where(gaps[:, None], found, own)
    notes.append(
        f"{source} has positions for {cells} without one, but in another frame, so they are unused."
    )
    return own

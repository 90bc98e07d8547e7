"""The table of the cells to study."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from connectotype.datasets.connectome import ID_COLUMN
from connectotype.datasets.formula_guard import unguard
from connectotype.datasets.origin import CellOrigin
from connectotype.datasets.readers import ids, limits, names
from connectotype.datasets.readers.coordinates import find_position_columns, read_positions
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.labels import as_labels
from connectotype.datasets.readers.numbers import is_number
from connectotype.datasets.readers.options import parse_voxel_size
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Header, Table, is_sentence
from connectotype.datasets.readers.text import TextColumn, matching
from connectotype.support.errors import InputError

_TOTAL = re.compile("(?i)(grand )?total:?")


@dataclass(frozen=True, eq=False)
class CellTable:
    """`by_animal` says that ids repeat across animals, and so are written ``animal:id``."""

    cells: pd.DataFrame
    positions: np.ndarray | None = None
    origin: CellOrigin | None = None
    by_animal: bool = False


def read_cell_table(
    table: Table,
    reader: Reader,
    edge_ids: ids.CellIndex,
    *,
    numbered: bool = False,
    adds: bool = False,
) -> CellTable:
    """One row for each cell, in the table's order.

    `edge_ids` settle which of several columns holds the ids. If `numbered`, the graphs are
    matrices without labels, and a table with no ids will do. A table that only `adds` columns
    keeps just the rows of `edge_ids`.
    """
    options, source = reader.options, table.name
    header = find_header(table, options, edge_ids)
    by_index, rows = table.columns(header, range(len(header.names)))
    columns = list(by_index.values())
    id_column = _find_id_column(table, header, columns, reader, edge_ids, numbered=numbered)
    if id_column is None:
        id_column = len(columns)
        columns.append(TextColumn.from_texts("", map(str, range(len(rows)))))
    if not table.typed:
        columns = _unguarded(columns, id_column, edge_ids)
    columns[id_column] = ids.restored(columns[id_column], exact=options.exact_ids)
    reader.notes.extend(limits.round_size_notes(source, len(rows)))
    kept = np.flatnonzero(_rows_of_cells(columns, id_column, rows, table, edge_ids, reader))
    columns, rows = [column.take(kept) for column in columns], rows[kept]
    if not len(rows):
        raise InputError(f"{source} lists no cells. Export it again, or leave out --cells.")
    ids.check_ids(columns[id_column], source, rows, exact=options.exact_ids)
    if adds and options.animal_column is None:
        inside = edge_ids.locate([columns[id_column]], source, [])[0] >= 0
        note_outside(columns[id_column], inside, source, edge_ids, reader.notes)
        columns, rows, kept = [each.take(inside) for each in columns], rows[inside], kept[inside]
    cell_ids = columns[id_column]
    limits.check_cells(source, len(cell_ids.values))

    by_animal = False
    if options.animal_column is not None:
        animal = names.require_column(
            header.names, options.animal_column, source, "--animal-column"
        )
        prefixed = cell_ids.prefixed(columns[animal])
        if by_animal := len(prefixed.values) > len(cell_ids.values):
            cell_ids = prefixed
            reader.notes.append(
                f"{source}: the animals share ids, so each id starts with its animal: "
                f"{cell_ids[0]!r}."
            )
    if not options.exact_ids:
        said: list[str] = []
        plain = ids.plain_numbers(cell_ids, source, said)
        if len(plain.values) == len(cell_ids.values):  # A table with 7 and 7.0 lists two cells.
            cell_ids = plain
            reader.notes.extend(said)
    cell_of_row, _ = pd.factorize(cell_ids.codes)
    first_rows = np.unique(cell_of_row, return_index=True)[1]
    index = pd.Index(cell_ids.texts()[first_rows], name="cell_id")

    axes = find_position_columns(columns, id_column, source, reader, named=header.named)
    positions = None
    if axes:
        positions = read_positions([columns[i] for i in axes], source, rows, table.marks)
    data: dict[str, object] = {}
    conflicts = {}
    for i, column in enumerate(columns):
        if i == id_column or not column.name:
            continue
        name = column.name if column.name not in data else f"{column.name} ({i + 1})"
        chosen, conflict = _merge_rows(column, cell_of_row, first_rows, reader.blank_labels)
        if positions is not None and i in axes and len(axes) == positions.shape[1]:
            data[name] = pd.Series(positions[:, axes.index(i)]).groupby(cell_of_row).mean().array
            continue
        if table.frame is not None:
            data[name] = table.frame.iloc[kept[chosen], i].array
        else:
            data[name] = np.where(column.blank(), None, column.texts())[chosen]  # type: ignore[call-overload]
        if conflict is not None:
            other = chosen[cell_of_row[conflict]]
            conflicts[name] = (
                cell_ids[conflict],
                f"{source}, column {name!r}: cell {cell_ids[conflict]!r} has {column[other]!r} in "
                f"row {rows[other]} and {column[conflict]!r} in row {rows[conflict]}. "
                "Keep one value for each cell.",
            )
    if len(index) < len(rows):
        repeated = int((np.bincount(cell_of_row) > 1).sum())
        reader.notes.append(
            f"{source}: merged the rows of {names.counted(repeated, 'cell')} listed more than once"
            + ("." if positions is None else ", and averaged their positions.")
        )
    if positions is not None:
        positions = _cell_positions(positions, cell_of_row, table, reader)
    origin = CellOrigin(source, pd.Series(rows[first_rows], index), conflicts, table.marks)
    cells, heading = pd.DataFrame(data, index=index), columns[id_column].name
    if header.named and not (by_animal or names.is_invented(heading)):
        cells.attrs[ID_COLUMN] = heading
    return CellTable(cells, positions, origin, by_animal)


def note_outside(
    cell_ids: TextColumn, inside: np.ndarray, source: str, index: ids.CellIndex, notes: list[str]
) -> None:
    """Say which cells of a later table the first one lacks."""
    if not inside.any():
        raise index.nothing_in_common(source, cell_ids[0])
    if not inside.all():
        outside = cell_ids.take(~inside)
        notes.append(
            f"{source}: left out {names.counted(len(outside.values), 'cell')} that {index.source} "
            f"lacks, such as {outside[0]!r}. The first table lists the cells to study, so to keep "
            "them, give this one first."
        )


def _unguarded(
    columns: list[TextColumn], id_column: int, edge_ids: ids.CellIndex
) -> list[TextColumn]:
    """Drop the apostrophes that guard formulas, as in types.csv, unless the edges have them too."""
    plain = [each.respelt(unguard) if each.matches("^'").any() else each for each in columns]
    is_own = edge_ids.count_among(plain[id_column]) >= edge_ids.count_among(columns[id_column])
    return plain if is_own else columns


def _find_id_column(
    table: Table,
    header: Header,
    columns: Sequence[TextColumn],
    reader: Reader,
    edge_ids: ids.CellIndex,
    *,
    numbered: bool,
) -> int | None:
    if (wanted := reader.options.id_column) is not None:
        return names.require_column(header.names, wanted, table.name, "--id-column")

    def plain(i: int) -> TextColumn:
        column = ids.restored(columns[i])
        return column if reader.options.exact_ids else ids.plain_numbers(column, "", [])

    def shared(i: int) -> int:
        return max(map(edge_ids.count_among, (ids.restored(columns[i]), plain(i))))

    candidates = [i for i, name in enumerate(header.names) if names.is_id(name)]
    candidates.sort(key=lambda i: names.id_rank(header.names[i]))
    if candidates and numbered:
        return candidates[0]
    named = max(candidates, key=shared, default=None)
    # An index that was saved without its name may hold the ids, or only count the rows.
    for i, name in enumerate(header.names):
        is_index = (names.is_invented(name) or name == "X") and (named is not None or name)
        if is_index and not numbered and (named is None or not shared(named)):
            index = plain(i)
            could_count = matching(index.values, "^[0-9]*$").all() and index.matches("^[01]$").any()
            if shared(i) >= max(1, len(edge_ids) if could_count else 0):
                reader.notes.append(
                    f"{table.name}: ids are from column {i + 1}, as the edges show."
                )
                return i
    if named is not None:
        return named
    filled = [i for i, column in enumerate(columns) if not column.blank().all()] or [0]
    first = filled[0]
    if numbered:
        column = columns[first]
        labels = len(column.values) >= len(column) and not names.is_familiar(column.name)
        return first if labels and not (column.name and is_number(column[0])) else None
    unfamiliar = [i for i in filled if not names.is_familiar(header.names[i])][:2]
    if unfamiliar:
        best = max(unfamiliar, key=shared)
        if shared(best) or (best == first and table.frame is None):
            if header.names[best] and len(filled) > 1:
                reader.notes.append(f"{table.name}: ids are from {header.names[best]!r}.")
            return best
    row_numbers = pa.array(np.arange(len(columns[first]))).cast(pa.large_string())
    if table.frame is not None and pc.all(pc.is_in(edge_ids.ids, row_numbers)).as_py():
        return None  # the DataFrame's own index
    raise InputError(
        f"{table.name}: cannot tell which column holds the ids, among "
        f"{names.listed(header.names)}. Call it cell_id, or name it with --id-column."
    )


def _rows_of_cells(
    columns: Sequence[TextColumn],
    id_column: int,
    rows: np.ndarray,
    table: Table,
    edge_ids: ids.CellIndex,
    reader: Reader,
) -> np.ndarray:
    """Which rows describe a cell, and are no blank, repeated header, total or footnote."""
    cell_ids = columns[id_column]
    n_filled = np.sum([~column.blank() for column in columns], axis=0)
    repeats_header = np.logical_and.reduce([c.texts() == c.name for c in columns[:3]])
    filled = (n_filled > 0) & ~repeats_header
    footer = np.zeros(len(rows), dtype=bool)
    wordy_ids = cell_ids.matches(" ")[filled][:1].any()
    for row in () if table.typed else np.flatnonzero(filled)[::-1]:
        text = cell_ids[row]
        is_note = n_filled[row] == 1 and is_sentence(text) and not wordy_ids
        if text in edge_ids or not (is_note or _TOTAL.fullmatch(text)):
            break
        footer[row] = True
    # NA among numbers is a cell only if the edges name it and its row describes it.
    listed, absent = cell_ids.take(filled & ~footer).values, np.zeros(len(rows), dtype=bool)
    for word in () if reader.options.exact_ids else ids.words_for_none(listed):
        others = [c.missing() for i, c in enumerate(columns) if i != id_column and c.name]
        bare = np.logical_and.reduce(others) if others else False
        absent |= (cell_ids.texts() == word) & (bare | (word not in edge_ids))
    reasons = {
        "with a blank id": filled & (cell_ids.blank() | absent),
        "with root id 0, which means no cell": ids.no_cell(cell_ids),
        "taken for a total or a footnote": footer,
    }
    for reason, dropped in reasons.items():
        if dropped.any():
            reader.notes.append(
                f"{table.name}: dropped {names.counted(int(dropped.sum()), 'row')} {reason} "
                f"(first at row {rows[dropped.argmax()]})."
            )
        filled &= ~dropped
    return filled


def _merge_rows(
    column: TextColumn,
    cell_of_row: np.ndarray,
    first_rows: np.ndarray,
    blank_labels: Sequence[str] | None,
) -> tuple[np.ndarray, int | None]:
    """Each cell's first row that says something, and a row that disagrees with its cell's."""
    if len(first_rows) == len(cell_of_row):
        return first_rows, None
    filled = np.flatnonzero(pd.notna(as_labels(column, blank_labels)))
    cells, first = np.unique(cell_of_row[filled], return_index=True)
    chosen = first_rows.copy()
    chosen[cells] = filled[first]
    differing = filled[column.codes[filled] != column.codes[chosen[cell_of_row[filled]]]]
    return chosen, int(differing[0]) if len(differing) else None


def _cell_positions(
    positions: np.ndarray, cell_of_row: np.ndarray, table: Table, reader: Reader
) -> np.ndarray | None:
    size, source = reader.options.voxel_size, table.name
    stated = None if table.frame is None else table.frame.attrs.get("dataframe_resolution")
    if size is None and stated is not None and np.size(stated) == positions.shape[1]:  # CAVE's
        size = parse_voxel_size(list(stated))
        reader.notes.append(f"{source}: positions were multiplied by its own resolution, {size}.")
    if size is not None:
        if len(size) not in (1, positions.shape[1]):
            raise InputError(
                f"--voxel-size has {len(size)} numbers, but the positions in {source} have "
                f"{positions.shape[1]} axes. Give one for each axis."
            )
        positions = positions * size
    positions = positions[:, ~np.isnan(positions).all(axis=0)]
    positions = np.where(np.isnan(positions).any(axis=1, keepdims=True), np.nan, positions)
    if np.isnan(positions).all():
        return None
    if np.nanmax(np.abs(positions)) > 1e100:
        raise InputError(f"{source} has coordinates beyond 1e100. Leave unknown positions blank.")
    positions = pd.DataFrame(positions).groupby(cell_of_row).mean().to_numpy(copy=True)
    missing = np.isnan(positions).any(axis=1)
    if len(positions) > 1 and not np.ptp(positions[~missing], axis=0).any():
        reader.notes.append(f"{source} gives only one position, so positions were set aside.")
        return None
    if missing.any():
        reader.notes.append(
            f"{source}: no soma position for {names.counted(int(missing.sum()), 'cell')} of "
            f"{len(missing):,}. Each is typed as if it lay at the median of its partners that "
            "have one, or else of all cells."
        )
    return positions

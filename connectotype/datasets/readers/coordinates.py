"""Soma positions in a cell table: one column for each axis, or all axes in one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from connectotype.datasets.readers import names
from connectotype.datasets.readers.numbers import Marks, is_number, parse_numbers
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError

_WORD = (
    "(?:soma|cellbody|nucleus|nuc|pt|root|position|pos|location|loc|coordinates?|coords?"
    "|centroid|center|centre)"
)
_UNIT = "(nm|um|mm|microns?|px|vx|voxels?)?"
_AXIS_NAME = re.compile(rf"({_WORD}*)([xyz])({_WORD}*){_UNIT}")
_VECTOR_NAME = re.compile(rf"({_WORD}+)(?:xyz)?{_UNIT}|(xyz)")
# What Gephi, yEd and D3 save beside the x and y of a drawing.
_DRAWING = (
    *({"size", colour} for colour in ("r", "color", "colour", "label")),
    *({mark} for mark in ("timeset", "shapetype", "modularityclass", "pageranks")),
    {"vx", "vy"},
)
_REMEDY = "Give a coordinate there, or leave it blank if the position is unknown."


def find_position_columns(
    columns: Sequence[TextColumn], id_column: int, source: str, reader: Reader, *, named: bool
) -> list[int]:
    """The columns that hold positions; none if there are none."""
    headings = [column.name for column in columns]
    if (wanted := reader.options.position_columns) is not None:
        return [names.require_column(headings, n, source, "--position-columns") for n in wanted]
    if not named and any(
        is_number(column[0]) for i, column in enumerate(columns) if i != id_column
    ):
        raise InputError(
            f"{source} has no header, so its numbers may or may not be positions. Give "
            "--position-columns with their numbers, such as 2,3,4, or --position-columns none."
        )
    skipped = {id_column}
    if "X" in headings and "x" in headings and "Y" not in headings:
        skipped.add(headings.index("X"))  # R's row names, beside the true axis
    groups: dict[str, list[tuple[str, str, int]]] = defaultdict(list)
    for i, column in enumerate(columns):
        if i in skipped or column.missing().all():
            continue
        if match := _AXIS_NAME.fullmatch(names.key(column.name)):
            groups[match[1] + match[3]].append((match[2], match[4] or "", i))
        elif (match := _VECTOR_NAME.fullmatch(names.key(column.name))) and _holds_vectors(column):
            groups[f"{match[0]} vector"].append(("", "", i))
    if "" in groups and (
        reason := _why_no_position([i for *_, i in groups[""]], columns, id_column)
    ):
        aside = names.listed([headings[i] for *_, i in groups.pop("")])
        reader.notes.append(
            f"{source}: no position was read from {aside}, since {reason}. To use it, name it "
            "with --position-columns."
        )
    if not groups:
        return []

    def rank(stem: str) -> int:
        return 0 if not stem else 1 if re.search("soma|cellbody|nuc", stem) else 2

    best = [group for stem, group in groups.items() if rank(stem) == min(map(rank, groups))]
    if len(best) == 2 and sorted(map(len, best)) == [1, 3]:  # the same point, whole and split
        best = [max(best, key=len)]
    axes, units, chosen = zip(*sorted(best[0]), strict=True)
    if len(best) > 1 or len(set(axes)) < len(axes):
        found = [headings[i] for group in best for _, _, i in group]
        raise InputError(
            f"{source}: positions could be in any of {names.listed(found)}. Name the soma's "
            "columns with --position-columns."
        )
    if len(set(units) - {""}) > 1 and reader.options.voxel_size is None:
        raise InputError(
            f"{source}: {names.listed([headings[i] for i in chosen])} are in different units. "
            "Give a factor for each axis with --voxel-size."
        )
    if "" not in groups and reader.options.voxel_size is None and not any(units):
        reader.notes.append(
            f"{source}: positions are from {names.listed([headings[i] for i in chosen])}, in one "
            "unit on all axes. If they count voxels that are not cubes, give --voxel-size."
        )
    return list(chosen)


def _why_no_position(
    axes: Sequence[int], columns: Sequence[TextColumn], id_column: int
) -> str | None:
    """Why columns that are called only x, y or z are something else."""
    first, keys = columns[axes[0]], {names.key(column.name) for column in columns}
    if len(axes) == 1 and not any(map(is_number, first.values[:1000].to_pylist())):
        return "it holds no numbers"
    if len(axes) == 1 and _numbers_rows(axes[0], columns, id_column):
        return "R calls old row numbers so"
    n_used = sum(len(columns[axis].values) > 1 for axis in axes)  # A drawing's z is 0 throughout.
    if len(axes) > 1 and n_used <= 2 and any(marks <= keys for marks in _DRAWING):
        return "the columns beside it show the layout of a drawing"
    return None


def _numbers_rows(axis: int, columns: Sequence[TextColumn], id_column: int) -> bool:
    """Whether a lone axis holds the row numbers that R's ``read.csv`` calls X."""
    column = columns[axis]
    if len(column.values) < len(column) or not column.matches(r"^[1-9][0-9]*(\.0)?$").all():
        return False
    if column.name != "x":
        return column.name == "X"
    # Once put in lower case, it shows by its place: at the very left, or after new row numbers.
    if axis >= id_column:
        return False
    if axis == 1 and names.is_invented(columns[0].name):
        return columns[0].texts().tolist() == [str(row + 1) for row in range(len(column))]
    return axis == 0


def read_positions(
    columns: Sequence[TextColumn], source: str, rows: np.ndarray, marks: Marks
) -> np.ndarray:
    """A (row, axis) array, NaN where a coordinate is missing."""
    if len(columns) == 1 and _holds_vectors(columns[0]):
        texts = _split_vectors(columns[0], source, rows)
        marks = Marks(True, True)
    else:
        texts = np.column_stack([column.texts() for column in columns])
    n_axes = texts.shape[1]

    def place(entry: int) -> str:
        row, axis = divmod(entry, n_axes)
        return f"{source}, row {rows[row]}, column {columns[axis % len(columns)].name!r}"

    # As one column, so that any axis can show the decimal mark of all.
    together = TextColumn.from_texts("", texts.ravel())
    return parse_numbers(together, marks, place, _REMEDY).reshape(-1, n_axes)


def _coordinates(text: str) -> list[str]:
    """The parts of ``[1, 2, 3]``, ``[1 2 3]``, ``1;2;3`` or a Neo4j point."""
    if ":" in text or "=" in text:
        if match := re.search(r"coordinates\W*[\[(]([^\])]*)", text):
            text = match[1]
        elif axes := re.findall(r"\b([xyz])['\"]?\s*[:=]\s*([^\s,})]+)", text):
            return [value for _, value in sorted(axes)]
    text = re.sub(r"(?i)np\.\w+\(|array\(|point ?z?|^c\(|, dtype=\w+", "", text)
    text = re.sub(r"[\[\](){}]", " ", text).strip()
    if ";" in text or re.fullmatch(r"-?\d+(,\d+)?(\s+-?\d+(,\d+)?)+", text):
        return re.split(r"\s*;\s*|\s+", text)
    return re.split(r"\s*,\s*|\s+", text) if text else []


def _holds_vectors(column: TextColumn) -> bool:
    for text in column.values[:50].to_pylist():
        parts = _coordinates(text)
        is_scalar = is_number(text) and " " not in text and text.count(",") < 2
        if len(parts) > 1 and all(map(is_number, parts)) and not is_scalar:
            return True
    return False


def _split_vectors(column: TextColumn, source: str, rows: np.ndarray) -> np.ndarray:
    vectors = [_coordinates(text) for text in column.values.to_pylist()]
    sizes = np.array([len(vector) for vector in vectors])[column.codes]
    sizes[column.missing()] = 0
    n_axes = np.bincount(sizes[sizes > 1]).argmax()
    odd = (sizes != 0) & (sizes != n_axes)
    if odd.any():
        row = odd.argmax()
        raise InputError(
            f"{source}, row {rows[row]}, column {column.name!r}: {column[row][:80]!r} is not "
            f"{n_axes} coordinates, as the other rows are. Mend it, or leave it blank."
        )
    padded = [vector if len(vector) == n_axes else [""] * n_axes for vector in vectors]
    return np.array(padded, dtype=object)[column.codes]

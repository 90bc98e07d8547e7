"""A person's edits and renames, from a file of their own or a changed one of ours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype.analysis.exports.table import result_column
from connectotype.analysis.wording import counted
from connectotype.datasets.connectome import ID_COLUMN
from connectotype.datasets.readers.id_tables import IdTable, read_id_table
from connectotype.datasets.readers.names import key
from connectotype.datasets.readers.text import as_text, trim
from connectotype.runs.ongoing.spelling import Spelling
from connectotype.runs.run import Run
from connectotype.support.errors import InputError
from connectotype.support.spelling import nearest_names
from connectotype.wiring.lineage import Lineage

Renames = str | Sequence[str] | Mapping[str, str]
# Columns that only a table of ours has: types.csv and the export, `suggest`, and `tree --cut`.
_OURS = ("confidence", "reason", "group")
# A spreadsheet that shows two decimals saves two.
_ROUNDING = 0.006


class Edits(NamedTuple):
    """`types` is by new id, with "" for a cell to type again."""

    types: dict[str, str]
    renames: dict[str, str]
    notes: list[str]


def read_edits(
    source: Any, run: Run, cells: pd.Index, lineage: Lineage, spelling: Spelling
) -> Edits:
    """An edit may name one of the new `cells` by any id that it has had."""
    if source is None:
        return Edits({}, {}, [])
    before, own_columns = run.types["type"], [] if run.cells is None else list(run.cells)
    id_column = None if run.cells is None else run.cells.attrs.get(ID_COLUMN)
    exported = {each: result_column(each, own_columns) for each in ("type", "confidence")}
    table = read_id_table(
        source,
        "edits",
        ("cell_id", "type"),
        optional=[*_OURS, *exported.values()],
        aliases={"cell_id": [id_column] if id_column else [], "type": [exported["type"]]},
    )
    old = _old_rows(table, run)
    is_whole = not isinstance(source, Mapping) and len(set(old) - {-1}) == len(before)
    is_copy = is_whole or any(each in table.columns for each in _OURS)
    rows = _new_rows(table, old, cells, lineage, is_copy)
    was = np.append(before.to_numpy(object), "")[old]
    column = exported["type"] if exported["type"] in table.columns else "type"
    written = np.array(list(map(spelling.as_saved, table.columns[column].texts())), dtype=object)
    if column != "type" and table.heading("type") != table.heading(column):
        written = _with_own_column(table, run, old, written, was, column)
    is_said = (written != was) | (not is_copy)
    meant = {each: spelling.read(each) for each in dict.fromkeys(written[is_said])}
    types = np.where(is_said, np.array([meant.get(each) for each in written], object), was)
    _require_agreement(table, column, np.where(rows >= 0, rows, -1 - old), types)
    for at in np.flatnonzero([spelling.is_retired(each) for each in types]):
        raise table.refusal(at, column, "was the number of a type that is gone. Give it a name")

    renames, notes = {}, []
    if is_copy:
        is_said &= types != was
        _require_same_run(table, run, old, is_said, exported["confidence"])
        renames = {} if "reason" in table.columns else _whole_types(before, old, was, types)
        notes = _about_copy(table, was, is_said)
        is_said &= ~pd.Series(was).isin(renames).to_numpy()
    for at in np.flatnonzero(is_said & (rows < 0)):
        raise table.refusal(at, "cell_id", "is not in the input. Give its new id, or --id-map")
    return Edits(dict(zip(cells[rows[is_said]], types[is_said], strict=True)), renames, notes)


def _old_rows(table: IdTable, run: Run) -> np.ndarray:
    rows, later = table.find("cell_id", run.types.index), run.history.later_ids()
    if later and (rows < 0).any():
        present = np.append(run.types.index.get_indexer(list(later.values())), -1)
        rows = np.where(rows >= 0, rows, present[table.find("cell_id", pd.Index(list(later)))])
    return rows


def _new_rows(
    table: IdTable, old: np.ndarray, cells: pd.Index, lineage: Lineage, is_copy: bool
) -> np.ndarray:
    """A table of the run's has the run's ids."""
    new, followed = table.find("cell_id", cells), np.append(lineage.successor, -1)[old]
    table.require_found("cell_id", (new >= 0) | (old >= 0), cells, "the run")
    is_torn = (new >= 0) & (old >= 0) & (new != followed) & (lineage.source[new] != old)
    if is_torn.any() and not is_copy:
        raise table.refusal(
            int(is_torn.argmax()),
            "cell_id",
            "is one cell in the run and another in the input. Apply the edits in a step of their "
            "own, before or after the new release",
        )
    return np.where((new >= 0) & ~is_torn, new, followed)


def _with_own_column(
    table: IdTable, run: Run, old: np.ndarray, written: np.ndarray, was: np.ndarray, column: str
) -> np.ndarray:
    """An exported table has the user's column ``type`` beside ours. A change in either counts."""
    assert run.cells is not None
    own = next((name for name in run.cells if key(str(name)) == "type"), None)
    if own is None:
        return written
    stored = np.append(
        [trim(as_text(each)) for each in run.cells[own].reindex(run.types.index)], ""
    )
    typed = table.columns["type"].texts()
    is_changed = typed != stored[old]
    for at in np.flatnonzero(is_changed & (written != was) & (written != typed)):
        problem = f"contradicts {written[at]!r} in the column {column!r}. Keep one of the two"
        raise table.refusal(at, "type", problem)
    return np.where(is_changed, typed, written)


def _require_agreement(table: IdTable, column: str, cells: np.ndarray, types: np.ndarray) -> None:
    edits = pd.DataFrame({"cell": cells, "type": types})
    for at in np.flatnonzero(edits.duplicated("cell") & ~edits.duplicated()):
        first = int((cells == cells[at]).argmax())
        problem = f"contradicts {types[first]!r} in row {table.rows[first]}. Keep one of the two"
        raise table.refusal(at, column, problem)


def _require_same_run(
    table: IdTable, run: Run, old: np.ndarray, is_said: np.ndarray, column: str
) -> None:
    """In a copy of another run's table, every type that has changed since would pass for an edit.

    People leave a confidence as it is, or set it to 1.
    """
    column = column if column in table.columns else "confidence"
    if column not in table.columns:
        return
    texts = pd.Series(table.columns[column].texts()).str.replace(",", ".")
    shown = pd.to_numeric(texts, errors="coerce").to_numpy()
    differs = np.abs(shown - np.append(run.types["confidence"], np.nan)[old]) > _ROUNDING
    for at in np.flatnonzero(is_said & differs & (shown < 1)):
        raise table.refusal(
            at,
            column,
            "is not this run's, so the file seems to be a copy from another run. Apply it to that "
            "run, or keep only the rows that you changed, under cell_id,type",
        )


def _whole_types(
    before: pd.Series, old: np.ndarray, was: np.ndarray, types: np.ndarray
) -> dict[str, str]:
    """A type whose every cell has one other name was renamed, and its cells are no surer."""
    rows = pd.DataFrame({"cell": old, "old": was, "new": types}).drop_duplicates()
    moves, sizes = rows[["old", "new"]].value_counts().to_dict(), before.value_counts()
    return {
        name: target
        for (name, target), count in moves.items()
        if target and target != name and count == sizes.get(name) and count > 1
    }


def _about_copy(table: IdTable, was: np.ndarray, is_said: np.ndarray) -> list[str]:
    notes = []
    if not is_said.all():
        notes.append(
            f"{table.source} is a copy of the run's results, so only its "
            f"{counted(int(is_said.sum()), 'changed row')} counted. To confirm cells, list them "
            "under cell_id,type alone."
        )
    if "group" in table.columns and (table.columns["group"].texts() != was).any():
        notes.append(
            f"{table.source}: the column 'group' is not read. To join types by it, put it in the "
            "place of the column 'type'."
        )
    return notes


def read_renames(given: Renames, types: set[str], spelling: Spelling) -> dict[str, str]:
    """`types` are those that there are to rename."""
    renames, entries = dict[str, str](), [given] if isinstance(given, str) else given
    if isinstance(entries, Mapping):
        pairs = [(str(old), str(new)) for old, new in entries.items()]
    else:
        pairs = [_split(entry, types) for entry in entries]
    for old, new in ((old, new.strip()) for old, new in pairs):
        if old not in types:
            raise InputError(
                f"--rename: there is no type {old!r}. The nearest names are "
                f"{nearest_names(old, types)}."
            )
        name = spelling.read_new_name(new, old)
        if not name:
            raise InputError(
                f"--rename gives {old!r} no name{f' ({new!r} is none)' * bool(new)}. Write OLD=NEW."
            )
        if spelling.is_retired(name) and not spelling.was_called(old, name):
            raise InputError(f"--rename: {name!r} was another type's number. Give {old!r} a name.")
        if renames.setdefault(old, name) != name:
            raise InputError(f"--rename calls {old!r} both {renames[old]!r} and {new!r}. Keep one.")
    return {old: new for old, new in renames.items() if old != new}


def _split(entry: str, known: set[str]) -> tuple[str, str]:
    """A name may hold an equals sign itself."""
    parts = entry.split("=")
    cuts = [("=".join(parts[:at]), "=".join(parts[at:])) for at in range(1, len(parts) + 1)]
    return next((each for each in cuts if each[0] in known), (cuts[0][0].strip(), cuts[0][1]))

"""Reading a newer release as the run's own data were read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets import load_dataset, read_connectome
from connectotype.datasets.columns import column_name
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.origin import Reading
from connectotype.datasets.readers.names import listed
from connectotype.datasets.readers.options import parse_position_columns, parse_voxel_size
from connectotype.datasets.thresholds import without_weak_pairs
from connectotype.support.errors import InputError, NotInFileError
from connectotype.support.options import flag

#: These name columns that the run's own table may supply, and so take effect after reading.
COLUMNS = ("known_types", "side_column")
_OF_TABLE = ("id_column", "position_columns", "voxel_size", "animal_column")
_OF_EDGES = (
    "pre_column",
    "post_column",
    "value_column",
    "count_rows",
    "graph_column",
    "both_ways",
    "repeated_pairs",
    "blank_ids",
    "layout",
    "matrix_rows",
)
_OF_DATASETS = ("min_synapses", "min_count", "blank_labels", "animal_column")
_EXCLUSIVE = {"count_rows": "value_column", "value_column": "count_rows"}


def read_release(older: Connectome, given: Mapping[str, Any]) -> Connectome:
    """`given` are keywords of `read_connectome`, or ``dataset``. The run supplies the others."""
    given = {k: value for k, value in given.items() if k not in COLUMNS}
    replaced = {*given, *COLUMNS, *(_EXCLUSIVE.get(each) for each in given)}
    inherited = {k: v for k, v in older.reading.keywords.items() if k not in replaced}
    if "dataset" in given:
        inherited = {k: value for k, value in inherited.items() if k in _OF_DATASETS}
        return load_dataset(given.pop("dataset"), **inherited, **given)

    unused = [] if "synapse_depths" in given else ["depth_column"]
    has_edges = bool(given.keys() & {"edges", "undirected"})
    needs_table = older.reading.needs_table or not has_edges
    if not has_edges:
        _require_files(older, given)
        unused += _OF_EDGES
        given |= _edge_lists(older)
    if "cells" not in given and older.reading.has_table:
        unused += [each for each in _OF_TABLE if each != "animal_column" or not needs_table]
        # Repeating one of these is harmless, though there is no table to read.
        given = {k: v for k, v in given.items() if k not in unused or not _repeats(older, k, v)}
    inherited = {k: value for k, value in inherited.items() if k not in unused}
    if "cells" in given or not needs_table:
        newer = _read(given, inherited)
        selects = newer.reading.selects or (older.reading.selects and not has_edges)
        return replace(newer, reading=replace(newer.reading, selects=selects))
    # The run's table only says which cells the rows are. Its columns are inherited afterwards.
    skipped = {} if given.keys() & {"position_columns", "voxel_size"} else {"position_columns": ()}
    newer = _read({**given, **skipped, "cells": _table(older)}, inherited)
    keywords = {k: value for k, value in newer.reading.keywords.items() if k not in skipped}
    return replace(newer, cells=newer.cells[[]], origin=None, reading=Reading(keywords))


def _repeats(older: Connectome, keyword: str, value: Any) -> bool:
    parse = {"position_columns": parse_position_columns, "voxel_size": parse_voxel_size}
    earlier = older.reading.keywords.get(keyword)
    return earlier is not None and parse.get(keyword, str)(earlier) == parse.get(keyword, str)(
        value
    )


def _read(given: Mapping[str, Any], inherited: dict[str, Any]) -> Connectome:
    """An inherited flag that names a column or a sheet lapses where the new files lack that."""
    notes: list[str] = []
    while True:
        try:
            newer = read_connectome(**inherited, **given)
            return replace(newer, notes=(*notes, *newer.notes))
        except InputError as error:
            if not (isinstance(error, NotInFileError) and error.keyword in inherited):
                flags = ", ".join(_as_flag(*each) for each in inherited.items())
                hint = f" From the run, this step inherits {flags}." * bool(flags)
                raise type(error)(f"{error}{hint}") from None
            lapsed = _as_flag(error.keyword, inherited.pop(error.keyword))
            notes.append(f"The run's {lapsed} does not fit the new files, which were read without.")


def _as_flag(keyword: str, value: Any) -> str:
    values = [f"{x:g}" if isinstance(x, float) else str(x) for x in pd.Series(value, dtype=object)]
    return flag(keyword) if value is True else f"{flag(keyword)} {','.join(values) or 'none'}"


def _require_files(older: Connectome, given: Mapping[str, Any]) -> None:
    """Refuse what could only be done by reading the run's edge files again."""
    least = older.reading.keywords.get("min_synapses", 0)
    asked = [each for each in _OF_EDGES if each in given]
    for keyword in asked + ["min_synapses"] * (given.get("min_synapses", least) < least):
        raise InputError(f"To change {flag(keyword)}, the edges must be read again. Give --edges.")


def _edge_lists(older: Connectome) -> dict[str, dict[str, pd.DataFrame]]:
    lists: dict[str, dict[str, pd.DataFrame]] = {"edges": {}, "undirected": {}}
    for name, graph in older.graphs.items():
        ends = {
            end: pd.Categorical.from_codes(getattr(graph, end), older.cells.index)
            for end in ("pre", "post")
        }
        role = "edges" if graph.directed else "undirected"
        lists[role][name] = pd.DataFrame({**ends, "weight": graph.values})
    return lists


def _table(older: Connectome) -> pd.DataFrame:
    """The run's table, as a file would give it: ids that animals share lose their prefix."""
    ids, column = older.cell_ids, older.reading.keywords.get("animal_column")
    if older.reading.needs_table and column is not None:
        animals = older.cells[column_name(older, column)]
        ids = np.array([k.removeprefix(f"{name}:") for k, name in zip(ids, animals, strict=True)])
    return older.cells.set_axis(pd.Index(ids, name="cell_id"))


def with_threshold_of(older: Connectome, newer: Connectome) -> Connectome:
    """Cut a connectome that a program read without the run's thresholds."""
    thresholds = {
        keyword: older.reading.keywords.get(keyword)
        for keyword in ("min_count", "min_synapses")
        if keyword not in newer.reading.keywords
    }
    if not any(thresholds.values()):
        return newer
    return without_weak_pairs(newer, thresholds.get("min_count"), thresholds.get("min_synapses"))


def match_graphs(older: Connectome, newer: Connectome) -> dict[str, str]:
    """The new name of each of the run's graphs that was given again."""
    names: dict[str, str] = {}
    for directed in (True, False):
        old, new = (
            [name for name, graph in each.graphs.items() if graph.directed == directed]
            for each in (older, newer)
        )
        for cutoff in (1.0, 0.8, 0.6):
            for name in [each for each in old if each not in names]:
                left = [each for each in new if each not in names.values()]
                names |= zip([name], get_close_matches(name, left, 1, cutoff), strict=False)
        old = [each for each in old if each not in names]
        new = [each for each in new if each not in names.values()]
        if old and new and len(old) != len(new):
            raise InputError(
                f"It is not clear which of the run's graphs ({listed(old)}) the input's "
                f"{listed(new)} should replace. Give a file for each, or name the files after them."
            )
        names |= dict(zip(old, new, strict=False))
    if not names:
        raise InputError(
            f"The input has none of the run's graphs ({listed(list(older.graphs))}). Give them to "
            "--edges or --undirected, as they were fitted."
        )
    return names

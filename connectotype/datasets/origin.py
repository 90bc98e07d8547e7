"""Where a connectome's values were read, so that a later message can name the file and row."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class GraphOrigin:
    """The source of a graph, and the rows in it that held a fraction.

    Cells are kept by id, so that this stays true of a shuffled connectome or a subset. No value
    is kept, so that hiding a pair leaves none behind.
    """

    source: str
    cell_ids: np.ndarray
    pre: np.ndarray
    post: np.ndarray
    rows: np.ndarray

    def place(self, pre_id: str, post_id: str, *, directed: bool) -> str:
        """The file, and the first row that gave this pair a fraction."""
        first, second = self.cell_ids == pre_id, self.cell_ids == post_id
        found = first[self.pre] & second[self.post]
        if not directed:
            found |= second[self.pre] & first[self.post]
        return f"{self.source}, row {self.rows[found][0]}" if found.any() else self.source


@dataclass(frozen=True, eq=False)
class CellOrigin:
    """The source of a cell table.

    Attributes
    ----------
    source : str
    rows : Series
        The first row of each cell, by id.
    conflicts : mapping of column to (id, message)
        A cell whose rows disagree in that column. This matters only if the column is used.
    marks : (bool or None, bool or None)
        What is known of the file's decimal mark; see `readers.numbers.Marks`.
    joined : mapping of column to CellOrigin
        The columns that came from another table.
    """

    source: str
    rows: pd.Series
    conflicts: Mapping[str, tuple[str, str]]
    marks: tuple[bool | None, bool | None]
    joined: Mapping[str, CellOrigin] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading:
    """How a connectome was read.

    Attributes
    ----------
    keywords : mapping
        Those of `read_connectome` that were given and name no file, in JSON's types.
    has_table, needs_table : bool
        Whether a cell table was given, and whether the edges do not name the cells without it.
    selects : bool
        Whether the cell table leaves out cells that the edges name.
    """

    keywords: Mapping[str, Any] = field(default_factory=dict)
    has_table: bool = False
    needs_table: bool = False
    selects: bool = False


def files_among(sources: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The role and the path of each file among sources by role. Cells may be a list of ids."""
    for role, given in sources.items():
        several = given.values() if isinstance(given, Mapping) else given
        for each in several if isinstance(given, Mapping | list | tuple) else [given]:
            if isinstance(each, str | os.PathLike):
                path = split_animal(os.fspath(each))[1]
                if _exists(path):
                    yield role, path


def split_animal(text: str) -> tuple[str | None, str]:
    """The two parts of ``ANIMAL=FILE``. A file's own name may hold an equals sign too."""
    animal, sign, path = text.partition("=")
    is_prefixed = sign and animal and path and not _exists(text) and not {*"/\\"} & {*animal}
    return (animal, path) if is_prefixed else (None, text)


def _exists(path: str) -> bool:
    return any(os.path.exists(os.path.expanduser(each)) for each in (path, path.split("#")[0]))

"""The three connectomes of Jonas and Kording (2015)."""

from __future__ import annotations

import gzip
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets import downloads
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.reading import read_connectome
from connectotype.support.errors import InputError

DATASETS = ("celegans", "retina", "mos6502")

_CONTACT_AREA = (0.1, 5.0)  # µm²; larger contacts are somata that touch
_COARSE_TYPES = {
    "ganglion": range(1, 13),
    "narrow-field amacrine": range(13, 25),
    "medium- or wide-field amacrine": range(25, 58),
    "bipolar": range(58, 72),
}
_REGISTERS = {"x": (1400, 3000), "y": (1000, 4300)}
_PINS = ("gate", "c1", "c2")
_GROUND, _POWER, _CLOCKS = 558, 657, (710, 943)


def load_dataset(
    name: str,
    *,
    known_types: str | None = None,
    unobserved: Any = None,
    min_synapses: float | None = None,
    distances: Any = None,
    similarity: Any = None,
    synapse_depths: Any = None,
    depth_column: str | None = None,
    animal_column: str | None = None,
    side_column: str | None = None,
    min_count: float | None = None,
    blank_labels: str | Sequence[str] | None = None,
) -> Connectome:
    """Load a published connectome.

    Parameters
    ----------
    name : {"celegans", "retina", "mos6502"}
        The worm comes with the package. The others are taken from the folder that
        ``CONNECTOTYPE_DATA`` names, or else downloaded once, checked and cached.
    known_types, unobserved, min_synapses, distances, synapse_depths, depth_column, animal_column
        As for `read_connectome`.
    side_column, min_count, blank_labels, similarity
        Likewise.
    """
    loaders = {"celegans": _celegans, "retina": _retina, "mos6502": _mos6502}
    if name not in loaders:
        raise InputError(f"There is no data set {name!r}. Choose among {', '.join(DATASETS)}.")
    tables = loaders[name]()
    if synapse_depths is not None:
        tables["synapse_depths"] = synapse_depths
    connectome = read_connectome(
        **tables,
        known_types=known_types,
        unobserved=unobserved,
        min_synapses=min_synapses,
        distances=distances,
        similarity=similarity,
        depth_column=depth_column,
        animal_column=animal_column,
        side_column=side_column,
        min_count=min_count,
        blank_labels=blank_labels,
    )
    # The package's own folder is of no interest in a note.
    folder = str(Path(__file__).with_name("celegans") / "_")[:-1]
    return replace(connectome, notes=tuple(n.replace(folder, "") for n in connectome.notes))


def _celegans() -> dict[str, Any]:
    folder = Path(__file__).with_name("celegans")
    return {
        "edges": folder / "chemical.csv",
        "undirected": folder / "electrical.csv",
        "cells": folder / "cells.csv",
    }


def _retina() -> dict[str, Any]:
    database = downloads.find_local(downloads.RETINA)
    folder = downloads.data_folder()
    if database is None and folder is not None:
        cells, contacts = folder / "retina" / "cells.csv", folder / "retina" / "contacts.csv"
        if cells.is_file() and contacts.is_file():
            plain = read_connectome(undirected=contacts, cells=cells).cells
            return {
                "undirected": contacts,
                "cells": plain.assign(depth=plain["z"]),
                "count_rows": True,
            }
    return _retina_database(database or downloads.fetch(downloads.RETINA))


def _retina_database(path: Path) -> dict[str, Any]:
    """The cells that have a soma. The database's x is depth, which is z here."""
    cells, contacts = _query(
        path,
        "SELECT cell_id, type_id AS type, y AS x, z AS y, x AS z, x AS depth "
        "FROM somapositions JOIN cells USING (cell_id) ORDER BY cell_id",
        "SELECT min(from_id, to_id) AS pre, max(from_id, to_id) AS post, x AS depth FROM contacts "
        f"WHERE area > {_CONTACT_AREA[0]} AND area < {_CONTACT_AREA[1]} ORDER BY id",
    )
    coarse = {number: name for name, numbers in _COARSE_TYPES.items() for number in numbers}
    cells.insert(2, "coarse_type", cells["type"].map(coarse).fillna("other"))
    has_soma = contacts[["pre", "post"]].isin(cells["cell_id"].tolist())
    pairs = contacts.loc[has_soma.all(axis=1), ["pre", "post"]].drop_duplicates()
    return {
        "undirected": {"contacts": pairs},
        "cells": cells,
        "count_rows": True,
        "synapse_depths": contacts[has_soma.any(axis=1)],
    }


def _mos6502() -> dict[str, Any]:
    """The transistors of the X, Y and S registers, and a graph for each pair of pins."""
    (parts,) = _query(
        downloads.find_local(downloads.MOS6502) or downloads.fetch(downloads.MOS6502),
        "SELECT name AS cell_id, x, y, gate_id AS gate, c1_id AS c1, c2_id AS c2, "
        "(SELECT name FROM wires WHERE id = gate_id) AS gate_name "
        "FROM transistors ORDER BY length(transistors.name), transistors.name",
    )
    parts = parts[parts["x"].between(*_REGISTERS["x"]) & parts["y"].between(*_REGISTERS["y"])]
    parts = parts.assign(
        gate_name=parts["gate_name"].replace("nan", None),
        clocked=parts["gate"].isin(_CLOCKS),
        grounded=(parts[["c1", "c2"]] == _GROUND).any(axis=1),
        powered=(parts[["c1", "c2"]] == _POWER).any(axis=1),
    ).reset_index(drop=True)
    tables: dict[str, Any] = {"edges": {}, "undirected": {}, "cells": parts}
    for first, second in combinations_with_replacement(_PINS, 2):
        shared = parts[first].to_numpy()[:, None] == parts[second].to_numpy()
        np.fill_diagonal(shared, False)
        if first == second:
            tables["undirected"][f"{first}_{second}"] = np.triu(shared)
        else:
            tables["edges"][f"{first}_{second}"] = shared
    return tables


def _query(path: Path, *queries: str) -> list[pd.DataFrame]:
    try:
        with tempfile.TemporaryDirectory() as folder:
            database = path
            if path.suffix == ".gz":
                database = Path(folder, path.stem)
                with gzip.open(path) as packed, database.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            address = f"{database.resolve().as_uri()}?mode=ro"
            with closing(sqlite3.connect(address, uri=True)) as connection:
                return [pd.read_sql_query(query, connection) for query in queries]
    except (sqlite3.Error, pd.errors.DatabaseError, OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path} is damaged, or is not the authors' database ({error.__cause__ or error}). "
            "Delete it, and it will be downloaded again."
        ) from None

"""Single cells' wiring for the page, as packed arrays. A large run keeps each row's strongest."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.analysis.explanations.cells import alternatives
from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.explanations.twins import mirrored_links, twin_rows
from connectotype.analysis.grouping.pruning import greatest_in_rows, row_capacity

_ENTRIES_OF_CELLS, _ENTRIES_OF_TYPES, _LINKS_OF_TWINS = 500_000, 200_000, 200_000


def wiring_data(profiles: Profiles, table: pd.DataFrame) -> dict[str, Any]:
    return {
        "alternatives": _packed(alternatives(profiles, table, np.arange(len(table))), "<i4"),
        "cells": _rows(profiles.by_cell, _ENTRIES_OF_CELLS),
        "types": _rows(profiles.means, _ENTRIES_OF_TYPES),
        "twins": _twins(profiles, table) if "twin" in table else None,
    }


def _packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def _rows(matrix: sparse.csr_array, budget: int) -> dict[str, Any]:
    """Each row from its greatest entry. One of `capacity` entries may have had more."""
    lengths = np.diff(matrix.indptr)
    capacity = row_capacity(lengths, budget)
    kept = greatest_in_rows(matrix, capacity)
    order = np.lexsort((-kept.data, kept.tocoo().row))
    return {
        "starts": _packed(kept.indptr, "<i4"),
        "columns": _packed(kept.indices[order], "<i4"),
        "values": _packed(kept.data[order], "<f4"),
        "room": capacity if lengths.max() > capacity else None,
    }


def _twins(profiles: Profiles, table: pd.DataFrame) -> dict[str, Any]:
    twin, n_cells = twin_rows(table), len(table)
    links = mirrored_links(profiles, twin, np.arange(n_cells))
    shared = np.bincount(links["cell"], links["theirs"] > 0, n_cells)
    capacity = row_capacity(np.bincount(links["cell"], minlength=n_cells), _LINKS_OF_TWINS)
    links = links.groupby("cell").head(capacity).sort_values("cell", kind="stable")
    return {
        "twin": _packed(twin, "<i4"),
        "probability": _packed(table["twin_probability"].fillna(0), "<f8"),
        "shared": _packed(shared, "<i4"),
        "starts": _packed(
            np.append(0, np.cumsum(np.bincount(links["cell"], minlength=n_cells))), "<i4"
        ),
        **{name: _packed(links[name], "<i4") for name in ("channel", "partner")},
        **{name: _packed(links[name], "<f4") for name in ("own", "theirs")},
    }

"""Twins as columns of the results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome, label_column
from connectotype.datasets.columns import cell_place
from connectotype.datasets.readers.ids import plain_number
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    from connectotype.wiring.twins import Twins

#: The columns of cell_details.csv, and their names in the table of `twins`.
TWIN_COLUMNS = {"twin": "twin", "twin_probability": "probability", "twin_runner_up": "runner_up"}


def paired_share(connectome: Connectome, types: np.ndarray) -> float:
    """The share of the cells that have one of their own type to pair with."""
    from connectotype.wiring.twins import halves_of

    counts = np.array(
        [
            [np.bincount(types[half], minlength=len(types)) for half in two]
            for two in halves_of(connectome)
        ]
    )
    return float(counts.min(axis=1).sum() / counts.sum(axis=2).min(axis=1).sum())


def twin_columns(connectome: Connectome, found: Twins) -> pd.DataFrame:
    ids = np.append(connectome.cell_ids, "")
    values = ids[found.twin], found.probability.round(4), ids[found.runner_up]
    return pd.DataFrame(dict(zip(TWIN_COLUMNS, values, strict=True)), connectome.cells.index)


def twins_of(connectome: Connectome, table: pd.DataFrame, threads: int) -> pd.DataFrame | None:
    """The `TWIN_COLUMNS`: as the fit left them in `table`, or else worked out from its types."""
    from connectotype.wiring.twins import find_twins, halves_of

    if "twin" in table:
        return table[list(TWIN_COLUMNS)].fillna(
            {"twin": "", "twin_probability": 0.0, "twin_runner_up": ""}
        )
    if not halves_of(connectome):
        return None
    types = pd.factorize(table["type"].reindex(connectome.cells.index))[0]
    return twin_columns(connectome, find_twins(connectome, types, threads))


def twins_in(table: pd.DataFrame) -> Twins | None:
    """Those that `twin_columns` wrote, for the rows of `table`."""
    from connectotype.wiring.twins import Twins

    if "twin" not in table:
        return None
    twin, runner_up = (table.index.get_indexer(table[each]) for each in ("twin", "twin_runner_up"))
    return Twins(twin, table["twin_probability"].fillna(0).to_numpy(float), runner_up)


def given_twins(connectome: Connectome, column: str | None) -> np.ndarray | None:
    """(pair, 2) cells. A column has the id of a cell's twin, or a name that only the two share."""
    from connectotype.wiring.twins import halves_of

    if column is None:
        return None
    if not (halves := halves_of(connectome)):
        raise InputError("--twin-column needs two sides or animals. Give --side-column too.")
    words = pd.Series(label_column(connectome, column)).dropna().map(plain_number)
    cells, twin = words.index.to_numpy(), connectome.cells.index.get_indexer(words)
    # A pair may also be called after one of its cells.
    is_name = (twin < 0) | words.duplicated(keep=False).to_numpy()
    pairs = [*zip(cells[~is_name], twin[~is_name], strict=True)]
    groups = pd.Series(cells[is_name]).groupby(words.to_numpy()[is_name])
    for word, own in groups:
        if len(own) > 2:
            raise InputError(
                f"{cell_place(connectome, own.iloc[2], column)}: {word!r} is given for {len(own)} "
                "cells. Give each cell its twin's id, or each pair a name of its own."
            )
        pairs += [tuple(own)] * (len(own) == 2)
    found = np.unique(np.sort(np.array(pairs, np.int64).reshape(-1, 2)), axis=0)
    is_across = np.any([np.isin(found, a).any(1) & np.isin(found, b).any(1) for a, b in halves], 0)
    is_clash = (np.bincount(found.ravel(), minlength=1)[found] > 1).any(axis=1) | ~is_across
    if is_clash.any() or not len(found):
        place = (
            cell_place(connectome, found[is_clash][0, 0], column) if len(found) else repr(column)
        )
        raise InputError(
            f"{place}: --twin-column must give pairs of two cells on opposite sides, with no cell "
            "in two. Mend that row, or leave it blank."
        )
    return found

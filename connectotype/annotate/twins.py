"""Twins as columns of the results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome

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

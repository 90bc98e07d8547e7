"""A connectome's data on other cells, as when they are carried on to a newer release."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome, renumber_synapses


def move_cells(
    connectome: Connectome, ids: pd.Index, source: np.ndarray, successor: np.ndarray
) -> Connectome:
    """The data on the cells `ids`. Those of a cell with no `source` are unknown.

    Parameters
    ----------
    source : (new cell,) int array
        The row whose values each cell takes, or -1.
    successor : (old cell,) int array
        The new row that takes each cell's links, or -1.
    """
    n_cells, is_new = len(ids), source < 0
    if np.array_equal(source, successor) and np.array_equal(source, np.arange(n_cells)):
        return replace(connectome, cells=connectome.cells.set_axis(ids))

    def taken(values: np.ndarray | None, blank: Any) -> np.ndarray | None:
        if values is None:
            return None
        return np.where(is_new.reshape(-1, *[1] * (values.ndim - 1)), blank, values[source])

    graphs = {}
    for name, graph in connectome.graphs.items():
        least = graph.min_counts
        if least is not None:
            least = taken(least, least[0] if (least == least[0]).all() else np.nan)
        graphs[name] = replace(graph.renumbered(successor, n_cells), min_counts=least)
    synapses, distances = connectome.synapses, taken(connectome.distances, np.nan)
    if synapses is not None:
        synapses = renumber_synapses(synapses, successor).query("cell >= 0").reset_index(drop=True)
    cells = connectome.cells.reset_index(drop=True)
    if is_new.any():
        # Whole numbers would become fractions beside a blank, and long ones would be rounded.
        cells = cells.astype(dict.fromkeys(cells.select_dtypes("integer"), "Int64"))
    return replace(
        connectome,
        cells=cells.reindex(source).set_axis(ids),
        graphs=graphs,
        positions=taken(connectome.positions, np.nan),
        distances=None if distances is None else taken(distances.T, np.nan),
        animals=taken(connectome.animals, -1),
        sides=taken(connectome.sides, -1),
        known_types=taken(connectome.known_types, None),
        synapses=synapses,
        similarity=connectome.similarity and connectome.similarity.renumbered(successor, n_cells),
        neuropils=taken(connectome.neuropils, None),
    )

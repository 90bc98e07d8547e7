"""Cell columns as numbers or labels, and graph values as counts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome
from connectotype.errors import InputError


def _series(connectome: Connectome, column: str) -> pd.Series:
    if column not in connectome.cells:
        raise InputError(f"The cell table has no column {column!r}.")
    return connectome.cells[column]


def numeric_column(connectome: Connectome, column: str) -> np.ndarray:
    """A column of the cell table as floats, NaN where blank."""
    return pd.to_numeric(_series(connectome, column)).to_numpy(dtype=float)


def label_column(connectome: Connectome, column: str) -> np.ndarray:
    """A column of the cell table as text, None where blank."""
    values = _series(connectome, column)
    return np.array([None if pd.isna(v) else str(v) for v in values], dtype=object)


def require_counts(connectome: Connectome, graph: str) -> None:
    """Refuse a graph that holds a fraction, which a count likelihood cannot explain."""
    chosen = connectome.graphs[graph]
    fractions = np.flatnonzero(chosen.values % 1)
    if not len(fractions):
        return
    first = fractions[0]
    pre, post = connectome.cell_ids[[chosen.pre[first], chosen.post[first]]]
    place = f"Graph {graph!r}"
    if chosen.origin is not None:
        place = chosen.origin.place(pre, post, directed=chosen.directed)
    raise InputError(
        f"{place}: the value of the pair {pre!r}, {post!r} is {chosen.values[first]:.15g}, and a "
        "count likelihood needs whole numbers. Use --likelihood logistic-bernoulli, which reads "
        "values as presence, or name a column of counts with --value-column."
    )

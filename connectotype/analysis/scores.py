"""Types against a known answer, and how far they spread in space."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.assignment import as_draws, by_cell, read_typing
from connectotype.errors import InputError


def score_types(types: pd.Series | pd.DataFrame, truth: pd.Series) -> dict[str, float]:
    """Agreement between two typings, on the cells that have a type in both.

    Parameters
    ----------
    types, truth : Series
        Indexed by cell id. `types` may be the table of `assign_types`.

    Returns
    -------
    dict
        ``ari`` and ``ami`` (adjusted Rand index and mutual information: 0 by chance, 1 at best),
        ``homogeneity`` (each type holds one true type), ``completeness`` (each true type is in
        one type), and the ``n_cells``, ``n_types`` and ``n_true_types`` scored.
    """
    from sklearn import metrics  # Slow to import, and most runs have no truth.

    types = types["type"] if isinstance(types, pd.DataFrame) else types
    both = pd.concat([by_cell(truth, types.index), by_cell(types, types.index)], axis=1).dropna()
    if both.empty:
        raise InputError(
            "No cell has both a type and a true type. "
            "Check that the truth column is filled in and uses the same cell ids."
        )
    true, found = (pd.factorize(both.iloc[:, column])[0] for column in (0, 1))
    return {
        "ari": float(metrics.adjusted_rand_score(true, found)),
        "ami": float(metrics.adjusted_mutual_info_score(true, found)),
        "homogeneity": float(metrics.homogeneity_score(true, found)),
        "completeness": float(metrics.completeness_score(true, found)),
        "n_cells": len(both),
        "n_types": int(found.max()) + 1,
        "n_true_types": int(true.max()) + 1,
    }


def spatial_extent(
    trace: Any, *, types: pd.Series | None = None, depth: pd.Series | None = None
) -> pd.DataFrame:
    """How far each type's cells spread, in the unit of the positions.

    Parameters
    ----------
    trace : InferenceData or DataTree
    types : Series, optional
        Any typing, by cell id, such as the anatomists'. The consensus by default.
    depth : Series, optional
        Soma depth by cell id. By default the third axis, where there is one.

    Returns
    -------
    DataFrame
        By type: ``cells``; ``extent``, the root of the summed variances on the first two axes;
        and with a depth, its standard deviation ``depth_sd``. Cells with no position are skipped.
    """
    draws = as_draws(trace)
    positions = draws.connectome.positions
    if positions is None:
        raise InputError("Spatial extent needs positions. Give the cell table x, y or z columns.")
    typing = read_typing(draws, types)
    variances = pd.DataFrame(positions).groupby(typing.labels).var(ddof=0)
    columns = {
        "cells": typing.sizes,
        "extent": np.sqrt(variances.iloc[:, :2].sum(axis=1, min_count=1).to_numpy()),
    }
    if depth is not None:
        depths = by_cell(depth, draws.connectome.cells.index).astype(float)
        columns["depth_sd"] = depths.groupby(typing.labels).std(ddof=0).to_numpy()
    elif positions.shape[1] > 2:
        columns["depth_sd"] = np.sqrt(variances[2].to_numpy())
    return pd.DataFrame(columns, index=pd.Index(typing.names, name="type"))

"""Types against a known answer, and how far they spread in space."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr, gammaln

from connectotype.analysis.grouping.assignment import by_cell, read_typing
from connectotype.analysis.grouping.partitions import adjusted_rand, contingency
from connectotype.analysis.posterior import read_posterior
from connectotype.support.errors import InputError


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
    types = types["type"] if isinstance(types, pd.DataFrame) else types
    both = pd.concat([by_cell(truth, types.index), by_cell(types, types.index)], axis=1).dropna()
    if both.empty:
        raise InputError(
            "No cell has both a type and a true type. "
            "Check that the truth column is filled in and uses the same cell ids."
        )
    true, found = (pd.factorize(both.iloc[:, column])[0] for column in (0, 1))
    sizes = np.bincount(true), np.bincount(found)
    of_true, of_found, joint = (
        float(entr(counts / len(both)).sum()) for counts in (*sizes, contingency(true, found).data)
    )
    shared, chance = max(of_true + of_found - joint, 0.0), _chance_information(*sizes)
    room = (of_true + of_found) / 2 - chance
    return {
        "ari": adjusted_rand(true, found),
        "ami": min((shared - chance) / room, 1.0) if room > 1e-12 else 1.0,
        "homogeneity": min(shared / of_true, 1.0) if of_true else 1.0,
        "completeness": min(shared / of_found, 1.0) if of_found else 1.0,
        "n_cells": len(both),
        "n_types": int(found.max()) + 1,
        "n_true_types": int(true.max()) + 1,
    }


def _chance_information(first: np.ndarray, second: np.ndarray) -> float:
    """The mean mutual information of random typings with these sizes (Vinh, Epps and Bailey 2010).

    scikit-learn sums over every two types. Thousands of types have few distinct sizes.
    """
    n, total = int(first.sum()), 0.0
    log_factorial = gammaln(np.arange(n + 1) + 1.0)
    sizes, repeats = np.unique(second, return_counts=True)
    for a, times in zip(*np.unique(first, return_counts=True), strict=True):
        least = np.maximum(1, a + sizes - n)
        counts = np.minimum(a, sizes) - least + 1
        which = np.repeat(np.arange(len(sizes)), counts)
        b, common = (
            sizes[which],
            np.arange(len(which)) - (np.cumsum(counts) - counts - least)[which],
        )
        log_chance = log_factorial[[a, n - a]].sum() + log_factorial[b] + log_factorial[n - b]
        for term in (n, common, a - common, b - common, n - a - b + common):
            log_chance -= log_factorial[term]
        information = common / n * np.log(n * common / (a * b))
        total += times * (repeats[which] * np.exp(log_chance)) @ information
    return float(total)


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
    draws = read_posterior(trace)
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

"""Types against a known answer, and how far they spread in space."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr, gammaln

from connectotype.analysis.grouping.assignment import by_cell, read_typing, reported_types
from connectotype.analysis.posterior import Results, read_posterior
from connectotype.support.errors import InputError


def score_types(types: pd.Series | pd.DataFrame | Results, truth: pd.Series) -> dict[str, float]:
    """Agreement between two typings, on the cells that have a type in both.

    Parameters
    ----------
    types, truth : Series
        Indexed by cell id. `types` may be a run, or the table of `assign_types`.

    Returns
    -------
    dict
        ``ari`` and ``ami`` (adjusted Rand index and mutual information: 0 by chance, 1 at best),
        ``homogeneity`` (each type holds one true type), ``completeness`` (each true type is in
        one type), and the ``n_cells``, ``n_types`` and ``n_true_types`` scored.
    """
    from sklearn import metrics  # Slow to import, and a fit with no truth does without.

    types = reported_types(types.typed) if isinstance(types, Results) else types
    types = types["type"] if isinstance(types, pd.DataFrame) else types
    both = pd.concat([by_cell(truth, types.index), by_cell(types, types.index)], axis=1).dropna()
    if both.empty:
        raise InputError(
            "No cell has both a type and a true type. "
            "Check that the truth column is filled in and uses the same cell ids."
        )
    true, found = (pd.factorize(both.iloc[:, column])[0] for column in (0, 1))
    with warnings.catch_warnings():
        # scikit-learn 1.7 suspects a regression target where most types have one or two cells.
        warnings.filterwarnings("ignore", "The number of unique classes")
        ari = metrics.adjusted_rand_score(true, found)
        homogeneity, completeness, _ = metrics.homogeneity_completeness_v_measure(true, found)
        information = metrics.mutual_info_score(true, found)
    return {
        "ari": float(ari),
        "ami": _adjust_information(information, np.bincount(true), np.bincount(found)),
        "homogeneity": min(float(homogeneity), 1.0),
        "completeness": min(float(completeness), 1.0),
        "n_cells": len(both),
        "n_types": int(found.max()) + 1,
        "n_true_types": int(true.max()) + 1,
    }


def _adjust_information(information: float, first: np.ndarray, second: np.ndarray) -> float:
    """The AMI of two typings with these sizes of types.

    scikit-learn's sums over every two types, and takes 40 times as long on 8,000 of them.
    """
    expected = _expected_information(first, second)
    mean_entropy = sum(entr(sizes / sizes.sum()).sum() for sizes in (first, second)) / 2
    span = float(mean_entropy) - expected
    return min(float(information - expected) / span, 1.0) if span > 1e-12 else 1.0


def _expected_information(first: np.ndarray, second: np.ndarray) -> float:
    """The mean mutual information of random typings with these sizes (Vinh, Epps and Bailey 2010).

    It sums over distinct sizes, of which thousands of types have few.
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
    trace : Run, InferenceData or DataTree
    types : Series, optional
        Any typing, by cell id, such as the anatomists'. By default a run's own, or the consensus.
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

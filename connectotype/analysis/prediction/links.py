"""The probability of a link between any two cells."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import cell_rows
from connectotype.analysis.grouping.partitions import spaced_draws
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.prediction.pairs import choose_graph
from connectotype.support.errors import InputError

MAX_DRAWS = 200


def predict(
    trace: Any, pre: Iterable[Any], post: Iterable[Any], *, graph: str | None = None
) -> pd.DataFrame:
    """The posterior predictive probability that each pair is linked.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    pre, post : sequences of cell ids
    graph : str, optional
        Needed when the run has several graphs.

    Returns
    -------
    DataFrame
        ``pre``, ``post`` and ``probability``, in the order given. The model says nothing of a
        cell with itself or of cells in different animals: their probability is NaN.
    """
    draws = read_posterior(trace)
    connectome = draws.connectome
    name = choose_graph(connectome, graph)
    first, second = cell_rows(draws, pre), cell_rows(draws, post)
    if len(first) != len(second):
        raise InputError(f"There are {len(first)} pre ids but {len(second)} post ids. Give pairs.")
    modelled = first != second
    if connectome.animals is not None:
        modelled &= connectome.animals[first] == connectome.animals[second]
    probability = np.full(len(first), np.nan)
    probability[modelled] = mean_probability(draws, name, first[modelled], second[modelled])
    ids = connectome.cell_ids
    return pd.DataFrame({"pre": ids[first], "post": ids[second], "probability": probability})


def mean_probability(
    draws: Posterior, graph: str, pre: np.ndarray, post: np.ndarray, limit: int = MAX_DRAWS
) -> np.ndarray:
    """The link probability of pairs of row numbers, averaged over about `limit` draws."""
    used = spaced_draws(draws.types.shape[0], draws.types.shape[1], limit)
    total = np.zeros(len(pre))
    bins = draws.bin_of(pre, post)
    for chain, draw in used if len(pre) else ():
        total += draws.link_probability(graph, chain, draw, pre, post, bins)
    return total / len(used)


def presence_log_likelihood(probability: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """The Bernoulli log likelihood, kept finite where a probability has rounded to 0 or 1."""
    return np.log(np.maximum(np.where(linked, probability, 1 - probability), np.finfo(float).eps))

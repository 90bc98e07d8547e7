"""Hiding pairs from a fit, and scoring its predictions of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import cell_index
from connectotype.analysis.grouping.scores import score_types
from connectotype.analysis.posterior import read_posterior
from connectotype.analysis.prediction.links import mean_probability, presence_log_likelihood
from connectotype.analysis.prediction.pairs import Pairs, choose_graph, observed_pairs
from connectotype.datasets.connectome import Connectome
from connectotype.support.errors import InputError

_MAX_ABSENT = 250_000  # in one fold of one graph; the sampler has to list hidden pairs


@dataclass(frozen=True, eq=False)
class Fold:
    """The pairs that one round of cross-validation hides, by graph, with their true values."""

    pairs: Mapping[str, Pairs]

    def hide(self, connectome: Connectome) -> Connectome:
        """The connectome to fit: these pairs are unobserved in it, and their values gone."""
        for name, pairs in self.pairs.items():
            connectome = connectome.hide(pairs.pre, pairs.post, name)
        return connectome


def split_folds(connectome: Connectome, folds: int = 10, *, seed: int | None = 0) -> list[Fold]:
    """Split the observed pairs of each graph at random into `folds` folds of equal size.

    An undirected pair is one pair. Where a fold would hold over 250,000 absent pairs, it holds
    its share of the links and a weighted sample of that many absent pairs.
    """
    if folds < 2:
        raise InputError(f"Cross-validation needs 2 folds or more, not {folds}.")
    rng = np.random.default_rng(seed)
    held_out: list[dict[str, Pairs]] = [{} for _ in range(folds)]
    for name in connectome.graphs:
        pairs = observed_pairs(connectome, name, _MAX_ABSENT * folds, rng)
        if len(pairs.pre) < folds:
            raise InputError(
                f"The graph {name!r} has {len(pairs.pre)} observed pairs, too few for {folds} "
                "folds. Use fewer folds."
            )
        order = rng.permutation(len(pairs.pre))
        for number, fold in enumerate(held_out):
            fold[name] = pairs.take(np.sort(order[number::folds]))
    return [Fold(fold) for fold in held_out]


def score_held_out(trace: Any, fold: Fold) -> pd.DataFrame:
    """How well a fit to ``fold.hide(connectome)`` predicts which hidden pairs are linked.

    Returns
    -------
    DataFrame
        By ``graph``: ``auc`` and ``average_precision`` (NaN unless the fold has both links and
        absent pairs), ``log_score`` (mean nats a pair), and how many ``pairs`` and ``links``.
    """
    draws, rows = read_posterior(trace), {}
    for name, graph in draws.connectome.graphs.items():
        pairs = fold.pairs.get(name)
        if (
            pairs is None
            or not np.isin(graph.keys(*pairs[:2]), graph.keys(*graph.unobserved.T)).all()
        ):
            raise InputError(
                f"The run saw pairs of {name!r} that this fold holds out. "
                "Fit `fold.hide(connectome)`, and score that run."
            )
        rows[name] = _score(pairs, mean_probability(draws, name, pairs.pre, pairs.post))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("graph")


def score_chains(trace: Any, truth: pd.Series, *, graph: str | None = None) -> pd.DataFrame:
    """By ``chain``, its last draw's ``ari`` against `truth`, and ``auc`` on the pairs it saw."""
    draws, rows = read_posterior(trace), []
    name = choose_graph(draws.connectome, graph)
    pairs = observed_pairs(draws.connectome, name, _MAX_ABSENT)
    if len(pairs.pre) > 2 * _MAX_ABSENT:
        pairs = pairs.take(np.random.default_rng(0).choice(len(pairs.pre), _MAX_ABSENT, False))
    last = draws.types.shape[1] - 1
    for chain, types in enumerate(draws.types[:, last]):
        probability = draws.link_probability(name, chain, last, pairs.pre, pairs.post)
        agreement = score_types(pd.Series(types, cell_index(draws)), truth)
        rows.append({"ari": agreement["ari"], "auc": _score(pairs, probability)["auc"]})
    return pd.DataFrame(rows).rename_axis("chain")


def _score(pairs: Pairs, probability: np.ndarray) -> dict[str, float]:
    from sklearn import metrics  # Slow to import, and splitting does without.

    linked, weights = pairs.values > 0, pairs.weights
    auc = precision = np.nan
    if 0 < linked.sum() < len(linked):
        auc = metrics.roc_auc_score(linked, probability, sample_weight=weights)
        precision = metrics.average_precision_score(linked, probability, sample_weight=weights)
    log_score = np.average(presence_log_likelihood(probability, linked), weights=weights)
    return {
        "auc": float(auc),
        "average_precision": float(precision),
        "log_score": float(log_score),
        "pairs": len(linked),
        "links": int(linked.sum()),
    }

"""The baseline for prediction: the chance of a link from distance, with no types."""

from __future__ import annotations

import numpy as np
from sklearn.metrics import log_loss, roc_auc_score

from connectotype import Connectome
from connectotype.analysis.prediction.held_out import Fold
from connectotype.analysis.prediction.pairs import Pairs, observed_pairs

_BINS = 32
_ABSENT_PAIRS = 10_000_000


def score_distance_alone(connectome: Connectome, fold: Fold) -> dict[str, float]:
    """Held-out ``auc`` and ``log_score`` of a curve of free shape, fitted to the other pairs."""
    ((name, hidden),) = fold.pairs.items()
    positions = np.asarray(connectome.positions)

    def lengths(pairs: Pairs) -> np.ndarray:
        return np.sqrt(sum((axis[pairs.pre] - axis[pairs.post]) ** 2 for axis in positions.T))

    seen = observed_pairs(fold.hide(connectome), name, _ABSENT_PAIRS)
    distance, linked = lengths(seen), seen.values > 0
    # Links thin out with distance, so the last bins take ever fewer of them.
    shares = np.union1d(np.arange(1, _BINS) / _BINS, 1 - np.geomspace(0.02, 0.001, 5))
    in_bin = np.searchsorted(np.unique(np.quantile(distance[linked], shares)), distance)
    pairs = np.bincount(in_bin, seen.weights)
    centres = np.bincount(in_bin, seen.weights * distance) / pairs
    rates = (np.bincount(in_bin, linked) + 0.5) / (pairs + 1)

    chance, outcome = np.exp(np.interp(lengths(hidden), centres, np.log(rates))), hidden.values > 0
    return {
        "auc": float(roc_auc_score(outcome, chance, sample_weight=hidden.weights)),
        "log_score": -float(log_loss(outcome, chance, sample_weight=hidden.weights)),
    }

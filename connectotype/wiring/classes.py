"""Name cells after broad classes, each of which may wire in many ways.

A random forest learns from the labelled cells how far each kind of evidence tells the class: where
a cell and its partners lie, its degrees, its totals by class, and the labels of its coarse cluster.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.datasets import Connectome, filled_positions
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import coarse_clusters, indicator, log_degrees, profiles

_ROUNDS, _TREES, _LEAF = 3, 200, 2
_MOST_LABELS = 20_000
_POWERS = np.geomspace(0.5, 6, 15)


def class_probabilities(connectome: Connectome, known: np.ndarray) -> np.ndarray:
    """(cell, class). `known` numbers the classes from 0, and is -1 elsewhere.

    A labelled cell's row is from the trees that did not see it.
    """
    from sklearn.ensemble import RandomForestClassifier

    views, n_classes = adjacency(connectome), int(known.max()) + 1
    degrees = log_degrees(views, connectome.animal_numbers)
    groups = coarse_clusters(views, degrees, np.random.default_rng(0))
    labelled = np.flatnonzero(known >= 0)
    shown = labelled[:: -(-len(labelled) // _MOST_LABELS)]
    given, members = indicator(known, n_classes).toarray(), indicator(groups, groups.max() + 1)
    sizes, usual = np.bincount(groups)[groups, None], given[labelled].mean(axis=0)
    votes = (members.T @ given)[groups] - given
    votes = (votes + usual / 2) / (votes.sum(axis=1, keepdims=True) + 0.5)
    fixed = [degrees, *_position_features(connectome, views), votes]
    probabilities = votes
    for _ in range(_ROUNDS):
        # Partners count by their guessed classes, so labelled and other cells have like totals.
        totals = profiles(
            views, sparse.csr_array(probabilities * (probabilities > 0.05), dtype="f4")
        ).toarray()
        evidence = np.hstack([*fixed, totals, (members.T @ totals)[groups] / sizes])
        # It sets the reported names, so it does not follow the sampler's seed.
        forest = RandomForestClassifier(
            _TREES, min_samples_leaf=_LEAF, oob_score=True, random_state=0
        )
        forest.fit(evidence[shown], known[shown])
        probabilities = np.zeros((len(known), n_classes))
        probabilities[:, forest.classes_] = forest.predict_proba(evidence)
        probabilities[np.ix_(shown, forest.classes_)] = forest.oob_decision_function_
    return _calibrate(probabilities, shown, known[shown])


def _position_features(connectome: Connectome, views: list[sparse.csr_array]) -> list[np.ndarray]:
    """Positions, along their own axes and some oblique ones; and the mean way to the partners."""
    positions = filled_positions(connectome)
    if positions is None:
        return []
    centred = positions - positions.mean(axis=0)
    rotations = np.random.default_rng(0).normal(size=(centred.shape[1], 8 * (centred.shape[1] - 1)))
    columns = [centred, centred @ rotations]
    for view in (each.sign() for each in views):
        links = view.sum(axis=1)[:, None]
        columns.append((view @ centred - links * centred) / links.clip(min=1))
    return columns


def _calibrate(probabilities: np.ndarray, cells: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Raised to the power at which the likeliest class is right as often as it says."""

    def raised(rows: np.ndarray, power: float) -> np.ndarray:
        return (weights := (rows + 1e-3) ** power) / weights.sum(axis=1, keepdims=True)

    right = probabilities[cells].argmax(axis=1) == classes
    errors = [
        ((raised(probabilities[cells], each).max(axis=1) - right) ** 2).sum() for each in _POWERS
    ]
    return raised(probabilities, _POWERS[np.argmin(errors)])

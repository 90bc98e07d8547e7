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


def class_probabilities(
    connectome: Connectome, known: np.ndarray, held_out: np.ndarray | None = None
) -> np.ndarray:
    """(cell, class). `known` numbers the classes from 0, and is -1 elsewhere.

    A labelled cell's row is from the trees that did not see it. Its label still counts in its
    cluster's votes, so only a cell that is `held_out` gives a fair test.
    """
    from sklearn.ensemble import RandomForestClassifier

    views, n_classes = adjacency(connectome), int(known.max()) + 1
    degrees = log_degrees(views, connectome.animal_numbers)
    groups = coarse_clusters(views, degrees, np.random.default_rng(0))
    known = known.copy()
    known[[] if held_out is None else held_out] = -1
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
    return probabilities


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

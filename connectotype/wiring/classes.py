"""Name cells after broad classes, each of which may wire in many ways.

A random forest learns from the labelled cells how far each kind of evidence tells the class: where
a cell and its partners lie, its degrees, its totals by class, and the labels of its coarse cluster.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from connectotype.datasets import Connectome, category_column, filled_positions, numeric_column
from connectotype.wiring.layers import discriminant_axes
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import coarse_clusters, indicator, log_degrees, profiles

_TREES, _LEAF = 200, 2
# Of the columns, at each split of a tree.
_SHARE_TRIED, _MOST_TRIED = 0.3, 40
_MOST_LABELS, _NEARBY, _CATEGORIES = 20_000, 30, 32


def class_probabilities(
    connectome: Connectome,
    known: np.ndarray,
    held_out: np.ndarray | None = None,
    features: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """(cell, class). `known` numbers the classes from 0, and is -1 elsewhere.

    A labelled cell's row is from the trees that did not see it. Its label still counts in its
    cluster's votes, so only a cell that is `held_out` gives a fair test. `features` are further
    (cell, column) arrays of evidence.
    """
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
    # Partners count by their guessed classes, so labelled and other cells have like totals.
    totals = profiles(views, sparse.csr_array(votes * (votes > 0.05), dtype="f4")).toarray()
    places = _position_features(connectome, views, degrees, known)
    of_cluster = (members.T @ totals)[groups] / sizes
    evidence = np.hstack([degrees, *places, *features, votes, totals, of_cluster])
    probabilities = _forest(evidence, known, shown, n_classes)
    # Few labelled cells lack links, so a forest would misread what such a cell's partners say.
    if (own := [*places[:2], *features]) and (is_bare := connectome.degrees == 0).any():
        probabilities[is_bare] = _forest(np.hstack(own), known, shown, n_classes)[is_bare]
    return probabilities


def _forest(
    evidence: np.ndarray, known: np.ndarray, shown: np.ndarray, n_classes: int
) -> np.ndarray:
    from sklearn.ensemble import RandomForestClassifier

    share = min(_SHARE_TRIED, _MOST_TRIED / evidence.shape[1])
    # It sets the reported names, so it does not follow the sampler's seed.
    forest = RandomForestClassifier(
        _TREES, min_samples_leaf=_LEAF, max_features=share, oob_score=True, random_state=0
    )
    forest.fit(evidence[shown], known[shown])
    probabilities = np.zeros((len(known), n_classes))
    probabilities[:, forest.classes_] = forest.predict_proba(evidence)
    probabilities[np.ix_(shown, forest.classes_)] = forest.oob_decision_function_
    return probabilities


def feature_columns(
    connectome: Connectome, columns: Sequence[str], neuropils: bool
) -> list[np.ndarray]:
    """What the model is told of each cell, for `class_probabilities`."""
    regions = connectome.neuropils.T if neuropils and connectome.neuropils is not None else ()
    coded, found = [pd.factorize(each)[0] for each in regions], []
    for column in columns:
        if (categories := category_column(connectome, column)) is not None:
            coded.append(categories.codes)
        else:
            values = numeric_column(connectome, column)[:, None]
            found.append(np.nan_to_num(values, nan=np.nanmedian(values)))
    commonest = (np.argsort(-np.bincount(x[x >= 0]), kind="stable")[:_CATEGORIES] for x in coded)
    return found + [codes[:, None] == kept for codes, kept in zip(coded, commonest, strict=True)]


def _position_features(
    connectome: Connectome, views: list[sparse.csr_array], degrees: np.ndarray, known: np.ndarray
) -> list[np.ndarray]:
    """Positions along the axes that tell the classes, and the same of a cell's partners."""
    positions = filled_positions(connectome)
    if positions is None or not np.ptp(positions[known >= 0], axis=0).any():
        return []
    places = (positions - positions.mean(axis=0)) @ discriminant_axes(
        positions[known >= 0], known[known >= 0]
    )[0]
    # Tracing is fuller in some places than in others.
    nearby = KDTree(places).query(places, min(_NEARBY, len(places)))[1]
    columns = [positions, places, places[:, :1] ** 2, degrees - degrees[nearby].mean(axis=1)]
    for view in (each.sign() for each in views):
        links = view.sum(axis=1)[:, None]
        offsets = (view @ places - links * places) / (links + 0.5)
        squares = view @ places**2 - 2 * places * (view @ places) + links * places**2
        spreads = np.column_stack([squares[:, 0], squares.sum(axis=1)]).clip(min=0) / (links + 0.5)
        columns += [offsets[:, :1], (offsets + places)[:, :1], np.sqrt(spreads)]
        columns.append((view @ positions + 0.01 * positions) / (links + 0.01))
        columns.append((view @ degrees + degrees.mean(axis=0)) / (links + 1))
    return columns

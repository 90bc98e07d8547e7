"""Which known names each cell resembles, by its totals over partner types. It needs no model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from connectotype.wiring.profiles import (
    best_matches,
    coarse_clusters,
    indicator,
    log_degrees,
    profiles,
    unit_rows,
)

_ROUNDS, _ROUNDS_ALL_GUESSED = 7, 3
_GUESSES, _LEAST_SHARE = 3, 0.05
#: Low powers, of totals and of a name's mean profile, let rare partners count.
ROOT, _ROOT_OF_MEAN = 0.35, 0.8
# In units of the cosine between two profiles.
_TEMPERATURE = 0.02
_DEGREE_WEIGHT = 0.01
# For the log of a name's number of labels, over the root of the cell's links.
_LABELS_WEIGHT = 0.12


def name_centroids(given: sparse.csr_array, profile: sparse.csr_array) -> sparse.csr_array:
    """(name, column): the centroid of each name's labelled cells, which `given` marks."""
    return unit_rows((given.T @ profile).tocsr().power(_ROOT_OF_MEAN))


def similarity_terms(
    views: Sequence[sparse.csr_array], degrees: np.ndarray, given: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """For `best_matches`: what a cell's degrees and a name's number of labels add to a cosine."""
    n_labels = given.sum(axis=0).astype(float)
    typical = given.T @ degrees / n_labels[:, None]
    links = sum(np.diff(view.indptr) for view in views)
    cell_terms = np.column_stack(
        [2 * degrees, -np.ones(len(degrees)), np.maximum(links, 1) ** -0.5]
    )
    by_degree = _DEGREE_WEIGHT * np.column_stack([typical, (typical**2).sum(axis=1)])
    return cell_terms, np.column_stack([by_degree, _LABELS_WEIGHT * np.log(n_labels)])


def resemblances(
    views: Sequence[sparse.csr_array],
    animal: np.ndarray,
    known: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """(cell, count): the names whose labelled cells are most alike, padded with -1, and how alike.

    Profiles are over the last round's guesses. At first the labelled cells are guessed too. An
    animal without labels then makes the same mistakes as one with them, and the two compare.
    """
    degrees, given = log_degrees(views, animal), indicator(known, int(known.max()) + 1)
    is_unknown = sparse.diags_array((known < 0).astype(np.float32))
    cell_terms, name_terms = similarity_terms(views, degrees, given)
    groups = coarse_clusters(views, degrees, rng)
    members = indicator(groups, int(groups.max()) + 1)
    for done in range(_ROUNDS):
        profile = profiles(views, members, ROOT)
        centres = name_centroids(given, profile).T.tocsr()
        names, scores = best_matches(profile, centres, cell_terms, name_terms, max(count, _GUESSES))
        cell, guess = np.nonzero(names[:, :_GUESSES] >= 0)
        shares = np.exp((scores[cell, guess] - scores[cell, 0]) / _TEMPERATURE)
        shares = (shares / np.bincount(cell, shares)[cell]).astype(np.float32)
        guessed = sparse.csr_array((shares, (cell, names[cell, guess])), given.shape)
        if done >= _ROUNDS_ALL_GUESSED:
            guessed = is_unknown @ guessed + given
        members = (members + guessed) / 2 if done else guessed
        members.data[members.data < _LEAST_SHARE] = 0
        members.eliminate_zeros()
    return names[:, :count], scores[:, :count]

"""The few names that each cell might have, once all its partners have types. It needs no model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from connectotype.datasets import Connectome
from connectotype.wiring.places import parts_of
from connectotype.wiring.profiles import best_matches, indicator, log_degrees, profiles
from connectotype.wiring.resemblance import ROOT, name_centroids, similarity_terms
from connectotype.wiring.twins import Twins, sided_views

_N_CANDIDATES, _SINKHORN_STEPS = 6, 30
# Nats for each unit of cosine, over the root of a cell's links.
_SHARPNESS = 6.0
# Beside that of single partners, which makes up the rest of 1.
_TYPE_WEIGHT = 0.3
# A name's capacity in cells for each label, and the floor of the dual variable that enforces it.
_CAPACITY, _LEAST_DUAL = 1.2, 0.05


class Candidates(NamedTuple):
    """(cell, candidate) `names`, padded with -1, and `odds`; (cell,) the best `similarity`."""

    names: np.ndarray
    odds: np.ndarray
    similarity: np.ndarray

    def share_of(self, names: np.ndarray) -> np.ndarray:
        """The share of each cell's odds that falls on one name for each."""
        own = (self.odds * (self.names == names[:, None])).sum(axis=1)
        return own / self.odds.sum(axis=1).clip(min=1e-30)


def candidate_names(
    connectome: Connectome,
    known: np.ndarray,
    types: np.ndarray,
    cells: np.ndarray,
    twins: Twins | None = None,
) -> Candidates:
    """Compare `cells` with each name's labelled ones, by their totals over partners' `types`.

    With `twins`, a partner on a side without labels also counts as its twin.
    """
    views, part = sided_views(connectome), parts_of(connectome)
    profile = profiles(views, indicator(types, int(types.max()) + 1), ROOT)
    if twins is not None:
        weights = np.sqrt([_TYPE_WEIGHT, 1 - _TYPE_WEIGHT]).astype(np.float32)
        singly = profiles(views, _onto_labelled(twins, np.isin(part, part[known >= 0])), ROOT)
        profile = sparse.hstack([weights[0] * profile, weights[1] * singly], format="csr")
    given = indicator(known, int(known.max()) + 1)
    centres = name_centroids(given, profile)
    cell_terms, name_terms = similarity_terms(views, log_degrees(views, part), given)
    rows = profile[cells]
    names, scores = best_matches(
        rows, centres.T.tocsr(), cell_terms[cells], name_terms, _N_CANDIDATES
    )
    with np.errstate(invalid="ignore"):
        margin = (scores - scores[:, :1]) * _SHARPNESS * np.sqrt(connectome.degrees[cells, None])
    odds = np.where(names < 0, 0, np.exp(margin))
    return Candidates(names, odds, _cosines(rows, centres, names[:, 0]))


def _cosines(rows: sparse.csr_array, centres: sparse.csr_array, names: np.ndarray) -> np.ndarray:
    """Of each row with one centre. A centre may be too long to repeat for each of its rows."""
    entries, table = rows.tocoo(), centres.tocoo()
    keys = table.row.astype(np.int64) * table.shape[1] + table.col
    wanted, order = names[entries.row] * table.shape[1] + entries.col, np.argsort(keys)
    at = np.append(order, -1)[np.searchsorted(keys, wanted, sorter=order)]
    found = np.append(table.data, 0)[at] * (np.append(keys, -1)[at] == wanted)
    return np.bincount(entries.row, entries.data * found, len(names))


def _onto_labelled(twins: Twins, is_labelled: np.ndarray) -> sparse.csr_array:
    """(cell, cell): itself on a side with labels, and else its twin."""
    cells = np.flatnonzero(is_labelled | (twins.twin >= 0))
    image = np.where(is_labelled, np.arange(len(is_labelled)), twins.twin)[cells]
    weights = np.where(is_labelled, 1, twins.probability)[cells].astype(np.float32)
    return sparse.csr_array((weights, (cells, image)), (len(is_labelled),) * 2)


def within_capacity(
    candidates: Candidates, n_labels: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """(cell, candidate) probabilities, where a name has about as many cells as it has labels.

    `weights` say how much of a name's capacity each cell uses.
    """
    dual, names = np.ones(len(n_labels)), candidates.names.clip(min=0)
    for _ in range(_SINKHORN_STEPS):
        probabilities = candidates.odds * dual[names]
        probabilities /= probabilities.sum(axis=1, keepdims=True).clip(min=1e-30)
        taken = np.bincount(names.ravel(), (probabilities * weights[:, None]).ravel(), len(dual))
        dual = (dual * _CAPACITY * n_labels / taken.clip(min=1e-9)).clip(_LEAST_DUAL, 1)
    return probabilities

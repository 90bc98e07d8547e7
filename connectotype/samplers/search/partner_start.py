"""Where a chain of a model of partners begins: at rough roles, or at the names that are known."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.models.counts.profiles import (
    best_matches,
    indicator,
    log_degrees,
    profiles,
    roles,
    unit_rows,
)
from connectotype.samplers.partner_state import PartnerLinks

_ROUNDS, _ROUNDS_ALL_GUESSED = 12, 6
# With more groups than types, the spare ones would drift apart by animal or by side.
_CELLS_IN_ROLE = 80
_GUESSES = 3
# In units of the cosine between two profiles.
_SOFTNESS = 0.02
_DEGREE_WEIGHT = 0.005
_LEAST_SHARE = 0.05


def starting_types(links: PartnerLinks, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A label for each cell. Those of known type have their own."""
    model, views = links.model, links.sized
    if model.start is not None:
        return model.start
    if not views or known.min() >= 0:
        return np.where(known < 0, known.max() + 1, known)
    degrees = log_degrees(views, model.tissue.binning.animal)
    if known.max() >= 0:
        return _spread_names(views, degrees, roles(views, degrees, rng), known)
    return roles(views, degrees, rng, most=max(2, len(known) // _CELLS_IN_ROLE))


def _spread_names(
    views: list[sparse.csr_array], degrees: np.ndarray, groups: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Give each cell the name whose labelled cells have the most alike profile, over and over.

    At first the labelled cells are guessed too. An animal without labels then makes the same
    mistakes as one with them, and their profiles can be compared.
    """
    n_names, is_unknown = int(known.max()) + 1, sparse.diags_array((known < 0).astype(np.float32))
    given = indicator(known, n_names)
    typical = given.T @ degrees / np.bincount(known[known >= 0])[:, None]
    cell_terms = np.column_stack([2 * degrees, -np.ones(len(known))])
    name_terms = _DEGREE_WEIGHT * np.column_stack([typical, (typical**2).sum(axis=1)])
    members = indicator(groups, int(groups.max()) + 1)
    for done in range(_ROUNDS):
        profile = profiles(views, members)
        centres = unit_rows((given.T @ profile).tocsr()).T.tocsr()
        names, scores = best_matches(profile, centres, cell_terms, name_terms, _GUESSES)
        cell, guess = np.nonzero(names >= 0)
        shares = np.exp((scores[cell, guess] - scores[cell, 0]) / _SOFTNESS)
        shares = (shares / np.bincount(cell, shares)[cell]).astype(np.float32)
        guessed = sparse.csr_array((shares, (cell, names[cell, guess])), given.shape)
        if done >= _ROUNDS_ALL_GUESSED:
            guessed = is_unknown @ guessed + given
        members = (members + guessed) / 2 if done else guessed
        members.data[members.data < _LEAST_SHARE] = 0
        members.eliminate_zeros()
    return np.where(known >= 0, known, np.where(names[:, 0] < 0, n_names, names[:, 0]))

"""How well some cells' pairs would fit under other types, from a trace alone."""

from __future__ import annotations

import numpy as np

from connectotype.analysis.grouping.partitions import contingency, spaced_draws
from connectotype.analysis.posterior import Posterior
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import best_matches, indicator, profiles, unit_rows

_CANDIDATES = 4  # besides a cell's own label
_DRAWS = 2
_PAIRS_AT_ONCE = 2**20


def score_by_pairs(
    posterior: Posterior, labels: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's own label and a few candidates, padded with -1, and its log-likelihood in each.

    A draw's blocks were fitted with the cell in its own type, which favours that one.
    """
    members = indicator(labels, int(labels.max()) + 1)
    profile = profiles(adjacency(posterior.connectome), members)
    centres = unit_rows((members.T @ profile).tocsr()).T.tocsr()
    none = np.empty((len(cells), 0)), np.empty((members.shape[1], 0))
    nearest = best_matches(profile[cells], centres, *none, _CANDIDATES + 1)[0]
    own = labels[cells, None]
    candidates = np.hstack([own, np.where(nearest == own, -1, nearest)])
    n_chains, n_draws, _ = posterior.types.shape
    # In a draw, a label is the type that holds most of its cells.
    in_draw = {
        index: contingency(labels, posterior.types[index]).argmax(axis=1)
        for index in spaced_draws(n_chains, n_draws, _DRAWS)[:_DRAWS]
    }
    fits, step = np.empty(candidates.shape), max(1, _PAIRS_AT_ONCE // len(labels))
    for start in range(0, len(cells), step):
        part = slice(start, start + step)
        types = {index: each[candidates[part]] for index, each in in_draw.items()}
        fits[part] = posterior.score_cells(cells[part], types).sum(axis=(3, 4)).mean(axis=0)
    return candidates, np.where(candidates < 0, -np.inf, fits)

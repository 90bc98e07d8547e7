"""How well some cells' pairs would fit under other types, from a trace alone."""

from __future__ import annotations

import numpy as np

from connectotype.analysis.draws import Draws
from connectotype.analysis.grouping.partitions import spaced_draws
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import best_matches, indicator, profiles, unit_rows

_RIVALS = 4
_DRAWS = 2
_PAIRS_AT_ONCE = 2**20


def weigh_by_pairs(
    draws: Draws, labels: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's own label and a few rivals, padded with -1, and its log-likelihood in each.

    A draw's blocks were fitted with the cell in its own type, which favours that one.
    """
    members = indicator(labels, int(labels.max()) + 1)
    profile = profiles(adjacency(draws.connectome), members)
    centres = unit_rows((members.T @ profile).tocsr()).T.tocsr()
    none = np.empty((len(cells), 0)), np.empty((members.shape[1], 0))
    rivals = best_matches(profile[cells], centres, *none, _RIVALS + 1)[0]
    own = labels[cells, None]
    rivals = np.hstack([own, np.where(rivals == own, -1, rivals)])
    n_chains, n_draws, _ = draws.types.shape
    used, fits = spaced_draws(n_chains, n_draws, _DRAWS)[:_DRAWS], np.zeros(rivals.shape)
    step = max(1, _PAIRS_AT_ONCE // len(labels))
    for chain, draw in used:
        drawn = draws.types[chain, draw]
        stand_in = (members.T @ indicator(drawn, int(drawn.max()) + 1)).argmax(axis=1)
        for start in range(0, len(cells), step):
            part = slice(start, start + step)
            fits[part] += _fits(draws, chain, draw, cells[part], stand_in[rivals[part]]) / len(used)
    return rivals, np.where(rivals < 0, -np.inf, fits)


def _fits(draws: Draws, chain: int, draw: int, cells: np.ndarray, types: np.ndarray) -> np.ndarray:
    """The log-likelihood of all pairs of each cell, in each of its `types` (cell, choice)."""
    animal, fits = draws.connectome.animal_numbers, np.zeros(types.shape)
    row, other = np.nonzero(animal[cells, None] == animal)
    row, other = row[cells[row] != other], other[cells[row] != other]
    for name, graph in draws.connectome.graphs.items():
        ends = {"pre_type": (cells[row], other), "post_type": (other, cells[row])}
        for end, (pre, post) in list(ends.items())[: 1 + graph.directed]:
            seen = ~np.isin(graph.keys(pre, post), graph.keys(*graph.unobserved.T))
            pre, post, rows = pre[seen], post[seen], row[seen]
            about = pre, post, graph.values_at(pre, post), draws.bin_of(pre, post)
            for choice, each in enumerate(types.T):
                logs = draws.log_likelihood(name, chain, draw, *about, **{end: each[rows]})
                fits[:, choice] += np.bincount(rows, logs, len(cells))
    return fits

"""What follows from soma positions: stand-ins for the missing ones, and the greatest distance."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome

_DISTANCES_AT_ONCE = 4_000_000


def filled_positions(connectome: Connectome) -> np.ndarray | None:
    """A position for every cell.

    A cell without one takes the median, axis by axis, of its partners that have one; a partner
    is a cell linked to it either way in any graph. Failing that it takes the median of its
    animal's cells. Unobserved pairs play no part.

    Returns
    -------
    (cell, axis) float array, or None if no cell has a position
    """
    if connectome.positions is None:
        return None
    positions = np.array(connectome.positions, dtype=float)
    missing = np.isnan(positions).any(axis=1)
    if missing.all():
        return None
    if not missing.any():
        return positions

    animals = connectome.animal_numbers
    centres = pd.DataFrame(positions[~missing]).groupby(animals[~missing]).median()
    fallback = centres.reindex(animals[missing]).to_numpy()
    centre = np.median(positions[~missing], axis=0)
    positions[missing] = np.where(np.isnan(fallback), centre, fallback)

    keys = [np.empty(0, dtype=np.int64)]
    for graph in connectome.graphs.values():
        for cell, partner in ((graph.pre, graph.post), (graph.post, graph.pre)):
            useful = missing[cell] & ~missing[partner]
            keys.append(cell[useful].astype(np.int64) * len(missing) + partner[useful])
    cell, partner = np.divmod(np.unique(np.concatenate(keys)), len(missing))
    medians = pd.DataFrame(positions[partner]).groupby(cell).median()
    positions[medians.index.to_numpy()] = medians.to_numpy()
    return positions


def max_distance(connectome: Connectome) -> float | None:
    """The greatest distance between two cells of one animal, or None without distances."""
    if connectome.distances is not None:
        return float(np.nanmax(connectome.distances))
    if connectome.positions is None:
        return None
    known = ~np.isnan(connectome.positions).any(axis=1)
    animals = connectome.animal_numbers
    groups = (connectome.positions[known & (animals == each)] for each in np.unique(animals[known]))
    return max(map(_diameter, groups), default=None)


def _diameter(points: np.ndarray) -> float:
    """Exact, by trying only pairs whose distances from the centre could add up to the best."""
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    radius = np.linalg.norm(points, axis=1)
    order = np.argsort(-radius)
    points, radius = points[order], radius[order]
    best = float(np.linalg.norm(points - points[0], axis=1).max())
    start = 1
    while start < len(points) and 2 * radius[start] > best:
        others = points[start : np.count_nonzero(radius > best - radius[start])]
        batch = others[: max(1, _DISTANCES_AT_ONCE // max(1, len(others)))]
        if not len(batch):
            break
        squared = (batch**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * batch @ others.T
        first, second = np.unravel_index(squared.argmax(), squared.shape)
        best = max(best, float(np.linalg.norm(batch[first] - others[second])))
        start += len(batch)
    return best

"""Tell cells apart by their own partners, for differences that no existing type shows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans, vq

from connectotype.samplers.pairs.links import Links
from connectotype.wiring.binning import Binning

_MOST_NEIGHBOURS = 20
_STEPS = 12
_DIRECTIONS = 6

Map = Callable[[np.ndarray], np.ndarray]


def _sums_around(cells: np.ndarray, binning: Binning | None) -> tuple[Map, Map]:
    """Sum over each cell's nearest, or over all cells; and the transpose of that."""
    if binning is None or binning.n_bins == 1:
        return (lambda rows: rows.sum(axis=0, keepdims=True),) * 2
    count = min(len(cells), max(4, len(cells) // 4), _MOST_NEIGHBOURS)
    nearest, starts = binning.nearest(cells, count).ravel(), np.arange(len(cells) + 1) * count
    around = sparse.csr_array((np.ones(len(nearest)), nearest, starts), (len(cells),) * 2)
    return around.dot, around.T.dot


def partner_directions(
    cells: np.ndarray, links: Links, binning: Binning | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Each cell's place along some leading directions of its links: (cell, direction).

    Neighbours share partners whatever their type, and would fill those directions with
    neighbourhoods. So given a `binning`, a cell's links count less those of its nearest cells,
    scaled to its degree.
    """
    entry, row = links.entries(cells)
    column = links.column[entry]
    linked = links.value[column] > 0
    keys = links.partner[entry] * len(links.offset) + links.side[column]
    row, keys = row[linked], keys[linked]
    shared = np.bincount(keys, minlength=1)
    # Adding the mean to a degree keeps the few links of a sparse cell from standing out.
    weight = (shared[keys] + len(keys) / (np.count_nonzero(shared) or 1)) ** -0.5
    matrix = sparse.csr_array((weight, (row, keys)), (len(cells), len(shared)))
    degree = np.bincount(row, minlength=len(cells))[:, None] + 1e-9
    with_itself = np.bincount(row, weight**2, minlength=len(cells))[:, None]
    around, back = _sums_around(cells, binning)
    scale, share, transposed = (degree + degree.mean()) ** -0.5, degree / around(degree), matrix.T

    basis = rng.standard_normal((len(cells), count))
    # Lesser directions take longer to emerge.
    for _ in range(_STEPS if count == 1 else 2 * _STEPS):
        places = scale * basis
        places -= back(share * places)
        places = matrix @ (transposed @ places) - with_itself * places
        places = scale * (places - share * around(places))
        basis = places / (np.abs(places).max() + 1e-300) if count == 1 else np.linalg.qr(places)[0]
    return basis * np.linalg.norm(places, axis=0)


def partner_groups(
    links: Links, binning: Binning, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Labels for at most `count` groups of cells that lie alike along several directions."""
    places = partner_directions(np.arange(len(binning.site)), links, binning, _DIRECTIONS, rng)
    places /= np.linalg.norm(places, axis=1, keepdims=True) + 1e-300
    centres, _ = kmeans(places, rng.choice(places, count, replace=False), thresh=1e-3)
    return vq(places, centres)[0]

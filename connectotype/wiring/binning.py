"""The distance between two cells, as the model sees it: one of a few dozen bins.

Cells sit at *sites*. Each cell is its own site unless the list of near pairs would be too long;
then neighbouring cells share one. Pairs past the last edge form the *far* bin, which is counted
by subtraction, so nothing here is N x N.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from connectotype.datasets import Connectome, filled_positions
from connectotype.support.errors import InputError
from connectotype.wiring.distinct import distinct_rows

DEFAULT_BINS = 20
MOST_BINS = 2**16 - 1
_SAMPLED_PAIRS = 400_000
_NEAR_PAIRS = 3_000_000
_NEAR_PAIRS_PER_CELL = 600
# The share of what distance says about links that the far bin may lose; more if pairs are many.
_FAR_LOSS, _FAR_LOSS_AT_SCALE = 0.005, 0.02
# Rounding to this many digits of the tissue's size makes ties the same in any unit.
_DIGITS = 9

Bins = int | Literal["exact"]


@dataclass(frozen=True, eq=False)
class Binning:
    """Distance bins, in the unit of the positions.

    Attributes
    ----------
    edges : (bin - 1,) array
    distances : (bin,) array
        The distance that stands for each bin.
    site : (cell,) int array
    centres : (site, axis) array
    spreads : (site,) array
        Mean squared distance of a site's cells from its centre.
    animal : (cell,) int array
    matrix : (cell, cell) array, optional
        Given distances, used in place of the sites.
    """

    edges: np.ndarray
    distances: np.ndarray
    site: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray
    animal: np.ndarray
    matrix: np.ndarray | None = None

    @property
    def n_bins(self) -> int:
        return len(self.distances)

    def distance(self, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return self.matrix[pre, post]
        first, second = self.site[pre], self.site[post]
        squares = self.spreads[first] + self.spreads[second]
        for axis in self.centres.T:
            squares += (axis[first] - axis[second]) ** 2
        return np.sqrt(squares)

    def bin_of(self, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
        if not len(self.edges):
            return np.zeros(np.broadcast(pre, post).shape, np.int64)
        return np.searchsorted(self.edges, self.distance(pre, post))

    def nearest(self, cells: np.ndarray, count: int) -> np.ndarray:
        """For each of `cells`, the positions in `cells` of the `count` nearest, itself included."""
        animal = self.animal[cells]
        if self.matrix is not None:
            elsewhere = animal[:, None] != animal
            return np.lexsort((self.matrix[np.ix_(cells, cells)], elsewhere))[:, :count]
        places = self.centres[self.site[cells]]
        places = np.round(places / (np.ptp(places) or 1), _DIGITS)
        places = np.column_stack([places, animal * places.shape[1]])
        return KDTree(places).query(places, range(1, count + 1))[1]

    def __getstate__(self) -> dict[str, object]:
        # The lists of near cells are large, and quick to rebuild.
        return {name: value for name, value in vars(self).items() if name != "near_cells"}

    @cached_property
    def near_cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each site, the cells of its animal short of the far bin: (start, cell, bin)."""
        n_cells = len(self.site)
        stand_ins = np.unique(self.site, return_index=True)[1]
        tree = None
        if self.n_bins > 1 and self.matrix is None and len(stand_ins) * n_cells > _NEAR_PAIRS:
            tree = KDTree(self.centres[self.site])
        lengths, cells, bins = [np.zeros(1, np.int64)], [], []
        chunk = 2048 if tree else max(1, 2**20 // n_cells)
        for start in range(0, len(stand_ins), chunk):
            sites = stand_ins[start : start + chunk]
            if tree is None:
                row, cell = np.divmod(np.arange(len(sites) * n_cells), n_cells)
            else:
                found = KDTree(tree.data[sites]).sparse_distance_matrix(
                    tree, self.edges[-1] * (1 + 1e-6), output_type="ndarray"
                )
                row, cell = np.divmod(np.sort(found["i"] * n_cells + found["j"]), n_cells)
            in_bin = self.bin_of(sites[row], cell)
            near = (in_bin < self.n_bins - 1) & (self.animal[sites[row]] == self.animal[cell])
            lengths.append(np.bincount(row[near], minlength=len(sites)))
            cells.append(cell[near].astype(np.int32))
            bins.append(in_bin[near].astype(np.uint16))
        return np.cumsum(np.concatenate(lengths)), np.concatenate(cells), np.concatenate(bins)


def require_bins(name: str, bins: object, least: int = 1) -> None:
    if bins != "exact" and not (isinstance(bins, int | np.integer) and least <= bins <= MOST_BINS):
        raise InputError(
            f"{name} is {bins!r}. Give a whole number from {least} to {MOST_BINS}, or 'exact'."
        )


def bin_distances(connectome: Connectome, bins: Bins = DEFAULT_BINS) -> Binning:
    """Choose at most `bins` bins, narrow where links are many; "exact" gives each distance one."""
    require_bins("bins", bins)
    exact = _unbinned(connectome)
    if bins == "exact" and connectome.n_cells > 5000:
        raise InputError("Exact distances suit a few hundred cells. Give a number of bins.")
    pairs = exact.distance(*_sample_pairs(exact.animal, every=bins == "exact"))
    size = float(pairs.max(initial=0))
    if size == 0 or bins == 1:
        nowhere = np.zeros((connectome.n_cells, 0))
        typical = np.median(pairs) if size else 0.0
        return _on_sites(nowhere, nowhere, exact.animal, np.empty(0), np.array([typical]))

    pairs = np.sort(np.round(pairs / size, _DIGITS))
    links = np.sort(np.round(link_distances(connectome, exact) / size, _DIGITS))
    many = connectome.n_cells**2 > _NEAR_PAIRS
    edges = _edges(pairs, links, bins, _FAR_LOSS_AT_SCALE if many else _FAR_LOSS)
    distances = _bin_means(edges, pairs, links) * size
    if exact.matrix is not None:
        shared = exact.site, exact.centres, exact.spreads, exact.animal, exact.matrix
        return Binning(edges * size, distances, *shared)
    positions = exact.centres[exact.site]
    near_share = np.searchsorted(pairs, edges[-1]) / len(pairs) if len(edges) else 0.0
    keys = _site_keys((positions - positions.min(axis=0)) / size, near_share)
    return _on_sites(positions, keys, exact.animal, edges * size, distances)


def link_distances(connectome: Connectome, binning: Binning | None = None) -> np.ndarray:
    """The length of every observed link of every graph."""
    binning = binning or _unbinned(connectome)
    lengths = [binning.distance(graph.pre, graph.post) for graph in connectome.graphs.values()]
    return np.concatenate([np.empty(0), *lengths])


def _unbinned(connectome: Connectome) -> Binning:
    n_cells = connectome.n_cells
    animal = np.zeros(n_cells) if connectome.animals is None else connectome.animals
    centres = filled_positions(connectome) if connectome.distances is None else None
    return Binning(
        np.empty(0),
        np.zeros(1),
        np.arange(n_cells),
        np.zeros((n_cells, 0)) if centres is None else np.asarray(centres, dtype=float),
        np.zeros(n_cells),
        np.asarray(animal, dtype=np.int64),
        connectome.distances,
    )


def _sample_pairs(animal: np.ndarray, every: bool) -> tuple[np.ndarray, np.ndarray]:
    n_cells = len(animal)
    if every or n_cells**2 <= 4 * _SAMPLED_PAIRS:
        pre, post = np.triu_indices(n_cells, 1)
    else:
        # The bins are part of the model, so they do not follow the sampler's seed.
        size = max(_SAMPLED_PAIRS, 20 * n_cells)
        pre, post = np.random.default_rng(0).integers(n_cells, size=(2, size))
    keep = (pre != post) & (animal[pre] == animal[post])
    return pre[keep], post[keep]


def _edges(pairs: np.ndarray, links: np.ndarray, bins: Bins, far_loss: float) -> np.ndarray:
    """Edges midway between distances that occur, given sorted distances of pairs and links."""
    values = np.union1d(pairs, links)
    gaps = (values[1:] + values[:-1]) / 2
    if bins == "exact" and len(values) > MOST_BINS:
        raise InputError(
            f"These cells are at {len(values):,} different distances, and exact bins hold "
            f"{MOST_BINS:,}. Give a number of bins."
        )
    if bins == "exact" or len(values) <= bins:
        return gaps
    if not len(links):
        links = pairs
    radius = _radius(pairs, links, far_loss)
    within = values[values <= radius]
    # Half the edges follow the links and half are evenly spaced, so no range is left coarse.
    by_links = np.searchsorted(links, within, side="right") / np.searchsorted(
        links, radius, "right"
    )
    progress = (by_links + within / max(radius, 1e-12)) / 2
    chosen = np.searchsorted(progress, np.arange(1, bins) / (bins - 1) - 1e-9)
    return gaps[np.unique(chosen.clip(max=min(len(within), len(gaps)) - 1))]


def _radius(pairs: np.ndarray, links: np.ndarray, far_loss: float) -> float:
    """The distance past which the rate of links is as good as flat."""
    cuts = np.unique(np.quantile(links, 1 - np.geomspace(0.98, 0.001, 60), method="lower"))
    n_links = np.diff(np.searchsorted(links, cuts, side="right"), prepend=0, append=len(links))
    n_pairs = np.diff(np.searchsorted(pairs, cuts, side="right"), prepend=0, append=len(pairs))

    def fit(linked: np.ndarray, possible: np.ndarray) -> np.ndarray:
        return linked * np.log(np.maximum(linked, 0.5) / np.maximum(possible, 0.5))

    def beyond(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values[::-1])[::-1]

    loss = beyond(fit(n_links, n_pairs)) - fit(beyond(n_links), beyond(n_pairs))
    flat = np.flatnonzero(loss[1:] <= far_loss * loss[0])
    # Where the mean curve is flat, those of single blocks need not be: cover most links.
    return max(float(cuts[flat[0]] if len(flat) else cuts[-1]), float(np.median(links)))


def _bin_means(edges: np.ndarray, pairs: np.ndarray, links: np.ndarray) -> np.ndarray:
    """The mean distance of each bin's pairs, or of its links where no pair was sampled."""
    means = np.zeros(len(edges) + 1)
    for distances in (links, pairs):
        in_bin = np.searchsorted(edges, distances)
        counts = np.bincount(in_bin, minlength=len(means))
        totals = np.bincount(in_bin, distances, minlength=len(means))
        means = np.where(counts > 0, totals / np.maximum(counts, 1), means)
    return means


def most_near_pairs(n_cells: int) -> int:
    return min(n_cells**2, max(_NEAR_PAIRS, _NEAR_PAIRS_PER_CELL * n_cells))


def _site_keys(positions: np.ndarray, near_share: float) -> np.ndarray:
    """Voxel coordinates, on the finest grid whose list of near pairs fits in memory."""
    n_cells = len(positions)
    budget = most_near_pairs(n_cells)
    keys = rounded = np.round(positions, _DIGITS)
    voxel = 0.25 / n_cells ** (1 / min(positions.shape[1], 2))
    while np.count_nonzero(~pd.DataFrame(keys).duplicated()) * near_share * n_cells > budget:
        voxel *= 1.2
        keys = np.floor(rounded / voxel)
    return keys


def _on_sites(
    positions: np.ndarray,
    keys: np.ndarray,
    animal: np.ndarray,
    edges: np.ndarray,
    distances: np.ndarray,
) -> Binning:
    first, site = distinct_rows(np.column_stack([animal, keys]))
    sizes = np.bincount(site)
    # Offsets from a member keep a lone cell's position exact.
    offsets = positions - positions[first][site]
    shift = np.zeros((len(sizes), positions.shape[1]))
    np.add.at(shift, site, offsets / sizes[site, None])
    spreads = np.bincount(site, ((offsets - shift[site]) ** 2).sum(axis=1)) / sizes
    return Binning(edges, distances, site, positions[first] + shift, spreads, animal)

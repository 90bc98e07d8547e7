"""How good some types are, by two measures that belong to no model and so can judge any."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from connectotype.datasets import Connectome, Graph
from connectotype.wiring.binning import Binning, bin_distances
from connectotype.wiring.profiles import indicator, largest_products, profiles

_MOST_CELLS = 4000
_MOST_PAIRS = 3_000_000
_SCALING_ROUNDS = 5
# The shares of links that are near, and that are not far.
_RANGES = 1 / 3, 2 / 3
_SHAPES = np.geomspace(0.03, 300, 13)[:, None]


def silhouettes(
    views: Sequence[sparse.csr_array], types: np.ndarray, cells: np.ndarray, threads: int = 1
) -> np.ndarray:
    """From -1 to 1: how much nearer each cell's profile is to its own type's than to any other's.

    After Rousseeuw (1987), with the cosine between the roots of totals by partner type. A cell
    that is alone in its type, or has no other type to compare with, gets 0. `types` are from 0
    without gaps.
    """
    members, sizes = indicator(types, int(types.max()) + 1), np.bincount(types)
    profile = profiles(views, members, threads=threads)
    means = (sparse.diags_array(1 / sizes) @ (members.T @ profile)).tocsr()
    rows, own = profile[cells], types[cells]
    candidates, similarity = largest_products(rows, means.T.tocsr(), 2, threads)
    outside = 1 - np.where(candidates == own[:, None], 0, similarity).max(axis=1).clip(min=0)
    with_itself = rows.multiply(means[own]).sum(axis=1) * sizes[own]
    inside = 1 - (with_itself - 1) / (sizes[own] - 1).clip(min=1)
    counts = (sizes[own] > 1) & (len(sizes) > 1) & (np.diff(rows.indptr) > 0)
    return counts * (outside - inside) / np.maximum(outside, inside).clip(min=1e-4)


def silhouette(
    views: Sequence[sparse.csr_array],
    types: np.ndarray,
    among: np.ndarray | None = None,
    threads: int = 1,
) -> float:
    """The mean of `silhouettes` over the cells with links, or some thousands evenly spaced."""
    degrees = sum((np.diff(view.indptr) for view in views), np.zeros(len(types), int))
    linked = np.flatnonzero(degrees if among is None else degrees * among)
    if not len(linked):
        return 0.0
    cells = linked[:: -(-len(linked) // _MOST_CELLS)]
    return float(
        silhouettes(views, np.unique(types, return_inverse=True)[1], cells, threads).mean()
    )


def compression(
    connectome: Connectome, typings: Sequence[np.ndarray], charge: float = 1.0
) -> np.ndarray:
    """The nats a link that each typing saves, beyond degrees and distance and less its own cost.

    Each block has a factor on the links that degrees and distance predict, or one for each of three
    ranges, whichever is better. Factors have a gamma prior and are integrated out. In a large
    tissue only some cells' links are scored. `charge` is the share of its cost that a typing pays.
    """
    n_cells, binning = connectome.n_cells, bin_distances(connectome)
    rows = np.arange(0, n_cells, -(-(n_cells**2) // _MOST_PAIRS))
    typings = [np.unique(each, return_inverse=True)[1] for each in typings]
    saved = np.array([xlogy(n := np.bincount(z), n / n_cells).sum() for z in typings])
    saved, n_links = charge * saved * len(rows) / n_cells, 0.0
    for graph in connectome.graphs.values():
        observed, expected, ranges = _by_distance(graph, binning, rows)
        share = 1 if graph.directed else 0.5
        n_links += share * observed.sum()
        for at, types in enumerate(typings):
            members = indicator(types, int(types.max()) + 1)
            totals = np.array(
                [
                    [members[rows].T @ ((each * (ranges == n)) @ members) for n in range(3)]
                    for each in (observed, expected)
                ]
            )
            saved[at] += share * max(_evidence(*totals), _evidence(*totals.sum(axis=1)))
    return saved / max(n_links, 1.0)


def _by_distance(
    graph: Graph, binning: Binning, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(row, cell): the links, their expectation without types, and each pair's range."""
    links = graph.presence().to_sparse()
    links = links if graph.directed else links.maximum(links.T)
    pre, post = np.broadcast_arrays(rows[:, None], np.arange(graph.n_cells))
    bins = binning.bin_of(pre.ravel(), post.ravel()).reshape(pre.shape)
    possible = (pre != post) & (binning.animal[pre] == binning.animal[post])
    observed, expected = links[rows].toarray() * possible, possible * 1.0
    in_bin = np.bincount(bins.ravel(), observed.ravel())
    for _ in range(_SCALING_ROUNDS):
        expected *= (in_bin / np.bincount(bins.ravel(), expected.ravel()).clip(min=1e-30))[bins]
        for axis in (0, 1):
            total = expected.sum(axis, keepdims=True).clip(min=1e-30)
            expected *= observed.sum(axis, keepdims=True) / total
    before = (np.cumsum(in_bin) - in_bin / 2) / max(in_bin.sum(), 1)
    return observed, expected, np.digitize(before, _RANGES).astype(np.int8)[bins]


def _evidence(observed: np.ndarray, expected: np.ndarray) -> float:
    """The log Bayes factor of Poisson counts with gamma factors, at the best of a few shapes."""
    observed, expected = observed[expected > 0], expected[expected > 0]
    terms = gammaln(_SHAPES + observed) - gammaln(_SHAPES) + _SHAPES * np.log(_SHAPES)
    terms += expected - (_SHAPES + observed) * np.log(_SHAPES + expected)
    return float(terms.sum(axis=1).max())


def share_beyond_distance(connectome: Connectome, types: np.ndarray) -> float | None:
    """How much of what types explain of the links is left once distance has explained its part.

    None unless most cells have distances. Those placed among their partners would flatter it.
    """
    if connectome.distances is None:
        if connectome.positions is None:
            return None
        placed = ~np.isnan(connectome.positions[:, 0])
        if placed.mean() <= 0.5:
            return None
        connectome, types = connectome.subset(placed), types[placed]
    blind = replace(connectome, positions=None, distances=None)
    beyond, alone = (
        -float(np.diff(compression(each, [types, 0 * types], 0))[0]) for each in (connectome, blind)
    )
    return max(beyond, 0.0) / max(alone, 0.01)

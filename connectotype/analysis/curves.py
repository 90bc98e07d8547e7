"""The wiring rules of the reported types: link probability against distance, block by block."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from connectotype.analysis.assignment import Typing, as_draws, read_typing
from connectotype.analysis.draws import Draws
from connectotype.analysis.pairs import choose_graph
from connectotype.analysis.partitions import compact, contingency, spaced_draws
from connectotype.errors import InputError

_MAX_VALUES = 30_000_000  # blocks x distances x draws, before draws are thinned


def block_curves(
    trace: Any,
    *,
    graph: str | None = None,
    types: pd.Series | None = None,
    pre_types: Sequence[str] | None = None,
    post_types: Sequence[str] | None = None,
    distances: ArrayLike | None = None,
    interval: float = 0.9,
) -> xr.Dataset:
    """Each block's probability of a link against distance, with a credible band.

    A draw has its own types. Its curve for a reported block is the mean of its curves over that
    block's pairs of cells, so the band includes doubt about the types themselves.

    Parameters
    ----------
    trace : InferenceData or DataTree
    graph : str, optional
        Needed when the run has several graphs.
    types : Series, optional
        Any typing, by cell id. The consensus by default.
    pre_types, post_types : sequence of str, optional
        All types by default.
    distances : array, optional
        In the unit of the positions. By default they cover the model's distance bins.
    interval : float
        The probability within the equal-tailed band.

    Returns
    -------
    Dataset
        ``probability`` (the posterior mean), ``lower`` and ``upper``, each
        (pre_type, post_type, distance).
    """
    if not 0 < interval < 1:
        raise InputError(f"The interval must lie between 0 and 1, such as 0.9, not {interval}.")
    draws = as_draws(trace)
    typing = read_typing(draws, types)
    pre, post = (typing.names if each is None else list(each) for each in (pre_types, post_types))
    at = distance_grid(draws, 30) if distances is None else np.atleast_1d(distances).astype(float)
    rows, columns = ([typing.label_of(name) for name in names] for names in (pre, post))
    name = choose_graph(draws.connectome, graph)
    curves = np.array(list(curves_by_draw(draws, name, typing, rows, columns, at)))
    lower, upper = np.quantile(curves, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    dims = ("pre_type", "post_type", "distance")
    return xr.Dataset(
        {
            "probability": (dims, curves.mean(axis=0)),
            "lower": (dims, lower),
            "upper": (dims, upper),
        },
        {"pre_type": pre, "post_type": post, "distance": at},
    )


def curves_by_draw(
    draws: Draws, graph: str, typing: Typing, pre: ArrayLike, post: ArrayLike, distances: np.ndarray
) -> Iterator[np.ndarray]:
    """For evenly spaced draws, the (pre, post, distance) curves of those reported labels."""
    pre, post = np.asarray(pre), np.asarray(post)
    limit = int(np.clip(_MAX_VALUES // (len(pre) * len(post) * len(distances)), 8, 200))
    for chain, draw in spaced_draws(draws.types.shape[0], draws.types.shape[1], limit):
        labels = draws.types[chain, draw]
        occupied = np.flatnonzero(np.bincount(labels))
        shares = contingency(typing.labels, compact(labels)) / typing.sizes[:, None]
        rows, columns = (np.flatnonzero(shares[each].any(axis=0)) for each in (pre, post))
        own = draws.curve(
            graph, chain, draw, occupied[rows, None, None], occupied[None, columns, None], distances
        )
        own = np.broadcast_to(own, (len(rows), len(columns), len(distances))).transpose(2, 0, 1)
        mixed = shares[np.ix_(pre, rows)] @ own @ shares[np.ix_(post, columns)].T
        yield mixed.transpose(1, 2, 0).clip(0, 1)


def distance_grid(draws: Draws, count: int) -> np.ndarray:
    """At most `count` of the distances that stand for the model's bins."""
    distances = np.asarray(draws.bin_distances, dtype=float)
    if not draws.has_distance:
        return np.zeros(1)
    return np.unique(distances[np.linspace(0, len(distances) - 1, count).round().astype(int)])


def linked_distances(draws: Draws, graph: str, quantiles: ArrayLike) -> np.ndarray:
    """Quantiles of the distance between linked cells; zeros if the model has no distance."""
    links = draws.connectome.graphs[graph]
    distances = draws.distance(links.pre, links.post) if draws.has_distance else np.zeros(0)
    distances = distances[np.isfinite(distances)]
    return np.quantile(distances if len(distances) else np.zeros(1), np.atleast_1d(quantiles))

"""The wiring rules of the reported types: link probability against distance, block by block."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from connectotype.analysis.grouping.assignment import Typing, read_typing
from connectotype.analysis.grouping.partitions import contingency, crossed, spaced_draws
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.prediction.pairs import choose_graph
from connectotype.support.errors import InputError

_MOST_DRAWS = 200
_MAX_VALUES = 30_000_000  # blocks x distances x draws, before draws are thinned
_MAX_RETURNED = 20_000_000  # blocks x distances
_MAX_PARTS = 500_000  # blocks of one draw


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
    block's pairs of cells, so the band includes uncertainty about the types themselves.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    graph : str, optional
        Needed when the run has several graphs.
    types : Series, optional
        Any typing, by cell id. By default a run's own, or the consensus.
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
    draws = read_posterior(trace)
    typing = read_typing(draws, types)
    pre, post = (typing.names if each is None else list(each) for each in (pre_types, post_types))
    at = distance_grid(draws, 30) if distances is None else np.atleast_1d(distances).astype(float)
    rows, columns = ([typing.label_of(name) for name in names] for names in (pre, post))
    name = choose_graph(draws.connectome, graph)
    shape = len(pre), len(post), len(at)
    if np.prod(shape) > _MAX_RETURNED:
        raise InputError(
            f"The curves of {len(pre):,} by {len(post):,} types are too many to hold. "
            "Choose some with `pre_types` or `post_types`."
        )
    listed = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    curves = np.array(list(curves_by_draw(draws, name, typing, *listed, at))).reshape(-1, *shape)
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
    draws: Posterior,
    graph: str,
    typing: Typing,
    pre: ArrayLike,
    post: ArrayLike,
    distances: np.ndarray,
    most: int = _MOST_DRAWS,
) -> Iterator[np.ndarray]:
    """For evenly spaced draws, the (block, distance) curves of the listed reported blocks."""
    pre, post = np.asarray(pre, dtype=np.int64), np.asarray(post, dtype=np.int64)
    limit = int(np.clip(_MAX_VALUES // max(len(pre) * len(distances), 1), 8, most))
    for chain, draw in spaced_draws(
        draws.types.shape[0], draws.types.shape[1], draws.affordable(limit)
    ):
        shares = _shares(typing.labels, draws.types[chain, draw], pre, post)
        block, first, second = crossed(shares.indptr, pre, post)
        width = shares.shape[1]
        which, keys = pd.factorize(shares.indices[first] * np.int64(width) + shares.indices[second])
        rows, columns = np.divmod(keys[:, None], width)
        own = draws.curve(graph, chain, draw, rows, columns, distances)
        weights = shares.data[first] * shares.data[second]
        mixing = sparse.coo_array((weights, (block, which)), shape=(len(pre), len(keys)))
        yield (mixing @ np.broadcast_to(own, (len(keys), len(distances)))).clip(0, 1)


def _shares(
    labels: np.ndarray, drawn: np.ndarray, pre: np.ndarray, post: np.ndarray
) -> sparse.csr_array:
    """The share of each reported type in each type of a draw: (reported, drawn).

    Where the listed blocks would fall into too many of the draw's, the least shares are left out.
    """
    table = contingency(labels, drawn).astype(float)
    largest = np.maximum.reduceat(table.data, table.indptr[:-1])
    for least in (0.02, 0.1, 0.3, 1.0):
        parts = np.diff(table.indptr).astype(np.int64)
        if parts[pre] @ parts[post] <= max(_MAX_PARTS, 2 * len(pre)):
            break
        table.data[table.data < least * np.repeat(largest, parts)] = 0
        table.eliminate_zeros()
    table.data /= np.repeat(table.sum(axis=1), np.diff(table.indptr))
    return table


def distance_grid(draws: Posterior, count: int) -> np.ndarray:
    """At most `count` of the distances that stand for the model's bins."""
    distances = np.asarray(draws.bin_distances, dtype=float)
    if not draws.has_distance:
        return np.zeros(1)
    return np.unique(distances[np.linspace(0, len(distances) - 1, count).round().astype(int)])


def linked_distances(draws: Posterior, graph: str, quantiles: ArrayLike) -> np.ndarray:
    """Quantiles of the distance between linked cells; zeros if the model has no distance."""
    links = draws.connectome.graphs[graph]
    distances = draws.distance(links.pre, links.post) if draws.has_distance else np.zeros(0)
    distances = distances[np.isfinite(distances)]
    return np.quantile(distances if len(distances) else np.zeros(1), np.atleast_1d(quantiles))

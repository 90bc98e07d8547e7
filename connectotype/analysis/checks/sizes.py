"""The sizes of links, against the model's law for those same pairs, given that they are linked."""

from __future__ import annotations

import numpy as np

from connectotype.analysis.checks.tally import REPLICATES, Tally, choose_edges, count_in, range_of
from connectotype.analysis.posterior import Posterior
from connectotype.analysis.prediction.pairs import Pairs, links

_MAX_LINKS = 2_000
_STEPS = 100  # of the grid on which the law is summed
_QUANTILES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 0.99)


def tally_sizes(
    draws: Posterior, name: str, used: list[tuple[int, int]], rng: np.random.Generator
) -> Tally | None:
    """None for a graph that says only which pairs are linked."""
    pairs, whole = links(draws.connectome, name), draws.connectome.graphs[name].are_counts
    if (pairs.values == 1).all():
        return None
    edges = choose_edges(pairs.values, whole, _QUANTILES)
    edges = edges[1:] if whole and edges[1] == 1 else edges
    edges[0] = float(whole)
    points, widths = size_grid(pairs.values, edges, whole)
    pairs = pairs.take(rng.permutation(len(pairs.pre))[:_MAX_LINKS])
    in_range = np.eye(len(edges) - 1)[range_of(points, edges)]
    chances = np.empty((len(pairs.pre), len(edges) - 1))
    for number, (chain, draw) in enumerate(used):
        part = pairs.take(slice(number, None, len(used)))
        mass = (size_densities(draws, name, chain, draw, part, points) * widths) @ in_range
        chances[number :: len(used)] = mass / mass.sum(axis=1, keepdims=True)
    uniform = rng.random((REPLICATES, len(chances)))
    below = [np.count_nonzero(uniform < bound, axis=1) for bound in chances.cumsum(axis=1).T[:-1]]
    replicated = np.diff(
        [np.zeros(REPLICATES, int), *below, np.full(REPLICATES, len(chances))], axis=0
    ).T
    return Tally(edges, whole, count_in(pairs.values, edges), replicated)


def size_densities(
    draws: Posterior, name: str, chain: int, draw: int, pairs: Pairs, sizes: np.ndarray
) -> np.ndarray:
    """(pair, size), up to a factor for each pair."""
    pre, post = np.repeat(pairs.pre, len(sizes)), np.repeat(pairs.post, len(sizes))
    with np.errstate(all="ignore"):
        logs = draws.log_likelihood(name, chain, draw, pre, post, np.tile(sizes, len(pairs.pre)))
    logs = np.nan_to_num(logs.reshape(-1, len(sizes)), nan=-np.inf).clip(-1e300)
    return np.exp(logs - logs.max(axis=1, keepdims=True))


def size_grid(values: np.ndarray, edges: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Sizes at which to read the law, and the width that each stands for. None spans an edge."""
    outer = np.geomspace(1 if whole else values.min() / 30, 10 * values.max(), _STEPS // 2)
    inner = np.quantile(values, np.linspace(0.01, 0.99, _STEPS // 2))
    bounds = np.concatenate([outer, inner, edges[1:-1]])
    bounds = np.unique(np.append(bounds.round(), np.arange(1, 33)) if whole else bounds)
    middles = (bounds[:-1] + bounds[1:]) / 2
    return np.floor(middles) if whole else middles, np.diff(bounds)

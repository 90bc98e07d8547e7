"""Degrees, sizes and distances as the data have them and as the posterior draws them, for ArviZ."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from connectotype.analysis.checks.links import rates_by_distance, sample_pairs
from connectotype.analysis.checks.sizes import size_densities, size_grid
from connectotype.analysis.grouping.partitions import spaced_draws
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.prediction.pairs import links
from connectotype.models.names import distinct_names
from connectotype.support.compat import make_trace
from connectotype.support.options import require_whole_number

_MOST_CELLS, _MOST_LINKS = 300, 1000


def with_posterior_predictive(trace: Any, *, draws: int = 20, seed: int = 0) -> Any:
    """A copy of a trace with ``posterior_predictive`` and ``observed_data``, for ``az.plot_ppc``.

    Each graph has ``{graph}_out_degree`` and ``{graph}_in_degree``, or ``{graph}_degree`` if it is
    undirected, for up to 300 cells. Where links differ in them it has ``{graph}_size`` and
    ``{graph}_distance``, for up to 1,000 links. Under a model of partners, degrees and distances
    come from chances that are derived from the types.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    draws : int
        About how many replicates to make, from evenly spaced draws.
    seed : int
    """
    require_whole_number("draws", draws, 1)
    posterior, rng = read_posterior(trace), np.random.default_rng(seed)
    n_chains, n_draws, _ = posterior.types.shape
    used, graphs = spaced_draws(n_chains, n_draws, draws), posterior.connectome.graphs
    observed, replicated = {}, {}
    for name, prefix in zip(graphs, distinct_names(graphs), strict=True):
        for what, seen, drawn in _summaries(posterior, name, used, rng):
            key, dim = f"{prefix}_{what}", f"{prefix}_{what}_sample"
            observed[key], replicated[key] = (dim, seen), (("chain", "draw", dim), drawn[None])
    numbers = {dim: np.arange(len(seen)) for dim, seen in observed.values()}
    groups = {
        "observed_data": xr.Dataset(observed, numbers),
        "posterior_predictive": xr.Dataset(
            replicated, numbers | {"chain": [0], "draw": np.arange(len(used))}
        ),
    }
    return make_trace({**posterior.groups, **groups})


def _summaries(
    draws: Posterior, name: str, used: list[tuple[int, int]], rng: np.random.Generator
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each one's name, its (item,) values, and their (replicate, item) draws."""
    graph, seen, n_cells = (
        draws.connectome.graphs[name],
        links(draws.connectome, name),
        len(draws.types.T),
    )
    if not len(seen.pre):
        return
    kinds = ["out_degree", "in_degree"] if graph.directed else ["degree"]
    cells, ends = rng.permutation(n_cells)[:_MOST_CELLS], len(kinds)
    link_slots = np.append(seen.pre * ends, seen.post * ends + ends - 1)
    theirs = rng.permutation(np.flatnonzero(np.isin(link_slots // ends, cells)))[:_MOST_LINKS]
    some, rates = (
        seen.take(theirs % len(seen.pre)),
        rates_by_distance(draws, seen.pre, seen.post, rng),
    )
    degrees, lengths = [], []
    for at in used:
        sample = sample_pairs(draws, name, at, cells, rates, rng)
        chances = draws.link_probability(name, *at, sample.pre, sample.post)
        # A pair that was sampled seldom stands for so many like it.
        times = np.floor(sample.weights + rng.random(len(chances))).astype(np.int64)
        degrees.append(np.bincount(sample.slot, rng.binomial(times, chances), n_cells * ends))
        chosen = rng.choice(len(times), len(theirs), p=times * chances / (times @ chances))
        lengths.append(draws.distance(sample.pre[chosen], sample.post[chosen]))
    for end, kind in enumerate(kinds):
        slots = cells * ends + end
        true = np.bincount(link_slots, minlength=n_cells * ends)[slots]
        yield kind, true, np.array(degrees, np.int64)[:, slots]
    if draws.has_distance and len(theirs):
        yield "distance", draws.distance(some.pre, some.post), np.array(lengths)
    if np.ptp(seen.values) and len(theirs):
        points, widths = size_grid(seen.values, np.empty(0), graph.are_counts)
        masses = (
            np.cumsum(size_densities(draws, name, *at, some, points) * widths, 1) for at in used
        )
        picks = [(each < rng.random((len(each), 1)) * each[:, -1:]).sum(axis=1) for each in masses]
        unit = np.int64 if graph.are_counts else float
        yield "size", some.values.astype(unit), points[picks].astype(unit)

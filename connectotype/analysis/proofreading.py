"""The pairs that fit their types' wiring worst, for proofreaders to look at."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from connectotype.analysis.assignment import as_draws
from connectotype.analysis.draws import Draws
from connectotype.analysis.pairs import (
    Pairs,
    absent_pairs,
    choose_graph,
    count_absent,
    keep_absent,
    links,
)
from connectotype.analysis.partitions import compact, spaced_draws
from connectotype.analysis.prediction import mean_probability
from connectotype.errors import InputError

_MAX_SCREENED = 2_000_000
_SCREENING_DRAWS = 8
_MIN_SHORTLIST = 20_000
_HUBS = 500


def missing_links(trace: Any, *, graph: str | None = None, top: int = 100) -> pd.DataFrame:
    """The pairs observed without a link where the model most expects one.

    Past two million absent pairs, only the likeliest blocks and distances and the best-connected
    cells are searched, so the list is of good candidates and may not be the very top.

    Parameters
    ----------
    trace : InferenceData or DataTree
    graph : str, optional
        Each graph in turn by default.
    top : int
        Pairs listed for each graph.

    Returns
    -------
    DataFrame
        ``graph``, ``pre``, ``post``, ``value`` and ``probability`` of a link, highest first.
    """
    return _ranked(as_draws(trace), graph, top, _absent_candidates, -1)


def spurious_links(trace: Any, *, graph: str | None = None, top: int = 100) -> pd.DataFrame:
    """The observed links that the model least expects. As `missing_links`, but lowest first."""
    return _ranked(as_draws(trace), graph, top, lambda run, name: links(run.connectome, name), 1)


def _ranked(
    draws: Draws, graph: str | None, top: int, candidates: Callable[[Draws, str], Pairs], sign: int
) -> pd.DataFrame:
    if top < 1:
        raise InputError(f"Cannot list {top} pairs. Ask for 1 or more.")
    connectome, tables = draws.connectome, []
    for name in connectome.graphs if graph is None else [choose_graph(connectome, graph)]:
        pairs, shortlist = candidates(draws, name), max(_MIN_SHORTLIST, 10 * top)
        if len(pairs.pre) > shortlist:
            rough = mean_probability(draws, name, pairs.pre, pairs.post, _SCREENING_DRAWS)
            pairs = pairs.take(np.sort(np.argsort(sign * rough, kind="stable")[:shortlist]))
        probability = mean_probability(draws, name, pairs.pre, pairs.post)
        best = np.argsort(sign * probability, kind="stable")[:top]
        columns = {
            "graph": name,
            "pre": connectome.cell_ids[pairs.pre[best]],
            "post": connectome.cell_ids[pairs.post[best]],
            "value": pairs.values[best],
            "probability": probability[best],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _absent_candidates(draws: Draws, name: str) -> Pairs:
    connectome, rng = draws.connectome, np.random.default_rng(0)
    if count_absent(connectome, name) <= _MAX_SCREENED:
        return absent_pairs(connectome, name, _MAX_SCREENED, rng)
    graph = connectome.graphs[name]
    degrees = (np.bincount(ends, minlength=graph.n_cells) for ends in (graph.pre, graph.post))
    sent, received = degrees
    if not graph.directed:
        sent = received = sent + received
    senders, receivers = (np.argsort(-each, kind="stable")[:_HUBS] for each in (sent, received))
    found = [(np.repeat(senders, len(receivers)), np.tile(receivers, len(senders)))]
    for chain, draw in spaced_draws(draws.types.shape[0], draws.types.shape[1], 1)[:4]:
        found += _likeliest_cases(draws, name, chain, draw, rng)
    keys = keep_absent(connectome, name, *map(np.concatenate, zip(*found, strict=True)))
    pre, post = np.divmod(keys, connectome.n_cells)
    return Pairs(pre, post, np.zeros(len(keys)), np.ones(len(keys)))


def _likeliest_cases(
    draws: Draws, name: str, chain: int, draw: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pairs from the blocks and distance bins to which one draw gives the highest probability."""
    types, positions = draws.types[chain, draw], draws.connectome.positions
    occupied = np.unique(types)
    n_pairs, n_links = draws.block_counts(name, compact(types))
    pre, post, bins = np.nonzero(n_pairs > n_links)
    chance = draws.curve(
        name, chain, draw, occupied[pre], occupied[post], draws.bin_distances[bins]
    )
    order = np.argsort(-chance, kind="stable")
    enough = np.searchsorted(np.cumsum((n_pairs - n_links)[pre, post, bins][order]), _MIN_SHORTLIST)
    chosen = order[: enough + 1]
    radius = np.zeros(n_pairs.shape[:2])
    np.maximum.at(
        radius, (pre[chosen], post[chosen]), np.append(draws.bin_edges, np.inf)[bins[chosen]]
    )
    members = [np.flatnonzero(types == label) for label in occupied]
    found = []
    for one, other in zip(*np.nonzero(radius), strict=True):
        first, second = members[one], members[other]
        within = n_pairs[one, other, : np.searchsorted(draws.bin_edges, radius[one, other]) + 1]
        if positions is not None and within.sum() <= _MAX_SCREENED // 4:
            first, second = (each[np.isfinite(positions[each, 0])] for each in (first, second))
            near = KDTree(positions[first]).sparse_distance_matrix(
                KDTree(positions[second]), radius[one, other], output_type="ndarray"
            )
            rows, columns = near["i"], near["j"]
        else:
            size = len(first) * len(second)
            picked = rng.choice(size, min(size, 5 * _MIN_SHORTLIST), replace=False)
            rows, columns = np.divmod(picked, len(second))
        found.append((first[rows], second[columns]))
    return found

"""The pairs that fit their types' wiring worst, for proofreaders to look at."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from connectotype.analysis.grouping.partitions import crossed, grouped, spaced_draws
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.prediction.links import MAX_DRAWS, mean_probability
from connectotype.analysis.prediction.pairs import (
    Pairs,
    absent_pairs,
    choose_graph,
    count_absent,
    keep_absent,
    links,
    random_pairs,
)
from connectotype.analysis.rules.circuits import blocks_with_links, link_counts
from connectotype.analysis.rules.curves import linked_distances
from connectotype.support.errors import InputError

_MAX_SCREENED = 2_000_000
_SCREENING_DRAWS = 8
_MIN_SHORTLIST = 20_000
# A shorter list is drawn from fewer candidates, in proportion.
_USUAL_TOP = 100
_HUBS = 500
_MAX_BLOCKS = 10_000
_SMALL_BLOCK = 400  # pairs, which are quicker listed than searched


def missing_links(trace: Any, *, graph: str | None = None, top: int = 100) -> pd.DataFrame:
    """The pairs observed without a link where the model most expects one.

    Past two million absent pairs, or 20,000 for each one asked for, only the likeliest blocks and
    distances and the best-connected cells are searched. The list is then of good candidates, and
    may not be the very top.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    graph : str, optional
        Each graph in turn by default.
    top : int
        Pairs listed for each graph.

    Returns
    -------
    DataFrame
        ``graph``, ``pre``, ``post``, ``value`` and ``probability`` of a link, highest first.
    """
    return _ranked(read_posterior(trace), graph, top, partial(_absent_candidates, top=top), -1)


def spurious_links(trace: Any, *, graph: str | None = None, top: int = 100) -> pd.DataFrame:
    """The observed links that the model least expects. As `missing_links`, but lowest first.

    Past four million links, only those whose types are seldom linked for their sizes are scored.
    """
    return _ranked(read_posterior(trace), graph, top, _linked_candidates, 1)


def _ranked(
    draws: Posterior,
    graph: str | None,
    top: int,
    candidates: Callable[[Posterior, str], Pairs],
    sign: int,
) -> pd.DataFrame:
    if top < 1:
        raise InputError(f"Cannot list {top} pairs. Ask for 1 or more.")
    connectome, tables = draws.connectome, []
    for name in connectome.graphs if graph is None else [choose_graph(connectome, graph)]:
        pairs, shortlist = candidates(draws, name), max(_for_top(_MIN_SHORTLIST, top), 10 * top)
        if len(pairs.pre) > shortlist:
            affordable = 2 * _for_top(_MAX_SCREENED, top) // len(pairs.pre)
            limit = int(np.clip(affordable, 2, _SCREENING_DRAWS))
            rough = mean_probability(draws, name, pairs.pre, pairs.post, limit)
            pairs = pairs.take(np.sort(np.argsort(sign * rough, kind="stable")[:shortlist]))
        probability = mean_probability(
            draws, name, pairs.pre, pairs.post, draws.affordable(MAX_DRAWS)
        )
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


def _for_top(amount: int, top: int) -> int:
    return amount * min(top, _USUAL_TOP) // _USUAL_TOP


def _linked_candidates(draws: Posterior, name: str) -> Pairs:
    pairs, most = links(draws.connectome, name), 2 * _MAX_SCREENED
    if len(pairs.pre) <= most:
        return pairs
    types = draws.types[0, -1]
    counts, sizes = link_counts(draws.connectome.graphs[name], types), np.bincount(types)
    pre, post = types[pairs.pre], types[pairs.post]
    others = (counts[pre, post] - 0.9) / sizes[pre] / sizes[post]
    return pairs.take(np.sort(np.argpartition(others, most)[:most]))


def _absent_candidates(draws: Posterior, name: str, top: int) -> Pairs:
    connectome, rng = draws.connectome, np.random.default_rng(0)
    if count_absent(connectome, name) <= _for_top(_MAX_SCREENED, top):
        return absent_pairs(connectome, name, _MAX_SCREENED, rng)
    graph = connectome.graphs[name]
    degrees = (np.bincount(ends, minlength=graph.n_cells) for ends in (graph.pre, graph.post))
    sent, received = degrees
    if not graph.directed:
        sent = received = sent + received
    senders, receivers = (np.argsort(-each, kind="stable")[:_HUBS] for each in (sent, received))
    found = [(np.repeat(senders, len(receivers)), np.tile(receivers, len(senders)))]
    for chain, draw in spaced_draws(draws.types.shape[0], draws.types.shape[1], 1)[:2]:
        found += _likeliest_cases(draws, name, chain, draw, rng)
    keys = keep_absent(connectome, name, *map(np.concatenate, zip(*found, strict=True)))
    pre, post = np.divmod(keys, connectome.n_cells)
    return Pairs(pre, post, np.zeros(len(keys)), np.ones(len(keys)))


def _likeliest_cases(
    draws: Posterior, name: str, chain: int, draw: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pairs from the blocks and distance bins to which one draw gives the highest probability."""
    types, positions = draws.types[chain, draw], draws.connectome.positions
    starts, members = grouped(types)
    pre, post, radius, expected = _likeliest_blocks(draws, name, chain, draw, rng)
    sizes = np.diff(starts)[pre] * np.diff(starts)[post]
    small = sizes <= _SMALL_BLOCK
    block, *ends = crossed(starts, pre[small], post[small])
    first, second = (members[each] for each in ends)
    near = draws.distance(first, second) <= radius[small][block]
    found = [(first[near], second[near])]
    for at in np.flatnonzero(~small):
        first, second = (members[starts[each] : starts[each + 1]] for each in (pre[at], post[at]))
        if positions is not None and expected[at] <= _MAX_SCREENED // 2:
            first, second = (each[np.isfinite(positions[each, 0])] for each in (first, second))
            close = KDTree(positions[first]).sparse_distance_matrix(
                KDTree(positions[second]), radius[at], output_type="ndarray"
            )
            rows, columns = close["i"], close["j"]
        else:
            picked = rng.choice(sizes[at], min(sizes[at], 5 * _MIN_SHORTLIST), replace=False)
            rows, columns = np.divmod(picked, len(second))
        found.append((first[rows], second[columns]))
    return found


def _likeliest_blocks(
    draws: Posterior, name: str, chain: int, draw: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Blocks to search: their two types, up to what distance, and about how many pairs that is."""
    types, graph = draws.types[chain, draw], draws.connectome.graphs[name]
    pre, post, n_links = blocks_with_links(graph, types)
    sizes = np.bincount(types)
    n_pairs = sizes[pre] * (sizes[post] - (pre == post))
    n_absent = (n_pairs if graph.directed else n_pairs // (1 + (pre == post))) - n_links
    kept = np.flatnonzero(n_absent > 0)
    if len(kept) > _MAX_BLOCKS:
        near = linked_distances(draws, name, 0.1)
        rough = draws.curve(name, chain, draw, pre[kept], post[kept], near)
        kept = kept[np.argsort(-rough, kind="stable")[:_MAX_BLOCKS]]
    pre, post = pre[kept], post[kept]
    # Every block is taken to spread its pairs over the distances as the whole tissue does.
    bins = draws.bin_of(*random_pairs(draws.connectome, 100_000, rng))
    spread = np.bincount(bins, minlength=len(draws.bin_distances)) / len(bins)
    chance = draws.curve(name, chain, draw, pre[:, None], post[:, None], draws.bin_distances)
    order = np.argsort(-chance, axis=None, kind="stable")
    # A pair that is likely to be linked is seldom absent.
    supply = np.minimum(n_absent[kept, None], n_pairs[kept, None] * (1 - chance)) * spread
    enough = np.searchsorted(np.cumsum(supply.ravel()[order]), 2 * _MIN_SHORTLIST)
    block, reached = np.divmod(order[: enough + 1], len(spread))
    last = np.full(len(kept), -1)
    np.maximum.at(last, block, reached)
    chosen, last = np.flatnonzero(last >= 0), last[last >= 0]
    radius = np.append(draws.bin_edges, np.inf)[last]
    return pre[chosen], post[chosen], radius, n_pairs[kept[chosen]] * np.cumsum(spread)[last]

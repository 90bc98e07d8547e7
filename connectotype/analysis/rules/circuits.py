"""The circuit between types."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.analysis.grouping.assignment import Typing, read_typing
from connectotype.analysis.posterior import Posterior, typed_posterior
from connectotype.analysis.prediction.pairs import choose_graph
from connectotype.analysis.rules.curves import curves_by_draw, linked_distances
from connectotype.analysis.wording import amount
from connectotype.datasets.connectome import Graph
from connectotype.support.errors import InputError
from connectotype.wiring.binning import Binning

if TYPE_CHECKING:
    import networkx as nx

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Blocks(NamedTuple):
    """The blocks that hold a link. An undirected block is listed once."""

    pre: np.ndarray
    post: np.ndarray
    links: np.ndarray
    probability: np.ndarray  # (block, distance)


def circuit(
    trace: Any,
    *,
    graph: str | None = None,
    types: pd.Series | None = None,
    distance: float | None = None,
    min_probability: float = 0.1,
) -> nx.Graph:
    """The circuit between types, for two cells that lie `distance` apart.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    graph : str, optional
        Needed when the run has several graphs.
    types : Series, optional
        Any typing, by cell id. By default a run's own, or the consensus.
    distance : float, optional
        In the unit of the positions. By default the median distance between linked cells.
    min_probability : float
        Weaker blocks get no edge. Nor does a block in which no link was observed, or that has no
        pair of cells about that far apart.

    Returns
    -------
    DiGraph, or Graph if undirected
        Nodes are types, with their number of ``cells``. Edges have the ``probability`` of a
        link at that distance (also as ``weight``) and the number of observed ``links``.
    """
    import networkx as nx  # Slow to import, and the report does without.

    if distance is not None and not 0 <= distance < np.inf:
        raise InputError(f"The distance must be a number of 0 or more, not {distance}.")
    draws = typed_posterior(trace, types)
    name, typing = choose_graph(draws.connectome, graph), read_typing(draws, types)
    at = linked_distances(draws, name, 0.5) if distance is None else np.array([float(distance)])
    network = nx.DiGraph() if draws.connectome.graphs[name].directed else nx.Graph()
    network.graph["name"] = name
    if draws.has_distance:
        network.graph["distance"] = float(at[0])
    for node, size in zip(typing.names, typing.sizes, strict=True):
        network.add_node(node, cells=int(size))
    blocks = linked_blocks(draws, name, typing, at)
    likely = (column[blocks.probability[:, 0] >= min_probability].tolist() for column in blocks)
    for pre, post, links, (chance,) in zip(*likely, strict=True):
        figures = {"probability": chance, "weight": chance, "links": links}
        network.add_edge(typing.names[pre], typing.names[post], **figures)
    return network


def to_graphml(network: nx.Graph) -> str:
    """A `circuit` as GraphML text, for Cytoscape, Gephi or yEd. Write it as UTF-8."""
    import networkx as nx

    text = "\n".join(nx.generate_graphml(network.copy(), named_key_ids=True))
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + NOT_IN_XML.sub("\ufffd", text) + "\n"


def link_counts(graph: Graph, labels: np.ndarray) -> sparse.csr_array:
    """Links from each type to each type: (type, type). Undirected links count both ways."""
    size, ones = int(labels.max()) + 1, np.ones(len(graph.pre), dtype=np.int64)
    counts = sparse.csr_array((ones, (labels[graph.pre], labels[graph.post])), shape=(size, size))
    return counts if graph.directed else counts + counts.T


def blocks_with_links(
    graph: Graph, labels: np.ndarray, among: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """The two types and the links of each block that holds any. An undirected one comes once."""
    inside = None if among is None else np.isin(labels, among)
    wanted = slice(None) if inside is None else inside[graph.pre] & inside[graph.post]
    pre, post = labels[graph.pre[wanted]].astype(np.int64), labels[graph.post[wanted]]
    if not graph.directed:
        pre, post = np.minimum(pre, post), np.maximum(pre, post)
    size = int(labels.max()) + 1
    keys, links = np.unique(pre * size + post, return_counts=True)
    return *np.divmod(keys, size), links


def linked_blocks(
    draws: Posterior,
    name: str,
    typing: Typing,
    distances: np.ndarray,
    listed: tuple[np.ndarray, ...] | None = None,
) -> Blocks:
    """Mean curves of the linked blocks, and NaN at a distance where one has no pair of cells.

    `listed` are some of the `blocks_with_links`. A distance stands for its `distance_band`.
    """
    pre, post, links = listed or blocks_with_links(draws.connectome.graphs[name], typing.labels)
    mean = np.zeros((len(pre), len(distances)))
    curves = curves_by_draw(draws, name, typing, pre, post, distances, draws.draws_for_mean)
    for count, each in enumerate(curves, 1):
        mean += (each - mean) / count
    if draws.has_distance and len(pre):
        graph, bins = draws.connectome.graphs[name], np.searchsorted(draws.bin_edges, distances)
        pairs, seen = _by_bin(draws.binning, graph, typing.labels, pre, post, bins)
        mean = draws.block_probability(mean, seen, pairs)
        mean[pairs == 0] = np.nan
    return Blocks(pre, post, links, mean)


def distance_band(draws: Posterior, distance: float) -> str:
    """The range of distances that the model does not tell apart from this one."""
    edges, at = draws.bin_edges, int(np.searchsorted(draws.bin_edges, distance))
    low = amount(edges[at - 1]) if at else "0"
    return f"{low} to {amount(edges[at])}" if at < len(edges) else f"over {low}"


def _by_bin(
    binning: Binning,
    graph: Graph,
    labels: np.ndarray,
    pre: np.ndarray,
    post: np.ndarray,
    bins: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(block, one of `bins`): the observed pairs of cells, and the links among them."""
    shape, far, cells = (int(labels.max()) + 1,) * 2, binning.n_bins - 1, np.arange(len(labels))
    # Cells that share a site are counted together.
    first = np.unique(binning.site, return_index=True)[1]
    of_sites = replace(binning, site=np.arange(len(first)), animal=binning.animal[first])
    starts, near, near_bins = of_sites.near_cells
    sites = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
    ones = np.ones(len(labels))
    at_site, in_animal = (
        sparse.csr_array((ones, (labels, each))) for each in (binning.site, binning.animal)
    )

    rows, row = np.unique(pre, return_inverse=True)

    def near_pairs(chosen: Any) -> np.ndarray:
        ends = sites[chosen], near[chosen]
        between = sparse.csr_array((np.ones(len(ends[0])), ends), (at_site.shape[1],) * 2)
        return (at_site[rows] @ between @ at_site.T)[row, post]

    def counter(
        first: np.ndarray, second: np.ndarray, both_ways: bool
    ) -> Callable[[int], np.ndarray]:
        first, second = (
            (np.append(first, second), np.append(second, first)) if both_ways else (first, second)
        )
        found = binning.bin_of(first, second)

        def count(number: int) -> np.ndarray:
            ends = labels[first[found == number]], labels[second[found == number]]
            return sparse.csr_array((np.ones(len(ends[0])), ends), shape)[pre, post]

        return count

    selves = counter(cells, cells, False)
    linked, hidden = (
        counter(first, second, not graph.directed)
        for first, second in ((graph.pre, graph.post), graph.unobserved.T)
    )
    wanted, column = np.unique(bins, return_inverse=True)
    pairs, links = np.empty((2, len(pre), len(wanted)))
    for at, number in enumerate(wanted):
        if number == far:
            total = (in_animal[pre].multiply(in_animal[post])).sum(axis=1) - near_pairs(slice(None))
        else:
            total = near_pairs(near_bins == number)
        links[:, at] = linked(number)
        pairs[:, at] = np.maximum(total - selves(number) - hidden(number), links[:, at])
    return pairs[:, column], links[:, column]

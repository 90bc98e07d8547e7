"""The circuit between types."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype.analysis.assignment import Typing, as_draws, read_typing
from connectotype.analysis.curves import curves_by_draw, linked_distances
from connectotype.analysis.draws import Draws
from connectotype.analysis.pairs import choose_graph
from connectotype.datasets.connectome import Graph
from connectotype.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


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
    trace : InferenceData or DataTree
    graph : str, optional
        Needed when the run has several graphs.
    types : Series, optional
        Any typing, by cell id. The consensus by default.
    distance : float, optional
        In the unit of the positions. By default the median distance between linked cells.
    min_probability : float
        Weaker blocks get no edge. Nor does a block in which no link was observed.

    Returns
    -------
    DiGraph, or Graph if undirected
        Nodes are types, with their number of ``cells``. Edges have the ``probability`` of a
        link at that distance (also as ``weight``) and the number of observed ``links``.
    """
    import networkx as nx  # Slow to import, and the report does without.

    if distance is not None and not 0 <= distance < np.inf:
        raise InputError(f"The distance must be a number of 0 or more, not {distance}.")
    draws = as_draws(trace)
    name, typing = choose_graph(draws.connectome, graph), read_typing(draws, types)
    at = linked_distances(draws, name, 0.5) if distance is None else np.array([float(distance)])
    network = nx.DiGraph() if draws.connectome.graphs[name].directed else nx.Graph()
    network.graph["name"] = name
    if draws.has_distance:
        network.graph["distance"] = float(at[0])
    for node, size in zip(typing.names, typing.sizes, strict=True):
        network.add_node(node, cells=int(size))
    for pre, post, links, (chance,) in zip(*linked_blocks(draws, name, typing, at), strict=True):
        if chance >= min_probability:
            figures = {"probability": float(chance), "weight": float(chance), "links": int(links)}
            network.add_edge(typing.names[pre], typing.names[post], **figures)
    return network


def to_graphml(network: nx.Graph) -> str:
    """A `circuit` as GraphML text, for Cytoscape, Gephi or yEd. Write it as UTF-8."""
    import networkx as nx

    text = "\n".join(nx.generate_graphml(network.copy(), named_key_ids=True))
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_IN_XML.sub("\ufffd", text) + "\n"


def link_counts(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """Links from each type to each type: (type, type). Undirected links count both ways."""
    size = int(labels.max()) + 1
    blocks = labels[graph.pre].astype(np.int64) * size + labels[graph.post]
    counts = np.bincount(blocks, minlength=size * size).reshape(size, size)
    return counts if graph.directed else counts + counts.T


def linked_blocks(
    draws: Draws, name: str, typing: Typing, distances: np.ndarray, among: np.ndarray | None = None
) -> Blocks:
    """Mean curves of the linked blocks. With `among`, types are positions in that list."""
    graph = draws.connectome.graphs[name]
    among = np.arange(len(typing.names)) if among is None else among
    counts = link_counts(graph, typing.labels)[np.ix_(among, among)]
    if not graph.directed:
        counts = np.triu(counts, 1) + np.diag(counts.diagonal() // 2)
    pre, post = np.nonzero(counts)
    curves = curves_by_draw(draws, name, typing, among, among, distances)
    probability = np.mean([each[pre, post] for each in curves], axis=0)
    return Blocks(pre, post, counts[pre, post], probability)

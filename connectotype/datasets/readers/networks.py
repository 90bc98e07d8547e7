"""NetworkX graphs, as a table of edges and a table of nodes."""

from __future__ import annotations

import sys
from typing import Any

import pandas as pd

from connectotype.datasets.readers.text import as_text


def is_network(source: Any) -> bool:
    """Whether this is a NetworkX graph, without the cost of importing NetworkX."""
    return "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph)


def edge_frame(network: Any) -> pd.DataFrame:
    """A row for each edge. As in NetworkX, an edge with no ``weight`` among others has weight 1."""
    edges = list(network.edges(data=True))
    default = network.graph.get("edge_default", {})
    if any("weight" in data for _, _, data in edges):
        default = {"weight": 1, **default}
    frame = _attributes([default | data for _, _, data in edges])
    frame = frame.drop(columns=["pre", "post"], errors="ignore")
    for column, name in enumerate(("pre", "post")):
        frame.insert(column, name, [_node_id(edge[column]) for edge in edges])
    return frame


def node_frame(network: Any) -> pd.DataFrame:
    """A row for each node, indexed by its id as text."""
    default = network.graph.get("node_default", {})
    frame = _attributes([default | data for _, data in network.nodes(data=True)])
    frame.index = pd.Index([_node_id(node) for node in network], name="cell_id")
    return frame.drop(columns=["cell_id", "viz", "graphics"], errors="ignore")  # the last two draw


def _node_id(node: Any) -> str:
    return str(node) if isinstance(node, tuple) else as_text(node)


def _attributes(records: list[dict[Any, Any]]) -> pd.DataFrame:
    return pd.DataFrame(records, index=range(len(records)), dtype=object).rename(columns=str)

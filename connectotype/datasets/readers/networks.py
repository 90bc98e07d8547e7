"""NetworkX graphs and GraphML files, as a table of edges and a table of nodes."""

from __future__ import annotations

import re
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from connectotype.datasets.readers import limits
from connectotype.datasets.readers.packing import estimate_size, unpacked
from connectotype.datasets.readers.text import as_text
from connectotype.errors import InputError


def is_network(source: Any) -> bool:
    """Whether this is a NetworkX graph, without the cost of importing NetworkX."""
    return "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph)


def read_graphml(path: Path, name: str) -> Any:
    import networkx as nx

    size, _ = estimate_size(path, name)
    limits.check_bytes(name, size, document=True)
    limits.check_memory(name, size, 20, "bytes of GraphML", "Save the edges as CSV or Parquet.")
    with unpacked(path, name) as stream:
        document = stream.read(limits.MAX_DOCUMENT_BYTES + 1)
    limits.check_bytes(name, len(document), document=True)
    if b"<!ENTITY" in document.replace(b"\0", b""):
        raise InputError(f"{name} declares XML entities, which GraphML has no use for. Drop them.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of ports and untyped keys, which do no harm
            network = nx.parse_graphml(document.lstrip(), force_multigraph=True)
    except (SyntaxError, ValueError, LookupError, TypeError, nx.NetworkXError) as error:
        raise InputError(
            f"{name} is cut off or is not valid GraphML ({error}). Mend it, or export it again."
        ) from None
    # igraph numbers its nodes n0, n1, ... and keeps the user's ids in an attribute.
    labels = dict(network.nodes(data="name"))
    numbered = all(re.fullmatch(r"n\d+", node) for node in network)
    if numbered and len(set(labels.values()) - {None, ""}) == len(labels):
        network = nx.relabel_nodes(network, labels)
    return network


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
    return frame.drop(columns="cell_id", errors="ignore")


def _node_id(node: Any) -> str:
    return str(node) if isinstance(node, tuple) else as_text(node)


def _attributes(records: list[dict[Any, Any]]) -> pd.DataFrame:
    return pd.DataFrame(records, index=range(len(records)), dtype=object).rename(columns=str)

"""The typed cells, or the types, as GraphML.

It is written line by line: NetworkX would hold an element in memory for each of a million links.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import Typing
from connectotype.datasets.connectome import Connectome
from connectotype.support.errors import InputError

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ENTITIES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
# XML Schema's other word for false. NetworkX refuses a whole file for "false" among directed edges
# and passes over this, so for it such an edge also has the attribute `undirected`.
_UNDIRECTED = ' directed="0"'


class Network(NamedTuple):
    """Nodes by name, and each graph's edges: ``pre`` and ``post`` row numbers, then figures."""

    nodes: pd.DataFrame
    edges: dict[str, pd.DataFrame]
    directed: dict[str, bool]


def cell_network(connectome: Connectome, table: pd.DataFrame) -> Network:
    if connectome.positions is not None:
        table = table.assign(**dict(zip("xyz", connectome.positions.T, strict=False)))
    edges = {
        name: pd.DataFrame({"pre": graph.pre, "post": graph.post, "weight": graph.values})
        for name, graph in connectome.graphs.items()
    }
    return Network(table, edges, {name: each.directed for name, each in connectome.graphs.items()})


def type_network(connectome: Connectome, table: pd.DataFrame, typing: Typing) -> Network:
    cells = cell_network(connectome, table)
    confidence = np.bincount(typing.labels, table["confidence"]) / typing.sizes
    nodes = pd.DataFrame({"cells": typing.sizes, "confidence": confidence.round(4)}, typing.names)
    edges = {}
    for name, links in cells.edges.items():
        ends = typing.labels[links[["pre", "post"]].to_numpy()]
        pre, post = (ends if cells.directed[name] else np.sort(ends, axis=1)).T
        blocks = links.assign(pre=pre, post=post).groupby(["pre", "post"])["weight"]
        edges[name] = blocks.agg(weight="sum", links="size").reset_index()
    return Network(nodes, edges, cells.directed)


def write_graphml(network: Network, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_lines(network))


def _lines(network: Network) -> Iterator[str]:
    nodes, edges, directed = network
    ids = np.array([_xml(name) for name in nodes.index], dtype=object)
    if (repeated := pd.Index(ids).duplicated()).any():
        raise InputError(
            f"{nodes.index[repeated][0]!r} differs from another name only in characters that XML "
            "cannot hold. Rename it, or choose another --format."
        )
    mixed = len(set(directed.values())) > 1
    figures = next(iter(edges.values())).drop(columns=["pre", "post"])
    keys = [("node", name, _kind(column)) for name, column in nodes.items()]
    keys += [("edge", name, _kind(column)) for name, column in figures.items()]
    keys += [("edge", "graph", "string")] * (len(edges) > 1)
    keys += [("edge", "undirected", "boolean")] * mixed
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for owner, name, kind in keys:
        key = _xml(name)
        yield f'<key id="{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>\n'
    yield f'<graph edgedefault="{"directed" if any(directed.values()) else "undirected"}">\n'
    for name, *data in zip(ids, *(_data(nodes[each]) for each in nodes), strict=True):
        yield f'<node id="{name}">{"".join(data)}</node>\n'
    for graph, table in edges.items():
        shared = f'<data key="graph">{_xml(graph)}</data>' * (len(edges) > 1)
        shared += '<data key="undirected">true</data>' * (mixed and not directed[graph])
        own = _UNDIRECTED * (mixed and not directed[graph])
        ends = ids[table["pre"]], ids[table["post"]]
        for pre, post, *data in zip(*ends, *(_data(table[each]) for each in figures), strict=True):
            yield f'<edge source="{pre}" target="{post}"{own}>{"".join(data)}{shared}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _data(column: pd.Series) -> np.ndarray:
    """A column as ``data`` elements, with none for a blank."""
    codes, values = pd.factorize(column)
    key = _xml(column.name)
    elements = [f'<data key="{key}">{_xml(each)}</data>' * (each != "") for each in values.tolist()]
    return np.array([*elements, ""], dtype=object)[codes]


def _kind(column: pd.Series) -> str:
    return {"f": "double", "i": "long"}.get(column.dtype.kind, "string")


def _xml(value: object) -> str:
    return escape(_NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value)), _ENTITIES)

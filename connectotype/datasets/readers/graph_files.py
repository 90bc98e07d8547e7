"""The file formats of graphs and matrices that NetworkX, NumPy and SciPy read."""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from connectotype.datasets.readers import limits, names
from connectotype.datasets.readers.text import as_text
from connectotype.support.errors import InputError


@dataclass(frozen=True, eq=False)
class LabelledArray:
    """A square matrix, and the ids of its rows and columns."""

    matrix: Any
    labels: tuple[str, ...]


def read_arrays(path: Path, name: str, wanted: str | None) -> Any:
    """The matrix in a .npy, .npz or MATLAB file. Nothing is unpickled."""
    if path.suffix.lower() == ".npy":
        return np.load(path, mmap_mode="r", allow_pickle=False)
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat

        return _choose_array(loadmat(path, squeeze_me=True), name, wanted)
    with zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
    limits.check_memory(name, size, 4, "bytes", "Keep only the cells to study.")
    with np.load(path, allow_pickle=False) as arrays:
        if "format" not in arrays:
            return _choose_array(dict(arrays), name, wanted)
    matrix = sparse.load_npz(path)
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return matrix


def _choose_array(arrays: Mapping[str, Any], name: str, wanted: str | None) -> Any:
    shapes = {key: np.shape(each) for key, each in arrays.items() if key[:2] != "__"}
    found = [key for key, shape in shapes.items() if len(shape) == 2]
    if wanted is not None:
        found = [key for key in found if key == wanted]
    elif len(found) > 1:
        found = [key for key in found if shapes[key][0] == shapes[key][1]]
    if len(found) != 1:
        raise InputError(
            f"{name} holds {names.listed(list(shapes)) or 'nothing'}. Name one matrix after the "
            "file's name, as in wiring.npz#chemical or wiring.mat#chemical."
        )
    matrix = arrays[found[0]]
    labels = [
        key
        for key, shape in shapes.items()
        if shape == matrix.shape[:1]
        and (names.is_id(key) or names.is_id(key[:-1]) or arrays[key].dtype.kind in "OSU")
        and len({as_text(each) for each in arrays[key]}) == shape[0]
    ]
    if len(labels) > 1:
        raise InputError(f"{name}: the ids could be in any of {names.listed(labels)}. Keep one.")
    return LabelledArray(matrix, tuple(map(as_text, arrays[labels[0]]))) if labels else matrix


def _named(network: Any, numbering: str, *attributes: str) -> Any:
    """Call nodes that the writer only numbered by the user's ids, which it kept in an attribute."""
    import networkx as nx

    if all(re.fullmatch(numbering, str(node)) for node in network):
        for attribute in attributes:
            labels = {node: as_text(label) for node, label in network.nodes(data=attribute)}
            if len(set(labels.values()) - {""}) == len(labels):
                return nx.relabel_nodes(network, labels)
    return network


def _xml(document: str) -> str:
    if "<!ENTITY" in document:  # They can unfold without bound.
        raise ValueError("it declares XML entities, which a graph has no use for")
    return document.lstrip()


def _graphml(document: str) -> Any:
    import networkx as nx

    return _named(nx.parse_graphml(_xml(document), force_multigraph=True), r"n\d+", "name")


def _gexf(document: str) -> Any:
    import networkx as nx

    network = nx.read_gexf(io.StringIO(_xml(document)))
    counted = any(set(network) == {str(i + first) for i in range(len(network))} for first in (0, 1))
    return _named(network, r"\d+" if counted else r"n\d+", "label")


def _gml(document: str) -> Any:
    import networkx as nx

    # NetworkX takes only ASCII, and refuses a pair's second edge unless the file announces it.
    text = document.encode("ascii", "xmlcharrefreplace").decode()
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return _named(nx.parse_gml(text, label="id"), ".*", "label", "name")


def _pajek(document: str) -> Any:
    import networkx as nx

    network = nx.parse_pajek(document.splitlines())
    for _, attributes in network.nodes(data=True):
        for drawn in ("id", "x", "y", "shape"):
            attributes.pop(drawn, None)
    return network


def _json(document: str) -> Any:
    import networkx as nx

    # A file that does not say that it is undirected is as the user's flag has it.
    data = {"directed": True, **json.loads(document)}
    if "elements" in data:
        return nx.cytoscape_graph({"data": {}, **data, "multigraph": True})
    if "adjacency" in data:
        return nx.adjacency_graph(data)
    links = data.get("links", data.get("edges"))
    if links is None or "nodes" not in data:
        raise ValueError("it has no nodes and links")
    # The keyword that names the list differs between versions of NetworkX, and so does its default.
    network = nx.node_link_graph({**data, "edges": links, "links": links, "multigraph": True})
    if strays := list(network)[len(data["nodes"]) :]:
        raise ValueError(f"a link names {strays[0]!r}, which is not among its nodes")
    has_ids = any("id" in node for node in data["nodes"])
    return network if has_ids else _named(network, ".*", "name", "label")


def _edge_list(document: str) -> Any:
    import networkx as nx

    return nx.parse_edgelist(document.splitlines(), create_using=nx.MultiDiGraph)


def _adjacency_list(document: str) -> Any:
    import networkx as nx

    lines = document.splitlines()
    has_attributes = any(line.endswith("}") and line[0] != "#" for line in lines)
    parse = nx.parse_multiline_adjlist if has_attributes else nx.parse_adjlist
    return parse(iter(lines), create_using=nx.MultiDiGraph)


def _matrix_market(document: str) -> Any:
    from scipy.io import mminfo, mmread

    content = document.strip().encode() + b"\n"
    entries = mminfo(io.BytesIO(content))[2]
    if entries > 2 * len(document):
        raise ValueError(f"it is too short for {entries:,} entries")
    return mmread(io.BytesIO(content))


PARSERS: dict[str, Callable[[str], Any]] = {
    "GraphML": _graphml,
    "GEXF": _gexf,
    "GML": _gml,
    "Pajek": _pajek,
    "Matrix Market": _matrix_market,
    "node-link JSON": _json,
    "NetworkX adjacency list": _adjacency_list,
    "NetworkX edge list": _edge_list,
}

"""The file formats of graphs and matrices that NetworkX, NumPy and SciPy read."""

from __future__ import annotations

import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from connectotype.datasets.readers import limits, names
from connectotype.datasets.readers.packing import estimate_size, explained, unpacked
from connectotype.datasets.readers.text import as_text
from connectotype.support.errors import InputError

NUMPY, MATLAB = b"\x93NUMPY", b"MATLAB 5"


@dataclass(frozen=True, eq=False)
class LabelledArray:
    """A square matrix, and the ids of its rows and columns."""

    matrix: Any
    labels: tuple[str, ...]


def read_document(path: Path, name: str, start: bytes) -> Any | None:
    """The graph or matrix in a text file, or None if its `start` shows none of these formats."""
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    for kind, (signature, parse) in _DOCUMENTS.items():
        if not re.search(signature, start):
            continue
        size, _ = estimate_size(path, name)
        limits.check_bytes(name, size, document=True)
        limits.check_memory(name, size, 20, f"bytes of {kind}", "Save the edges as CSV or Parquet.")
        with unpacked(path, name) as stream:
            parts: list[bytes] = []
            while part := stream.read(2**24):
                parts.append(part)
                limits.check_bytes(name, sum(map(len, parts)), document=True)
        document = b"".join(parts)
        if b"<!ENTITY" in document.replace(b"\0", b""):
            raise InputError(
                f"{name} declares XML entities, which {kind} has no use for. Drop them."
            )
        with _parsing(name, kind):
            return parse(document)
    return None


def holds_arrays(path: Path, name: str) -> bool:
    """Whether a zip archive is one that NumPy or SciPy wrote."""
    with explained(name), zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if not parts or not all(part.filename.endswith(".npy") for part in parts):
        return False
    size = sum(part.file_size for part in parts)
    limits.check_memory(name, size, 4, "bytes", "Keep only the cells to study.")
    return True


def read_arrays(path: Path, name: str, start: bytes, wanted: str | None) -> Any:
    """The matrix in a .npy, .npz or MATLAB file. Nothing is unpickled."""
    with _parsing(name, "MATLAB" if start.startswith(MATLAB) else "NumPy"):
        if start.startswith(NUMPY):
            return np.load(path, mmap_mode="r", allow_pickle=False)
        if start.startswith(MATLAB):
            from scipy.io import loadmat

            return _choose_array(loadmat(path, appendmat=False, squeeze_me=True), name, wanted)
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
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


@contextmanager
def _parsing(name: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of ports, untyped keys and such, which do no harm
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # these parsers let through whatever a damaged file leads to
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{name} is cut off or damaged, or is not valid {kind} ({cause[:200]}). Mend it, "
            "or export it again."
        ) from None


def _text(document: bytes) -> str:
    try:
        return document.decode(json.detect_encoding(document))
    except UnicodeDecodeError:
        return document.decode("cp1252")


def _named(network: Any, numbering: str, *attributes: str) -> Any:
    """Call nodes that the writer only numbered by the user's ids, which it kept in an attribute."""
    import networkx as nx

    if all(re.fullmatch(numbering, str(node)) for node in network):
        for attribute in attributes:
            labels = {node: as_text(label) for node, label in network.nodes(data=attribute)}
            if len(set(labels.values()) - {""}) == len(labels):
                return nx.relabel_nodes(network, labels)
    return network


def _graphml(document: bytes) -> Any:
    import networkx as nx

    return _named(nx.parse_graphml(document.lstrip(), force_multigraph=True), r"n\d+", "name")


def _gexf(document: bytes) -> Any:
    import networkx as nx

    network = nx.read_gexf(io.BytesIO(document.lstrip()))
    counted = any(set(network) == {str(i + first) for i in range(len(network))} for first in (0, 1))
    return _named(network, r"\d+" if counted else r"n\d+", "label")


def _gml(document: bytes) -> Any:
    import networkx as nx

    # NetworkX takes only ASCII, and refuses a pair's second edge unless the file announces it.
    text = _text(document).encode("ascii", "xmlcharrefreplace").decode()
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return _named(nx.parse_gml(text, label="id"), ".*", "label", "name")


def _pajek(document: bytes) -> Any:
    import networkx as nx

    network = nx.parse_pajek(_text(document).splitlines())
    for _, attributes in network.nodes(data=True):
        for drawn in ("id", "x", "y", "shape"):
            attributes.pop(drawn, None)
    return network


def _json(document: bytes) -> Any:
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


def _edge_list(document: bytes) -> Any:
    import networkx as nx

    return nx.parse_edgelist(_text(document).splitlines(), create_using=nx.MultiDiGraph)


def _adjacency_list(document: bytes) -> Any:
    import networkx as nx

    lines = _text(document).splitlines()
    has_attributes = any(line.endswith("}") and line[0] != "#" for line in lines)
    parse = nx.parse_multiline_adjlist if has_attributes else nx.parse_adjlist
    return parse(iter(lines), create_using=nx.MultiDiGraph)


def _matrix_market(document: bytes) -> Any:
    from scipy.io import mminfo, mmread

    document = _text(document).strip().encode() + b"\n"
    entries = mminfo(io.BytesIO(document))[2]
    if entries > 2 * len(document):
        raise ValueError(f"it is too short for {entries:,} entries")
    return mmread(io.BytesIO(document))


_DOCUMENTS: dict[str, tuple[bytes, Callable[[bytes], Any]]] = {
    "GraphML": (rb"(?i)<(\w+:)?graphml\b", _graphml),
    "GEXF": (rb"<gexf\b", _gexf),
    "GML": (rb"\A(\s*+(#|Creator\b|Version\b).*+)*+\s*graph\s*\[", _gml),
    "Pajek": (rb"(?i)\A(\s*+(%|\*network).*+)*+\s*\*vertices\s+\d", _pajek),
    "Matrix Market": (rb"(?i)\A\s*%%MatrixMarket", _matrix_market),
    "node-link JSON": (rb'\A(\s*+(//|```).*+)*+\s*\{\s*"', _json),
    "NetworkX adjacency list": (rb"\A#.*\n# GMT ", _adjacency_list),
    "NetworkX edge list": (rb"\A[^\s,;]+[ \t][^\s,;]+[ \t]\{('.*)?\}\r?\n", _edge_list),
}

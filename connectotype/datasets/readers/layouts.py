"""Tell an edge list from a matrix or a network, and read whichever it is."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.readers import networks
from connectotype.datasets.readers.edge_lists import end_candidates, read_edge_list, unnamed_ends
from connectotype.datasets.readers.graph_files import LabelledArray
from connectotype.datasets.readers.headers import familiar_header, find_header
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.matrices import read_array, read_matrix
from connectotype.datasets.readers.matrix_labels import find_matrix
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Header, Table, frame_table
from connectotype.support.errors import InputError


def read_listing(
    opened: Any,
    name: str,
    reader: Reader,
    *,
    directed: bool,
    known_ids: Container[str] = (),
    distances: bool = False,
) -> Listing:
    """The pairs in anything that `Reader.open` returns."""
    options = reader.options
    if networks.is_network(opened):
        return _read_network(opened, name, reader)
    if isinstance(opened, np.ndarray) and _is_list(opened, options.layout):
        frame = pd.DataFrame(opened, columns=["pre", "post", "value"][: opened.shape[1]])
        opened = frame_table(name, frame, reader.marks)
    if isinstance(opened, LabelledArray):
        return read_array(opened.matrix, name, reader, opened.labels)
    if not isinstance(opened, Table):
        return read_array(opened, name, reader)

    header = familiar_header(opened, options)
    has_ends = _has_ends(opened, header or Header(opened.head[0], 1), options)
    if not has_ends and options.layout != "list":
        if extent := find_matrix(opened, options.layout):
            return read_matrix(opened, extent, reader, keep_zeros=distances)
        if options.layout == "matrix" and not distances:
            raise InputError(
                f"{name} holds no matrix. Put the ids along the first row and down the first "
                "column, with numbers or blanks between."
            )
    header = header or find_header(opened, options, known_ids)
    value_names = ("dist", "value") if distances else ()
    return read_edge_list(opened, header, reader, directed=directed, value_names=value_names)


def _has_ends(table: Table, header: Header, options: Options) -> bool:
    """Whether two columns are named as a pair's cells, and the names do not also label rows."""
    pre, post = end_candidates(header, options, table.name)
    if options.layout != "matrix" and (unnamed := unnamed_ends(header)):
        pre, post = [unnamed[0]], [unnamed[1]]
    if not (pre and post):
        return False
    ends = {header.names[pre[0]], header.names[post[0]]}
    starts = [row[: min(pre + post)] for row in table.head[header.start :]]
    return "" in ends or not ends <= {field for row in starts for field in row}


def _is_list(array: np.ndarray, layout: str | None) -> bool:
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        return False
    return array.shape[0] != array.shape[1] or array.dtype.kind in "OUS" or layout == "list"


def _read_network(network: Any, name: str, reader: Reader) -> Listing:
    table = frame_table(name, networks.edge_frame(network), reader.marks)
    # The ends are ours, whatever the flags say of other files and the edges' attributes are called.
    options = replace(reader.options, pre_column="1", post_column="2", matched=set())
    listing = read_edge_list(
        table, Header(table.head[0], 1), replace(reader, options=options), directed=True
    )
    reader.options.matched.update(options.matched - {"pre_column", "post_column"})
    nodes = networks.node_frame(network)
    return replace(
        listing, labels=tuple(nodes.index), nodes=nodes, undirected=not network.is_directed()
    )

"""Read a connectome from plain CSV files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.columns import label_column
from connectotype.datasets.connectome import Connectome, Graph


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.astype(str)
    return pd.read_csv(source, dtype=str, keep_default_na=False)


def _named(sources: Any) -> dict[str, Any]:
    if isinstance(sources, dict):
        return sources
    sources = sources if isinstance(sources, list | tuple) else [sources]
    return {Path(s).stem if isinstance(s, str | Path) else "edges": s for s in sources}


def read_pairs(source: Any, connectome: Connectome) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers of the pairs in a file."""
    frame, index = _frame(source), connectome.cells.index
    return index.get_indexer(frame.iloc[:, 0]), index.get_indexer(frame.iloc[:, 1])


def read_connectome(
    edges: Any = (), undirected: Any = (), cells: Any = None, **options: Any
) -> Connectome:
    """Read edge lists (pre, post, count) and a cell table (id first)."""
    lists = {name: (_frame(s), True) for name, s in _named(edges).items()}
    lists |= {name: (_frame(s), False) for name, s in _named(undirected).items()}
    if cells is None:
        ids = np.concatenate([f.iloc[:, :2].to_numpy().ravel() for f, _ in lists.values()])
        table = pd.DataFrame(index=np.unique(ids))
    else:
        table = _frame(cells)
        table = table.set_index(table.columns[0]).replace("", None)
    axes = [axis for axis in "xyz" if axis in table]
    graphs = {}
    for name, (frame, directed) in lists.items():
        pre, post = (table.index.get_indexer(frame.iloc[:, i]) for i in (0, 1))
        values = frame.iloc[:, 2].to_numpy(float) if frame.shape[1] > 2 else np.ones(len(pre))
        keep = (pre >= 0) & (post >= 0)
        graphs[name] = Graph.from_pairs(
            len(table), pre[keep], post[keep], values[keep], directed=directed
        )
    connectome = Connectome(table, graphs, table[axes].to_numpy(float) if axes else None)
    if options.get("known_types"):
        labels = label_column(connectome, options["known_types"])
        connectome = replace(connectome, known_types=labels)
    if options.get("unobserved") is not None:
        connectome = connectome.hide(*read_pairs(options["unobserved"], connectome))
    return connectome

"""The connectome that a run was given. The trace holds what its model saw, and this the rest."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome, Graph
from connectotype.datasets.origin import CellOrigin, Reading

Arrays = dict[str, np.ndarray]
_PAIRS = ("pre", "post", "values", "unobserved", "min_counts")
_TABLE = "The run's cell table"


def input_arrays(connectome: Connectome, modelled: Connectome) -> Arrays:
    """What `modelled`, the trace's record of the connectome, does not have."""
    arrays: Arrays = {}
    graphs = {"similarity": connectome.similarity} | {
        f"graph{number}": graph
        for number, (name, graph) in enumerate(connectome.graphs.items())
        if name not in modelled.graphs or not _is_same(graph, modelled.graphs[name])
    }
    for key, graph in graphs.items():
        arrays |= {f"{key}_{part}": getattr(graph, part, None) for part in _PAIRS}  # type: ignore[misc]
    origin = connectome.origin
    about: dict[str, Any] = {
        "graphs": {name: graph.directed for name, graph in connectome.graphs.items()},
        "notes": connectome.notes,
        "marks": origin and {str(c): origin.joined.get(c, origin).marks for c in connectome.cells},
    }
    if connectome.neuropils is not None:
        codes, names = pd.factorize(connectome.neuropils.ravel())
        arrays["neuropils"], about["neuropils"] = codes.reshape(-1, 2), list(names)
    if connectome.synapses is not None:
        about["synapses"] = list(connectome.synapses)
        arrays |= {f"synapses_{k}": each.to_numpy() for k, each in connectome.synapses.items()}
    arrays |= {"positions": connectome.positions}  # type: ignore[dict-item]
    arrays["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
    return {name: array for name, array in arrays.items() if array is not None and array.size}


def _is_same(graph: Graph, other: Graph) -> bool:
    return all(np.array_equal(getattr(graph, k), getattr(other, k)) for k in _PAIRS[:4])


def stored_connectome(
    arrays: Arrays, modelled: Connectome, cells: pd.DataFrame | None, reading: Reading
) -> Connectome:
    """From `input_arrays` and the trace's record. It has no labels: those are in the history."""
    about, n_cells = json.loads(arrays["about"].tobytes()), modelled.n_cells

    def graph(key: str, directed: bool) -> Graph | None:
        parts = {part: arrays[f"{key}_{part}"] for part in _PAIRS if f"{key}_{part}" in arrays}
        return Graph(n_cells, directed=directed, **parts) if "pre" in parts else None  # type: ignore[arg-type]

    graphs = {
        name: graph(f"graph{number}", directed) or modelled.graphs.get(name)
        for number, (name, directed) in enumerate(about["graphs"].items())
    }
    neuropils = synapses = None
    if "neuropils" in about:
        neuropils = np.array([*about["neuropils"], None], dtype=object)[arrays["neuropils"]]
    if "synapses" in about:
        synapses = pd.DataFrame({k: arrays.get(f"synapses_{k}", ()) for k in about["synapses"]})
    blank_labels = reading.keywords.get("blank_labels")
    return replace(
        modelled,
        cells=modelled.cells if cells is None else cells,
        graphs={name: each for name, each in graphs.items() if each is not None},
        positions=arrays.get("positions"),
        known_types=None,
        synapses=synapses,
        notes=tuple(about["notes"]),
        origin=_origin(about["marks"] or {}),
        blank_labels=None if blank_labels is None else tuple(blank_labels),
        similarity=graph("similarity", directed=False),
        neuropils=neuropils,
        reading=reading,
    )


def _origin(marks: dict[str, list[Any]]) -> CellOrigin:
    """Numbers in the table are text, which is read with its file's decimal mark."""
    origin = CellOrigin(_TABLE, pd.Series(dtype=int), {}, (None, None))
    joined = {name: replace(origin, marks=tuple(each)) for name, each in marks.items()}
    return replace(origin, joined=joined)

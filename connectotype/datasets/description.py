"""What was understood of the input, as data and as text."""

from __future__ import annotations

from typing import Any

import numpy as np

from connectotype.datasets.connectome import Connectome, Graph
from connectotype.datasets.positions import max_distance


def describe(connectome: Connectome) -> dict[str, Any]:
    """Counts of cells, pairs and synapses, ready for ``json.dumps``.

    ``max_distance`` is in the unit of the positions, and None without them. Self-pairs and
    unobserved pairs are in neither ``pairs`` nor ``total``.
    """
    linked = np.zeros(connectome.n_cells, dtype=bool)
    for graph in connectome.graphs.values():
        linked[graph.pre] = linked[graph.post] = True
    positions, known = connectome.positions, connectome.known_types
    labels = [] if known is None else [label for label in known if label is not None]
    return {
        "cells": connectome.n_cells,
        "max_distance": max_distance(connectome),
        "graphs": {name: _describe_graph(graph) for name, graph in connectome.graphs.items()},
        "cells_without_edges": int((~linked).sum()),
        "cells_without_position": (
            connectome.n_cells if positions is None else int(np.isnan(positions).any(axis=1).sum())
        ),
        "axes": 0 if positions is None else positions.shape[1],
        "animals": 1 if connectome.animals is None else len(np.unique(connectome.animals)),
        "known_types": len(set(labels)),
        "cells_with_known_type": len(labels),
        "synapse_depths": 0 if connectome.synapses is None else len(connectome.synapses),
        "columns": [str(column) for column in connectome.cells.columns],
        "notes": list(connectome.notes),
    }


def describe_text(connectome: Connectome, *, notes: bool = True) -> str:
    """`describe` as lines for a person, with or without the reader's notes."""
    facts = describe(connectome)
    lines = [f"Cells: {facts['cells']:,} ({facts['cells_without_edges']:,} without edges)"]
    if facts["animals"] > 1:
        lines.append(f"Animals: {facts['animals']}")
    if facts["max_distance"] is None:
        lines.append("Distance: none")
    else:
        basis = "a matrix" if connectome.distances is not None else f"{facts['axes']}-D positions"
        lines.append(f"Distance: from {basis}, at most {facts['max_distance']:,.7g}")
    for name, graph in facts["graphs"].items():
        line = (
            f"Graph {name}: {'directed' if graph['directed'] else 'undirected'}, "
            f"{graph['pairs']:,} pairs, total {graph['total']:,.12g}"
        )
        if graph["unobserved"]:
            line += f", {graph['unobserved']:,} unobserved"
        lines.append(line)
    if facts["known_types"]:
        lines.append(
            f"Known types: {facts['known_types']:,}, on {facts['cells_with_known_type']:,} cells"
        )
    if facts["synapse_depths"]:
        lines.append(f"Synapse depths: {facts['synapse_depths']:,}")
    if facts["columns"]:
        lines.append(f"Cell columns: {', '.join(facts['columns'])}")
    if notes:
        lines.extend(f"Note: {note}" for note in connectome.notes)
    return "\n".join(lines)


def _describe_graph(graph: Graph) -> dict[str, Any]:
    total = float(graph.values.sum())
    return {
        "directed": bool(graph.directed),
        "pairs": len(graph.values),
        "total": int(total) if total.is_integer() else total,
        "self_pairs": int(graph.self_pairs),
        "unobserved": len(graph.unobserved),
        "whole_numbers": bool((graph.values % 1 == 0).all()),
    }

"""What was understood of the input, as data and as text."""

from __future__ import annotations

from typing import Any

import numpy as np

from connectotype.datasets.connectome import Connectome
from connectotype.datasets.positions import max_distance
from connectotype.datasets.thresholds import count_thresholds, given_thresholds


def describe(connectome: Connectome) -> dict[str, Any]:
    """Counts of cells, pairs and synapses, ready for ``json.dumps``.

    ``max_distance`` is in the unit of the positions, and None without them. Self-pairs and
    unobserved pairs are in neither ``pairs`` nor ``total``. A graph's ``min_count`` is the lowest
    of its animals' thresholds, and ``min_count_given`` is false if any was read from the data.
    """
    linked = np.zeros(connectome.n_cells, dtype=bool)
    for graph in connectome.graphs.values():
        linked[graph.pre] = linked[graph.post] = True
    positions, known = connectome.positions, connectome.known_types
    labels = [] if known is None else [label for label in known if label is not None]
    sides = np.full(connectome.n_cells, -1) if connectome.sides is None else connectome.sides
    return {
        "cells": connectome.n_cells,
        "max_distance": max_distance(connectome),
        "graphs": {name: _describe_graph(connectome, name) for name in connectome.graphs},
        "cells_without_edges": int((~linked).sum()),
        "cells_without_position": (
            connectome.n_cells if positions is None else int(np.isnan(positions).any(axis=1).sum())
        ),
        "axes": 0 if positions is None else positions.shape[1],
        "animals": 1 if connectome.animals is None else len(np.unique(connectome.animals)),
        "animal_names": list(connectome.animal_names),
        "sides": {name: int((sides == i).sum()) for i, name in enumerate(connectome.side_names)},
        "cells_without_side": int((sides < 0).sum()),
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
        lines.append(f"Animals: {facts['animals']} ({', '.join(facts['animal_names'])})")
    if facts["sides"]:
        sizes = [f"{size:,} {name}" for name, size in facts["sides"].items()]
        lines.append(f"Sides: {', '.join(sizes)}, {facts['cells_without_side']:,} with no side")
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
        if graph["counts"] or not graph["whole_numbers"]:
            lines.append(f"  Threshold: {_threshold_text(graph['thresholds'])}")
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


def _threshold_text(thresholds: list[dict[str, Any]]) -> str:
    texts = [
        f"{each['min_count']:g} ({'given' if each['given'] else 'read from the data'})"
        for each in thresholds
    ]
    if len(set(texts)) > 1:
        texts = [
            f"{text} in {each['animal']}" for text, each in zip(texts, thresholds, strict=True)
        ]
    hint = "" if all(each["given"] for each in thresholds) else "; --min-count sets it"
    return ", ".join(dict.fromkeys(texts)) + hint


def _plain(number: float) -> int | float:
    return int(number) if number.is_integer() else float(number)


def _describe_graph(connectome: Connectome, name: str) -> dict[str, Any]:
    graph, thresholds = connectome.graphs[name], count_thresholds(connectome, name)
    given = ~np.isnan(given_thresholds(connectome, name))
    animals = connectome.animal_names or (None,)
    return {
        "directed": bool(graph.directed),
        "pairs": len(graph.values),
        "total": _plain(float(graph.values.sum())),
        "self_pairs": int(graph.self_pairs),
        "unobserved": len(graph.unobserved),
        "whole_numbers": bool((graph.values % 1 == 0).all()),
        "counts": graph.are_counts,
        "min_count": _plain(thresholds.min()),
        "min_count_given": bool(given.all()),
        "thresholds": [
            {"animal": animal, "min_count": _plain(least), "given": bool(known)}
            for animal, least, known in zip(animals, thresholds, given, strict=True)
        ],
    }

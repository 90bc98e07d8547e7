"""The least value that an export kept: as the user gave it, or as the values show it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from connectotype.datasets.connectome import Connectome, Graph
from connectotype.datasets.readers import names
from connectotype.support.errors import InputError

# A range that should hold this many links is empty by chance less than once in 100 times.
# Weights need twice as many, since their ranges start at a link by construction.
_MISSING_LINKS = 5
_ENOUGH_LINKS = 200  # to show the shape of the lowest values; a wider look would blur it


def count_thresholds(connectome: Connectome, graph: str) -> np.ndarray:
    """The value below which a graph's pairs were left out, in each animal.

    That is `min_count` or `min_synapses` where one was given. Otherwise it is the smallest value,
    if the values end there too abruptly for chance. An animal with too few links to show that is
    judged together with the others.

    Returns
    -------
    (animal,) float array
        No value is below it, and some may equal it. Where nothing was left out it is 1 for whole
        numbers, and 0 for other weights.
    """
    chosen = connectome.graphs[graph]
    given = given_thresholds(connectome, graph)
    whole = chosen.are_counts or _is_presence(chosen)
    together = _abrupt_end(chosen.values, whole) or float(whole)
    read = [together]
    if len(given) > 1:
        animal = connectome.animal_numbers[chosen.pre]
        by_animal = (chosen.values[animal == i] for i in range(len(given)))
        read = [_abrupt_end(values, whole) or together for values in by_animal]
    return np.where(np.isnan(given), read, np.ceil(given) if whole else given)


def given_thresholds(connectome: Connectome, graph: str) -> np.ndarray:
    """Each animal's threshold where the user gave one, and NaN elsewhere."""
    chosen, animals = connectome.graphs[graph], connectome.animal_numbers
    given = np.full(animals.max(initial=0) + 1, np.nan)
    if chosen.min_counts is not None:
        np.fmin.at(given, animals, chosen.min_counts)
    return given


def with_thresholds(
    connectome: Connectome, min_count: float | None, min_synapses: float | None, notes: list[str]
) -> Connectome:
    """Record in each graph what --min-count and --min-synapses say of it."""
    graphs, contradictions, fitted = dict(connectome.graphs), [], False
    for name, graph in connectome.graphs.items():
        if min_count and _is_presence(graph) and min_count > 1:
            notes.append(f"Graph {name!r} has no counts, so --min-count does not apply to it.")
        elif min_count and graph.values.min() < min_count:
            contradictions.append(_contradiction(connectome, name, min_count))
        elif min_count:
            least = max(min_count, min_synapses or 0)
            graphs[name], fitted = replace(graph, min_counts=np.full(graph.n_cells, least)), True
            continue
        if min_synapses:
            # The export may have been cut higher still.
            read = count_thresholds(connectome, name)[connectome.animal_numbers]
            least = math.ceil(min_synapses) if graph.are_counts else min_synapses
            higher = read > least if graph.are_counts else read > 1.1 * least
            graphs[name] = replace(graph, min_counts=np.where(higher, np.nan, least))
    if contradictions and not fitted:
        raise InputError(
            f"{contradictions[0]}. To leave such pairs out, give --min-synapses {min_count:g}. "
            "To keep them, lower --min-count or leave it out."
        )
    notes.extend(f"{each}, so its threshold is read from the data." for each in contradictions)
    return replace(connectome, graphs=graphs)


def without_weak_pairs(
    connectome: Connectome, min_count: float | None, min_synapses: float | None
) -> Connectome:
    """The connectome as if it had been read with these thresholds."""
    notes, graphs = list(connectome.notes), dict(connectome.graphs)
    for name, graph in connectome.graphs.items() if min_synapses else ():
        if (weak := graph.values < min_synapses).any():
            graphs[name], count = graph.with_links(~weak), names.counted(int(weak.sum()), "pair")
            notes.append(f"Graph {name!r}: left out {count} below --min-synapses {min_synapses:g}.")
        if weak.all():
            raise InputError(
                f"Graph {name!r} has no pair of --min-synapses {min_synapses:g} or more."
            )
    cut = with_thresholds(replace(connectome, graphs=graphs), min_count, min_synapses, notes)
    return replace(cut, notes=tuple(notes))


def _is_presence(graph: Graph) -> bool:
    return bool((graph.values == 1).all())


def _contradiction(connectome: Connectome, name: str, min_count: float) -> str:
    graph = connectome.graphs[name]
    least = graph.values.argmin()
    pre, post = connectome.cell_ids[[graph.pre[least], graph.post[least]]]
    source = "" if graph.origin is None else f" of {graph.origin.source}"
    return (
        f"Graph {name!r}{source} has {names.counted(int((graph.values < min_count).sum()), 'pair')}"
        f" below --min-count {min_count:g}, such as {pre!r}, {post!r} with {graph.values[least]:g}"
    )


def _abrupt_end(values: np.ndarray, whole: bool) -> float | None:
    """The smallest value, if the values just above it lead one to expect several below it."""
    if not len(values):
        return None
    least = float(values.min())
    if whole:
        widths = 2.0 ** np.arange(int(least - 1).bit_length())
    else:
        widths = least / 2.0 ** np.arange(5, 0, -1)
    for width in widths:
        in_range = np.bincount(np.minimum((values - least) // width, 4).astype(int))[:4]
        # Values that thin out towards the smallest are a tail, and tails fall ever faster.
        expected = in_range[0] * min(1, 4 * in_range[0] / in_range.sum()) ** 2
        if expected >= _MISSING_LINKS * (1 if whole else 2):
            return least
        if in_range.sum() >= _ENOUGH_LINKS:
            break
    return None

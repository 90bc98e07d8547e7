"""Several connectomes as one, to be given one set of types."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome, Graph, renumber_synapses
from connectotype.datasets.sides import number_sides
from connectotype.support.errors import InputError


def combine_animals(animals: Mapping[str, Connectome] | Sequence[Connectome]) -> Connectome:
    """Join connectomes that have no edges between them. Pairs across them are unobserved.

    Parameters
    ----------
    animals : mapping of name to Connectome, or a sequence (named "1", "2", ...)
        Each has the same graphs, and positions in the same unit, or distances, or neither.

    Returns
    -------
    Connectome
        With an ``animal`` column. If any id occurs twice, every id becomes ``animal:id``.
    """
    if not isinstance(animals, Mapping):
        animals = {str(number): each for number, each in enumerate(animals, 1)}
    _check_alike(animals)
    parts = list(animals.values())
    sizes = [part.n_cells for part in parts]
    starts = np.cumsum([0, *sizes[:-1]])
    numbers = np.repeat(np.arange(len(parts)), sizes)

    cells = pd.concat([part.cells.assign(animal=str(name)) for name, part in animals.items()])
    notes = [f"{name}: {note}" for name, part in animals.items() for note in part.notes]
    if cells.index.has_duplicates:
        ids = [f"{name}:{cell}" for name, part in animals.items() for cell in part.cell_ids]
        cells.index = pd.Index(ids, name="cell_id")
        notes.append(f"The animals share ids, so each id starts with its animal: {ids[0]!r}.")

    positions = distances = known_types = synapses = None
    if parts[0].distances is not None:
        from scipy.linalg import block_diag

        distances = block_diag(*(part.distances for part in parts))
    elif parts[0].positions is not None:
        positions = np.concatenate([np.asarray(part.positions) for part in parts])
    if any(part.known_types is not None for part in parts):
        known_types = np.concatenate(
            [np.full(p.n_cells, None) if p.known_types is None else p.known_types for p in parts]
        )
    depths = [
        renumber_synapses(part.synapses, start + np.arange(part.n_cells))
        for part, start in zip(parts, starts, strict=True)
        if part.synapses is not None
    ]
    if depths:
        synapses = pd.concat(depths, ignore_index=True)
        if "partner" in synapses:
            synapses["partner"] = synapses["partner"].fillna(-1).astype(np.int64)
    graphs = {
        name: _side_by_side([part.graphs[name] for part in parts], starts)
        for name in parts[0].graphs
    }
    sides, side_names = _joined_sides(animals, notes)
    blank_labels = [part.blank_labels for part in parts if part.blank_labels is not None]
    scores = [p.similarity or Graph.from_pairs(p.n_cells, [], [], directed=False) for p in parts]
    regions = [part.neuropils for part in parts if part.neuropils is not None]
    return Connectome(
        cells,
        graphs,
        positions,
        distances,
        numbers,
        known_types,
        synapses,
        tuple(notes),
        sides=sides,
        side_names=side_names,
        animal_names=tuple(map(str, animals)),
        blank_labels=sum(blank_labels, ()) if blank_labels else None,
        similarity=_side_by_side(scores, starts) if any(len(each.pre) for each in scores) else None,
        neuropils=np.concatenate(regions) if len(regions) == len(parts) else None,
    )


def _joined_sides(
    animals: Mapping[str, Connectome], notes: list[str]
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    if all(part.sides is None for part in animals.values()):
        return None, ()
    labels = []
    for name, part in animals.items():
        if part.sides is None:
            notes.append(f"{name}: its cells have no side, unlike those of another animal.")
        sides = np.full(part.n_cells, -1) if part.sides is None else part.sides
        labels.append(np.array([*part.side_names, None], dtype=object)[sides])
    sides, side_names = number_sides(np.concatenate(labels))
    if len(side_names) > 2:
        raise InputError(
            f"The animals' sides have different names: {', '.join(map(repr, side_names))}. "
            "Call them left and right in each."
        )
    return sides, side_names


def _side_by_side(graphs: list[Graph], starts: np.ndarray) -> Graph:
    placed = list(zip(graphs, starts, strict=True))
    min_counts = [
        np.full(graph.n_cells, np.nan) if graph.min_counts is None else graph.min_counts
        for graph in graphs
    ]
    return Graph(
        n_cells=sum(graph.n_cells for graph in graphs),
        pre=np.concatenate([graph.pre + start for graph, start in placed]),
        post=np.concatenate([graph.post + start for graph, start in placed]),
        values=np.concatenate([graph.values for graph in graphs]),
        directed=graphs[0].directed,
        unobserved=np.concatenate([graph.unobserved + start for graph, start in placed]),
        self_pairs=sum(graph.self_pairs for graph in graphs),
        min_counts=np.concatenate(min_counts),
    )


def _check_alike(animals: Mapping[str, Connectome]) -> None:
    if len(animals) < 2:
        raise InputError(f"Give two or more animals to combine, not {len(animals)}.")
    first = next(iter(animals))
    for name, animal in animals.items():
        if animal.animals is not None and animal.animals.any():
            raise InputError(f"{name!r} already holds several animals. Combine them all at once.")
        if _outline(animal) != _outline(animals[first]):
            raise InputError(
                f"Animal {first!r} has {_outline(animals[first])}, but {name!r} has "
                f"{_outline(animal)}. Give each the same graph names and the same kind of distance."
            )


def _outline(connectome: Connectome) -> str:
    graphs = ", ".join(
        f"{'directed' if graph.directed else 'undirected'} graph {name!r}"
        for name, graph in sorted(connectome.graphs.items())
    )
    if connectome.distances is not None:
        return f"{graphs} and a distance matrix"
    if connectome.positions is not None:
        return f"{graphs} and {connectome.positions.shape[1]}-D positions"
    return f"{graphs} and no positions"


def shared_graphs(one: Connectome, other: Connectome) -> list[tuple[str, str]]:
    """The graphs that correspond: by name, and then any that is alone of its kind on both sides."""
    pairs = []
    for directed in (True, False):
        own, theirs = (
            [name for name, graph in each.graphs.items() if graph.directed == directed]
            for each in (one, other)
        )
        pairs += [(name, name) for name in own if name in theirs]
        left, right = ([n for n in a if n not in b] for a, b in ((own, theirs), (theirs, own)))
        pairs += [(left[0], right[0])] if len(left) == len(right) == 1 else []
    return pairs

"""What the ready-made model of partners makes of links: their marks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from connectotype.datasets import Connectome, Graph, count_thresholds, filled_positions
from connectotype.models.partners.counting import log_sizes
from connectotype.wiring.places import Places

# A model's flaws grow with a cell's links. Each so many of them ask for the evidence once more.
_LINKS_FOR_COARSENING = 12
_MOST_COARSENING = 6.0
#: The nats for a block's second link. See `Partners`.
REPEAT_BONUS = 1.0
#: With known types: the nats for each link that a cell pays to be in a type without a name.
NEW_TYPE_COST = 0.25
# Marks have a spread of 1 over the graph. A block's mean lies this far out.
_BETWEEN_BLOCKS = 0.8
# Narrower than links are found to be, as types that differ in direction alone are otherwise joined.
_DIRECTION_SPREAD = 0.6
# How much of its own place a cell keeps, against the mean of its partners'.
_OWN_PLACE = 0.3


def usual_coarsening(links: np.ndarray) -> np.ndarray:
    """The strength of `Coarsening` for cells with so many links."""
    return (links / _LINKS_FOR_COARSENING - 1).clip(0, _MOST_COARSENING)


def link_marks(
    connectome: Connectome, name: str, places: Places, size_spread: Callable[[], Any]
) -> list[tuple[np.ndarray, Any, float]]:
    """Marks for `Partners`: each link's size and direction, where the data have them.

    `size_spread` is called only if sizes differ, so that no idle variable is declared.
    """
    graph, marks = connectome.graphs[name], []
    animal = connectome.animal_numbers[graph.pre]
    sizes = log_sizes(graph, graph.values, count_thresholds(connectome, name)[animal])
    if (sizes := _standardised(sizes, animal)).any():
        marks.append((sizes, size_spread(), _BETWEEN_BLOCKS))
    if graph.directed and len(graph.pre) and places.precise:
        marks.append((_directions(connectome, graph), _DIRECTION_SPREAD, _BETWEEN_BLOCKS))
    return marks


def _standardised(values: np.ndarray, animal: np.ndarray) -> np.ndarray:
    """Values on each animal's own scale."""
    counts = np.bincount(animal).clip(min=1)
    centred = values - (np.bincount(animal, values) / counts)[animal]
    spread = np.sqrt(np.bincount(animal, centred**2) / counts)[animal]
    return np.where(spread > 1e-9, centred / spread.clip(min=1e-9), 0.0)


def _directions(connectome: Connectome, graph: Graph) -> np.ndarray:
    """(link, axis): which way each partner lies, in no more than about a link's length.

    Cells are first drawn towards their partners. A cell at the rim, or one whose soma is off to
    one side, would otherwise seem to differ from its type in every block.
    """
    positions, near = filled_positions(connectome), graph.presence().to_sparse()
    assert positions is not None
    near = near + near.T
    degree = near.sum(axis=1).clip(min=1)[:, None]
    places = (near @ positions / degree + _OWN_PLACE * positions) / (1 + _OWN_PLACE)
    offsets = places[graph.post] - places[graph.pre]
    squares = (offsets**2).sum(axis=1, keepdims=True)
    offsets /= np.sqrt(squares + np.quantile(squares, 0.75)).clip(min=1e-300)
    offsets -= offsets.mean(axis=0)
    spread = offsets.std(axis=0)
    return offsets[:, spread > 1e-9] / spread[spread > 1e-9]

"""What the ready-made model of partners makes of links: their marks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from connectotype.datasets import Connectome, Graph, filled_positions
from connectotype.models.declaration import declaration_of
from connectotype.models.names import safe_name
from connectotype.models.partners.size_laws import SizeMark, scored_sizes
from connectotype.support.errors import ModelError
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
_SIZE_SPREADS = 0.3, 1.1
# Narrower than links are found to be, as types that differ in direction alone are otherwise joined.
_DIRECTION_SPREAD = 0.6
# How much of its own place a cell keeps, against the mean of its partners'.
_OWN_PLACE = 0.3


def usual_coarsening(links: np.ndarray) -> np.ndarray:
    """The strength of `Coarsening` for cells with so many links."""
    return (links / _LINKS_FOR_COARSENING - 1).clip(0, _MOST_COARSENING)


def link_marks(
    graph: str,
    *,
    types: TensorVariable,
    law: Callable[[np.ndarray], np.ndarray] = np.log,
    spread: Any = None,
    prefix: str | None = None,
) -> list[tuple[Any, ...]]:
    """The default's `marks` for `Partners`: each link's size and direction, where it has them.

    Parameters
    ----------
    graph : str
        Its name in the connectome that `CRP` was given.
    types : variable
        What `CRP` returned.
    law : callable
        A rising NumPy function of size, on whose scale a block's sizes are normal. A count is
        given from 1 at the threshold.
    spread : float or scalar variable, optional
        Of sizes within a block, where that of all links is 1. By default it is inferred.
    prefix : str, optional
        How the name of that variable begins. By default it follows the graph.
    """
    declaration = declaration_of(types)
    require_graph(declaration.connectome, graph)
    name = f"{prefix or safe_name(graph)}_size_spread"
    within = partial(pm.Uniform, name, *_SIZE_SPREADS) if spread is None else lambda: spread
    return marks_of(declaration.connectome, graph, declaration.places, within, law)


def require_graph(connectome: Connectome, name: str) -> Graph:
    if name not in connectome.graphs:
        raise ModelError(f"There is no graph {name!r}. Choose from {', '.join(connectome.graphs)}.")
    return connectome.graphs[name]


def marks_of(
    connectome: Connectome,
    name: str,
    places: Places,
    size_spread: Callable[[], Any],
    law: Callable[[np.ndarray], np.ndarray] = np.log,
) -> list[tuple[Any, ...]]:
    """`size_spread` is called only if sizes differ, so that no idle variable is declared."""
    graph = connectome.graphs[name]
    marks: list[tuple[Any, ...]] = []
    if (scored := scored_sizes(connectome, name, law)) is not None:
        marks.append(SizeMark(scored[0], size_spread(), _BETWEEN_BLOCKS, scored[1]))
    if graph.directed and len(graph.pre) and places.precise:
        marks.append((_directions(connectome, graph), _DIRECTION_SPREAD, _BETWEEN_BLOCKS))
    return marks


def of_links(mark: tuple[Any, ...], links: np.ndarray) -> tuple[Any, ...]:
    """A mark for only some of its graph's links."""
    parts = mark[0][links], *mark[1:]
    return SizeMark(*parts) if isinstance(mark, SizeMark) else parts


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

"""One tiny connectome, and ways to compare what was read with it."""

from pathlib import Path

import pytest

from connectotype.support.errors import InputError

EXPORTS = Path(__file__).with_name("exports")
EDGES, CELLS = EXPORTS / "plain" / "edges.csv", EXPORTS / "plain" / "cells.csv"
IDS = ["VC3", "VD1", "AS2", "DA9", "PVM", "NA"]
POSITIONS = [[0, 0, 0], [3, 4, 0], [3, 4, 12], [1, 1, 4], [2, 0, 8], [0, 3, 4]]
PAIRS = {
    ("VC3", "VD1"): 5,
    ("VD1", "VC3"): 2,
    ("VC3", "AS2"): 1,
    ("AS2", "DA9"): 7,
    ("DA9", "PVM"): 3,
    ("PVM", "VD1"): 4,
    ("VD1", "DA9"): 1,
}


def pairs(connectome, name=None):
    """A graph's values by pair of ids; an undirected pair has its ids sorted."""
    (graph,) = connectome.graphs.values() if name is None else [connectome.graphs[name]]
    ends = zip(connectome.cell_ids[graph.pre], connectome.cell_ids[graph.post], strict=True)
    keys = [pair if graph.directed else tuple(sorted(pair)) for pair in ends]
    return dict(zip(keys, graph.values.tolist(), strict=True))


def noted(connectome, *words):
    return any(all(word in note for word in words) for note in connectome.notes)


def refusal(function, *args, **keywords):
    """The message with which a call is refused."""
    with pytest.raises(InputError) as error:
        function(*args, **keywords)
    return str(error.value)


def lacking(message, *words):
    return [word for word in words if word not in message]

"""What a type of a stored run is, and why a cell has it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.explanations.cells import explain_cell
from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.explanations.twins import explain_twin
from connectotype.analysis.explanations.types import contrast_types, explain_type
from connectotype.analysis.exports.neuroglancer import Viewer
from connectotype.analysis.grouping.assignment import cell_index, read_typing
from connectotype.analysis.posterior import read_posterior
from connectotype.annotate.twins import twins_of
from connectotype.runs.resources import available_cores
from connectotype.runs.run import RunLike, as_run
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number
from connectotype.support.spelling import nearest_names


def explain(
    run: RunLike,
    type: str | int | None = None,
    other: str | int | None = None,
    *,
    cell: str | int | None = None,
    top: int = 10,
    by: str | None = None,
    viewer: str | None = None,
    segmentation: str | None = None,
) -> dict[str, Any]:
    """What defines a type, what tells two types apart, or why a cell has its type.

    Parameters
    ----------
    run : Run or path
    type, other : str or int, optional
        One type's name, or two. A numbered type may be given by its number.
    cell : str or int, optional
        A cell's id, in place of a type.
    top : int
        How many partners to list, in each graph and direction of a single type.
    by : str, optional
        A column of the cell table whose groups a single type's partners are shown apart for. By
        default the animals, or else the sides.
    viewer, segmentation : str, optional
        A Neuroglancer's address and a segmentation source. With both, ``neuroglancer`` is a link
        to the cells.

    Returns
    -------
    dict
        Valid JSON, with lists that start with the strongest. For a type: ``type``, ``cells``,
        ``inputs``, ``outputs``, ``partners`` (in undirected graphs) and ``nearest``, and
        ``groups`` in it and in each partner. For two:
        ``differences``. For a cell: ``runner_up``, ``log_odds`` in nats, ``evidence``, and
        with sides or animals its ``twin``.
        ``synapses`` is always the total with a partner type for one cell.
    """
    if (type is None) == (cell is None) or (type is None and other is not None):
        raise InputError("Say what to explain: one type, two types, or a cell with --cell ID.")
    require_whole_number("--top", top, 1)
    shown_in, run = Viewer.of(viewer, segmentation), as_run(run)
    if str(cell) in run.types.index and str(cell) not in run.typed.types.index:
        raise InputError(
            f"The cell {str(cell)!r} has no link, and so is untyped. Ask about another."
        )
    run = run.typed
    draws = read_posterior(run.trace)
    ids, typing = cell_index(draws), read_typing(draws, run.types)
    table = run.results.reindex(ids)
    profiles = Profiles(draws, typing)
    if cell is not None:
        if (cell := str(cell)) not in ids:
            raise InputError(
                f"The cell {cell!r} is not in this run. The nearest ids are "
                f"{nearest_names(cell, ids, 3)}."
            )
        result = explain_cell(profiles, table, ids.get_loc(cell), top)
        if (twins := twins_of(draws.connectome, table, available_cores())) is not None:
            result["twin"] = explain_twin(profiles, table.assign(**twins), ids.get_loc(cell), top)
        peers = ids[table["type"] == result["type"]].drop(cell)
        layers = {f"cell {cell}": [cell], result["type"]: peers}
    else:
        names = [str(each) for each in (type, other) if each is not None]
        for name in names:
            if name in ids and typing.find(name) is None:
                raise InputError(f"{name!r} is a cell, not a type. Ask about it with --cell.")
        published = pd.Series(run.published, ids, object)
        labels = [typing.labels_named(name, published)[0] for name in names]
        if other is None:
            groups = Groups.usual(run.connectome) if by is None else Groups.of(run.connectome, by)
            result = explain_type(profiles, table, labels[0], top, groups)
        else:
            result = contrast_types(profiles, labels[0], labels[1], top)
        layers = {typing.names[label]: ids[typing.labels == label] for label in labels}
    return result if shown_in is None else result | {"neuroglancer": shown_in.link(layers)}

"""Traces for other cells than were sampled: fewer, or with held cells around them."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome
from connectotype.models.names import CELL, N_TYPES
from connectotype.support.compat import make_trace, trace_groups

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior


def retyped(
    draws: Posterior,
    connectome: Connectome,
    types: np.ndarray,
    names: Any,
    places: np.ndarray | None,
) -> Any:
    """The trace of a model of partners, with other cells and their (chain, draw, cell) `types`."""
    from connectotype.models.record import cell_record, places_record, wiring_record
    from connectotype.samplers.trace import constant_data
    from connectotype.wiring.binning import bin_distances

    labels = connectome.known_types
    known = (
        np.full(connectome.n_cells, -1) if labels is None else pd.Index(names).get_indexer(labels)
    )
    data = cell_record("types", connectome, bin_distances(connectome), known, names)
    for index, (name, graph) in enumerate(connectome.graphs.items()):
        data |= wiring_record(index, name, graph, None)
    if places is not None:
        data |= places_record(places, bin_distances(replace(connectome, positions=places)))
    n_types = np.apply_along_axis(lambda each: len(np.unique(each)), 2, types)
    posterior = draws.groups["posterior"].drop_dims(CELL)
    posterior = posterior.assign(
        {"types": (("chain", "draw", CELL), types), N_TYPES: (("chain", "draw"), n_types)}
    ).assign_coords({CELL: list(connectome.cell_ids)})
    return make_trace(
        {**draws.groups, "posterior": posterior, "constant_data": constant_data(data)}
    )


def with_held_cells(
    drawn: Posterior, earlier: Posterior, whole: Connectome, rows: np.ndarray
) -> Any:
    """The draws with the held cells around them, on the earlier run's bins of distance."""
    from connectotype.models.record import cell_record, places_record, wiring_record
    from connectotype.samplers.trace import constant_data

    held, names = pd.factorize(whole.known_types, sort=True)
    types = np.tile(held, (*drawn.types.shape[:2], 1))
    free = held[rows] < 0
    slots = pd.Index(names).get_indexer(pd.Index(drawn.known_names, dtype=object))
    slots = np.append(slots, len(names) + np.arange(drawn.types.max() + 1))
    types[..., rows[free]] = slots[drawn.types[..., free]]
    data = {}
    if earlier.places_learned and whole.positions is not None:
        data, whole = (
            places_record(whole.positions, earlier.binning),
            replace(whole, positions=None),
        )
    data |= cell_record("types", whole, earlier.binning, held, list(names))
    for index, (name, graph) in enumerate(whole.graphs.items()):
        data |= wiring_record(index, name, graph, None)
    posterior = drawn.groups["posterior"].drop_dims(CELL)
    posterior[N_TYPES] = posterior[N_TYPES] - len(drawn.known_names) + len(names)
    posterior = posterior.assign(types=(("chain", "draw", CELL), types))
    posterior = posterior.assign_coords({CELL: list(whole.cell_ids)})
    return make_trace(
        {**drawn.groups, "posterior": posterior, "constant_data": constant_data(data)}
    )


def with_labels(trace: Any, labels: np.ndarray) -> Any:
    """The trace with only these `labels` as given, among the known names that it has.

    A model holds a cell by taking its type for known. Later commands must not take that for a
    label.
    """
    from connectotype.samplers.trace import constant_data

    groups = trace_groups(trace)
    data = {str(name): each.to_numpy() for name, each in groups["constant_data"].items()}
    names = json.loads(data["ct_cells_json"].astype(np.uint8).tobytes())["known_names"]
    if names:
        data["ct_cells_known"] = pd.Index(names, dtype=object).get_indexer(
            pd.Index(labels, dtype=object)
        )
    return make_trace({**groups, "constant_data": constant_data(data)})

"""Traces for other cells than were sampled: a part of them, or a later step's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.partitions import compact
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


def own_part(trace: Any, connectome: Connectome) -> Any:
    """The trace of the joined connectome, cut down to the cells of `connectome`."""
    from connectotype.analysis.posterior import read_posterior

    draws, own = read_posterior(trace), slice(connectome.n_cells)
    learned = draws.connectome.positions if draws.places_learned else None
    places = None if learned is None or np.isnan(learned[own]).all() else learned[own]
    return retyped(draws, connectome, draws.types[..., own], draws.known_names, places)


def part_of(trace: Any, kept: np.ndarray) -> Any:
    """The trace without some cells that have no link."""
    from connectotype.models.record import without_cells
    from connectotype.samplers.trace import constant_data

    groups = trace_groups(trace)
    data = constant_data(without_cells(groups["constant_data"], kept))
    return make_trace(
        {**groups, "posterior": groups["posterior"].isel({CELL: kept}), "constant_data": data}
    )


def revised_trace(
    earlier: Any,
    sampled: Any,
    *,
    source: np.ndarray,
    moved: np.ndarray,
    clusters: pd.Series,
    labels: np.ndarray,
    renamed: Callable[[str], str],
) -> Any:
    """The trace of a later step, in which cells that stayed keep the doubt that they had.

    They keep their `earlier` draws, and the `moved` ones go where the `sampled` draws put them, or
    else to their `clusters`. Stored blocks belong to one partition, so a model of pairs that was
    sampled has those draws alone.

    Parameters
    ----------
    sampled : trace or None
    source : (cell,) int array
        Each cell's row in `earlier`, or -1.
    labels : (cell,) object array
        The types that people gave.
    """
    from connectotype.analysis.posterior import read_posterior

    old, new = read_posterior(earlier), sampled and read_posterior(sampled)
    if new and new.stores_blocks:
        return _with_types(sampled, new.types, list(new.known_names), labels)
    names = _distinct([renamed(name) for name in old.known_names])
    codes, slot_names = pd.factorize(clusters)
    targets = new.types if new else np.broadcast_to(codes, old.types.shape)
    slots = pd.Index(names, dtype=object).get_indexer(new.known_names if new else slot_names)
    types, (n_chains, n_draws, _) = np.empty(targets.shape, old.types.dtype), old.types.shape
    for chain, draw in np.ndindex(types.shape[:2]):
        before = old.types[chain % n_chains, draw % n_draws, source]
        after = moved_like(before, targets[chain, draw], moved, slots)
        if old.stores_blocks:
            types[chain, draw] = np.where(np.isin(after, before), after, before)
        else:
            types[chain, draw] = compact(after, len(names))
    return _with_types(sampled or earlier, types, names, labels)


def moved_like(
    labels: np.ndarray, groups: np.ndarray, moved: np.ndarray, slots: np.ndarray | None = None
) -> np.ndarray:
    """`labels`, with each `moved` cell where most other cells of its group are.

    A group without other cells gets a new label. The first groups have fixed `slots`, or -1.
    """
    if not moved.any():
        return labels
    fixed = np.empty(0, np.int64) if slots is None else slots
    width = max(labels.max() + 1, fixed.max(initial=-1) + 1)
    target = width + np.arange(max(groups.max() + 1, len(fixed)))
    keys, counts = np.unique(groups[~moved] * width + labels[~moved], return_counts=True)
    group, label = np.divmod(keys[np.argsort(counts, kind="stable")], width)
    target[group] = label
    target[: len(fixed)] = np.where(fixed >= 0, fixed, target[: len(fixed)])
    return np.where(moved, target[groups], labels)


def _distinct(names: list[str]) -> list[str]:
    """Known types that a person joined stay apart in the draws."""
    repeats = pd.Series(names, dtype=object).groupby(names).cumcount() if names else ()
    return [f"{name}/{k + 1}" if k else name for name, k in zip(names, repeats, strict=True)]


def _with_types(trace: Any, types: np.ndarray, names: list[str], labels: np.ndarray) -> Any:
    """A model holds a cell by knowing its type. In the record, only `labels` count as known."""
    from connectotype.models.record import with_known_types
    from connectotype.samplers.trace import constant_data

    groups = trace_groups(trace)
    known = pd.Index(names, dtype=object).get_indexer(pd.Index(labels, dtype=object))
    known = np.where((types == known).all(axis=(0, 1)), known, -1)
    data = {str(name): each.to_numpy() for name, each in groups["constant_data"].items()}
    types_name, data = with_known_types(data, known, names)
    n_types = np.apply_along_axis(lambda each: len(np.unique(each)), 2, types)
    posterior = groups["posterior"].assign(
        {types_name: (("chain", "draw", CELL), types), N_TYPES: (("chain", "draw"), n_types)}
    )
    return make_trace({**groups, "posterior": posterior, "constant_data": constant_data(data)})

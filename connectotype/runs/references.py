"""Naming cells after an earlier run. Its connectome and types join the fit as a labelled animal."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome, combine_animals
from connectotype.errors import InputError
from connectotype.models.choices import PARTNERS
from connectotype.runs.questions import RunLike, as_run
from connectotype.runs.run import Run


def likelihood_for(
    reference: RunLike, out: str | os.PathLike[str] | None, likelihood: Any, model: Any
) -> str:
    """Refuse the options that cannot go with a reference."""
    require_elsewhere(reference, out)
    if likelihood not in (None, PARTNERS) or model is not None:
        raise InputError(
            "--reference uses the model of partners. Leave out --likelihood and --model."
        )
    return PARTNERS


def require_elsewhere(run: RunLike, out: str | os.PathLike[str] | None) -> None:
    folder = run.folder if isinstance(run, Run) else Path(run)
    if out is not None and folder is not None and Path(out).resolve() == folder.resolve():
        raise InputError(f"{out} is the run that this one builds on. Choose another --out.")


def join(connectome: Connectome, reference: RunLike) -> Connectome:
    """The connectome's cells, in their order, and then the reference's with their types."""
    from connectotype.analysis.draws import Draws

    run = as_run(reference)
    draws = Draws(run.trace)
    earlier = replace(draws.connectome, known_types=run.types["type"].to_numpy(dtype=object))
    graphs = dict(earlier.graphs)
    if len(graphs) == len(connectome.graphs) == 1:  # A lone graph is named after its file.
        graphs = dict(zip(connectome.graphs, graphs.values(), strict=True))
    if _outline(graphs) != _outline(connectome.graphs):
        raise InputError(
            f"The reference has {_outline(earlier.graphs)}, but the input has "
            f"{_outline(connectome.graphs)}. Give the input the same graphs."
        )
    both = [connectome, replace(earlier, graphs=graphs)]
    axes = {None if each.positions is None else each.positions.shape[1] for each in both}
    # Directions can be compared only if both have them.
    if len(axes) > 1 or draws.places_learned:
        both = [replace(each, positions=None) for each in both]
    both = [replace(each, side_names=()) for each in both]  # Only whether a link crosses matters.
    rows = [
        np.flatnonzero(c.animal_numbers == n) for c in both for n in np.unique(c.animal_numbers)
    ]
    n_own = len(np.unique(connectome.animal_numbers))
    animals = [
        replace(both[at >= n_own].subset(cells), distances=None, synapses=None, animals=None)
        for at, cells in enumerate(rows)
    ]
    joined = combine_animals(animals)
    order = np.argsort(np.concatenate(rows[:n_own]))
    return joined.subset(np.append(order, np.arange(connectome.n_cells, joined.n_cells)))


def _outline(graphs: Any) -> str:
    kinds = {name: "directed" if each.directed else "undirected" for name, each in graphs.items()}
    return ", ".join(f"the {kinds[name]} graph {name!r}" for name in sorted(kinds))


def own_part(trace: Any, connectome: Connectome) -> Any:
    """The trace of the joined connectome, cut down to the cells of `connectome`."""
    from connectotype.analysis.draws import Draws

    draws, own = Draws(trace), slice(connectome.n_cells)
    learned = draws.connectome.positions if draws.places_learned else None
    places = None if learned is None or np.isnan(learned[own]).all() else learned[own]
    return retyped(draws, connectome, draws.types[..., own], draws.known_names, places)


def retyped(
    draws: Any, connectome: Connectome, types: np.ndarray, names: Any, places: np.ndarray | None
) -> Any:
    """The trace of a model of partners, with other cells and their (chain, draw, cell) `types`."""
    from connectotype.compat import make_trace
    from connectotype.models.names import CELL, N_TYPES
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

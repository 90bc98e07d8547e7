"""The order in which names are put on the types of a fit's draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from connectotype.annotate import audit, transfer
from connectotype.annotate.assignments import Assignments, in_broad_names, renumbered
from connectotype.annotate.broad import name_broad_classes
from connectotype.annotate.calibration import Labelled, calibrate
from connectotype.annotate.held_out import HeldOutGuesses
from connectotype.annotate.labels import Labels
from connectotype.annotate.references import Reference, discount_by_reference, join
from connectotype.annotate.twins import twin_columns
from connectotype.wiring.twins import Twins, find_twins, halves_of

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.datasets import Connectome
    from connectotype.models.compiled.model import CompiledModel


@dataclass(frozen=True, eq=False)
class Naming:
    """The `posterior` is of the `model`, with the cells of any `reference` that joined it."""

    labels: Labels
    reference: Reference | None
    posterior: Posterior
    model: CompiledModel
    guesses: HeldOutGuesses | None
    threads: int
    seeds: np.ndarray | None = None
    features: Sequence[np.ndarray] = ()


def name_cells(assignments: Assignments, naming: Naming, twins: Twins | None) -> Assignments:
    """The types of the given cells alone, with their names, audit and twins."""
    connectome, reference, posterior = naming.labels.connectome, naming.reference, naming.posterior
    labelled = Labelled(posterior.connectome, naming.guesses)
    if posterior.known_names:
        assignments, labelled, twins = _after_labels(assignments, naming, twins)
    table = assignments.table.iloc[: connectome.n_cells]
    table = table.set_axis(connectome.cells.index.rename("cell_id"))
    if reference is not None and reference.joins:
        new = ~table["type"].isin(posterior.known_names).to_numpy()
        table = renumbered(table, posterior.known_names, new)
    assignments = replace(assignments, table=table)
    if reference is not None and not reference.joins:
        cells = np.arange(connectome.n_cells)
        assignments = transfer.name_by_registration(
            assignments, reference.connectome, connectome, cells, reference.shapes
        )
        labelled = Labelled(join(connectome, reference))
    assignments = calibrate(assignments, posterior, labelled, naming.threads)
    if reference is not None:
        table = discount_by_reference(reference, assignments.table, connectome)
        assignments = replace(assignments, table=table).add_messages(reference.notes)
    if reference is not None or _is_transfer(labelled.connectome):
        labels = pd.Series(labelled.connectome.known_types, dtype=object)
        free = np.flatnonzero(labels[: connectome.n_cells].isna())
        assignments = transfer.estimate_accuracy(assignments, free, set(labels.dropna()))
    if twins is None and naming.seeds is not None:
        types = pd.factorize(assignments.table["type"])[0]
        twins = find_twins(connectome, types, naming.threads, naming.seeds)
    if twins is None:
        return assignments
    return replace(assignments, table=assignments.table.join(twin_columns(connectome, twins)))


def _after_labels(
    assignments: Assignments, naming: Naming, twins: Twins | None
) -> tuple[Assignments, Labelled, Twins | None]:
    posterior, names = naming.posterior, naming.posterior.known_names
    connectome, known = posterior.connectome, naming.model.known
    if is_whole := connectome.n_cells == naming.labels.connectome.n_cells:
        connectome = replace(connectome, similarity=naming.labels.connectome.similarity)
    checked, scores = np.flatnonzero(audit.checkable(known)), None
    if known.max() >= 0 and (
        naming.model.integrated or audit.is_affordable(len(checked), len(known))
    ):
        scores = audit.weigh_labels(assignments.table, posterior, naming.model, checked)
    guesses = naming.guesses
    if is_whole:
        assignments, scores, guesses = name_broad_classes(
            assignments, connectome, names, guesses, scores, naming.features
        )
    if is_whole and _is_transfer(connectome):
        labelled = np.isin(connectome.animal_numbers, connectome.animal_numbers[known >= 0])
        source = connectome.subset(labelled)
        broad = in_broad_names(assignments.table)
        if labelled.all() and halves_of(connectome) and broad.mean() < 0.5:
            types = pd.factorize(assignments.table["type"])[0]
            # Search pairs cells before the second side has its names, and so less well.
            twins = find_twins(connectome, types, naming.threads, naming.seeds)
            assignments = transfer.name_by_twins(assignments, connectome, names, twins, broad)
        elif not labelled.all() and transfer.suits_registration(
            source, connectome.subset(~labelled)
        ):
            cells, alike = np.flatnonzero(~labelled), connectome.similarity
            shapes = alike and alike.to_sparse()[:, labelled]
            assignments = transfer.name_by_registration(
                assignments, source, connectome, cells, shapes
            )
    elif is_whole:
        assignments = transfer.name_repeats(assignments, connectome, names)
    table = audit.add_audit_columns(assignments.table, known >= 0, scores)
    return replace(assignments, table=table), Labelled(connectome, guesses), twins


def _is_transfer(connectome: Connectome) -> bool:
    from connectotype.wiring.labels import is_transfer

    known = pd.factorize(pd.Series(connectome.known_types, connectome.cells.index, object))[0]
    return known.min() < 0 <= known.max() and is_transfer(connectome, known)

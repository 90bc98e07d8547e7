"""The order in which names are put on the types of a fit's draws."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from connectotype.annotate import audit, transfer
from connectotype.annotate.assignments import Assignments, in_broad_names, renumbered
from connectotype.annotate.broad import name_broad_classes
from connectotype.annotate.calibration import HeldOutGuesses, calibrate
from connectotype.annotate.labels import Labels
from connectotype.annotate.references import Reference, discount_by_reference
from connectotype.annotate.twins import twin_columns

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.wiring.twins import Twins


@dataclass(frozen=True, eq=False)
class Naming:
    """The `posterior` is of the `model`, with the cells of any `reference` that joined it."""

    labels: Labels
    reference: Reference | None
    posterior: Posterior
    model: CompiledModel
    guesses: HeldOutGuesses | None
    threads: int


def name_cells(assignments: Assignments, naming: Naming, twins: Twins | None) -> Assignments:
    """The types of the given cells alone, with their names, audit and twins."""
    connectome, reference, posterior = naming.labels.connectome, naming.reference, naming.posterior
    if posterior.known_names:
        assignments, twins = _after_labels(assignments, naming, twins)
    assignments = replace(assignments, table=assignments.table.iloc[: connectome.n_cells])
    assignments = replace(
        assignments, table=assignments.table.set_axis(connectome.cells.index.rename("cell_id"))
    )
    if reference is not None:
        cells = np.arange(connectome.n_cells)
        if reference.joins:
            new = ~assignments.table["type"].isin(posterior.known_names).to_numpy()
            assignments = replace(
                assignments, table=renumbered(assignments.table, posterior.known_names, new)
            )
        else:
            assignments = transfer.name_by_registration(
                assignments, reference.connectome, connectome, cells
            )
        assignments = replace(
            assignments, table=discount_by_reference(reference, assignments.table, connectome)
        )
        free = pd.Series(connectome.known_types, cells, dtype=object).isna().to_numpy()
        assignments = transfer.estimate_accuracy(
            assignments, cells[free], {*reference.names, *posterior.known_names}
        )
        assignments = assignments.add_messages(reference.notes)
    if twins is None:
        return assignments
    return replace(assignments, table=assignments.table.join(twin_columns(connectome, twins)))


def _after_labels(
    assignments: Assignments, naming: Naming, twins: Twins | None
) -> tuple[Assignments, Twins | None]:
    from connectotype.wiring.labels import is_transfer
    from connectotype.wiring.twins import find_twins, halves_of

    posterior, names = naming.posterior, naming.posterior.known_names
    connectome, known = posterior.connectome, naming.model.known
    checked, scores = np.flatnonzero(audit.checkable(known)), None
    if known.max() >= 0 and (
        naming.model.integrated or audit.is_affordable(len(checked), len(known))
    ):
        scores = audit.weigh_labels(assignments.table, posterior, naming.model, checked)
    assignments = calibrate(assignments, connectome, names, naming.guesses)
    is_whole = connectome.n_cells == naming.labels.connectome.n_cells
    if is_whole and scores is not None:
        assignments, scores = name_broad_classes(
            assignments, connectome, names, naming.guesses, scores
        )
    if is_whole and known.min() < 0 and is_transfer(connectome, known):
        labelled = np.isin(connectome.animal_numbers, connectome.animal_numbers[known >= 0])
        source = connectome.subset(labelled)
        broad = in_broad_names(assignments.table)
        if labelled.all() and halves_of(connectome) and broad.mean() < 0.5:
            types = pd.factorize(assignments.table["type"])[0]
            # Search pairs cells before the second side has its names, and so less well.
            twins = find_twins(connectome, types, naming.threads)
            assignments = transfer.name_by_twins(assignments, connectome, names, twins, broad)
        elif not labelled.all() and transfer.suits_registration(
            source, connectome.subset(~labelled)
        ):
            cells = np.flatnonzero(~labelled)
            assignments = transfer.name_by_registration(assignments, source, connectome, cells)
        assignments = transfer.estimate_accuracy(assignments, np.flatnonzero(known < 0), set(names))
    return replace(
        assignments, table=audit.add_audit_columns(assignments.table, known >= 0, scores)
    ), twins

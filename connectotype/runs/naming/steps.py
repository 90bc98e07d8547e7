"""The order in which names are put on the types of a fit's draws."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from connectotype.runs import auditing
from connectotype.runs.naming import transfer
from connectotype.runs.naming.broad import with_broad_names
from connectotype.runs.naming.calibration import Trial, calibrated
from connectotype.runs.naming.given import Given
from connectotype.runs.naming.references import Reference, with_doubt_of
from connectotype.runs.naming.tables import Reported, in_broad_names, renumbered
from connectotype.runs.twinning import twin_columns

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.wiring.twins import Twins


@dataclass(frozen=True, eq=False)
class Naming:
    """The `draws` are of the `model`, with the cells of any `reference` that joined it."""

    given: Given
    reference: Reference | None
    draws: Posterior
    model: CompiledModel
    trial: Trial | None
    threads: int


def name_cells(reported: Reported, naming: Naming, twins: Twins | None) -> Reported:
    """The types of the given cells alone, with their names, doubts and twins."""
    connectome, reference, draws = naming.given.connectome, naming.reference, naming.draws
    if draws.known_names:
        reported, twins = _after_labels(reported, naming, twins)
    reported = replace(reported, table=reported.table.iloc[: connectome.n_cells])
    reported = replace(
        reported, table=reported.table.set_axis(connectome.cells.index.rename("cell_id"))
    )
    if reference is not None:
        cells = np.arange(connectome.n_cells)
        if reference.joins:
            new = ~reported.table["type"].isin(draws.known_names).to_numpy()
            reported = replace(reported, table=renumbered(reported.table, draws.known_names, new))
        else:
            reported = transfer.by_registration(reported, reference.connectome, connectome, cells)
        reported = replace(reported, table=with_doubt_of(reference, reported.table, connectome))
        free = pd.Series(connectome.known_types, cells, dtype=object).isna().to_numpy()
        reported = transfer.judged(reported, cells[free], {*reference.names, *draws.known_names})
        reported = reported.telling(reference.notes)
    if twins is None:
        return reported
    return replace(reported, table=reported.table.join(twin_columns(connectome, twins)))


def _after_labels(
    reported: Reported, naming: Naming, twins: Twins | None
) -> tuple[Reported, Twins | None]:
    from connectotype.wiring.labels import is_transfer
    from connectotype.wiring.twins import find_twins, halves_of

    draws, names = naming.draws, naming.draws.known_names
    connectome, known = draws.connectome, naming.model.known
    weighed = auditing.weigh_labels(reported.table, draws, naming.model)
    reported = calibrated(reported, connectome, names, naming.trial)
    is_whole = connectome.n_cells == naming.given.connectome.n_cells
    if is_whole and weighed is not None:
        reported, weighed = with_broad_names(reported, connectome, names, naming.trial, weighed)
    if is_whole and known.min() < 0 and is_transfer(connectome, known):
        labelled = np.isin(connectome.animal_numbers, connectome.animal_numbers[known >= 0])
        source = connectome.subset(labelled)
        broad = in_broad_names(reported.table)
        if labelled.all() and halves_of(connectome) and broad.mean() < 0.5:
            types = pd.factorize(reported.table["type"])[0]
            # Search pairs cells before the second side has its names, and so less well.
            twins = find_twins(connectome, types, naming.threads)
            reported = transfer.by_twins(reported, connectome, names, twins, broad)
        elif not labelled.all() and transfer.suits_registration(
            source, connectome.subset(~labelled)
        ):
            cells = np.flatnonzero(~labelled)
            reported = transfer.by_registration(reported, source, connectome, cells)
        reported = transfer.judged(reported, np.flatnonzero(known < 0), set(names))
    return replace(reported, table=auditing.with_doubts(reported.table, draws, weighed)), twins

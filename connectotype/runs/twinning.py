"""Twins in a fit, where they shape the prior over types, and `twins`, which lists them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome
from connectotype.runs.questions import RunLike, as_run
from connectotype.runs.rungs import sound_starts
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    from connectotype.runs.choosing import Chosen
    from connectotype.runs.model_choice import ChosenModels
    from connectotype.wiring.twins import Twins

#: The columns of cell_details.csv, and their names in the table of `twins`.
COLUMNS = {"twin": "twin", "twin_probability": "probability", "twin_runner_up": "runner_up"}
# Nats for each of a cell's links: for being with a sure twin, for keeping to a small type, and
# against entering one.
_WITH_TWIN, _IN_SMALL_TYPE, _OUTSIDE = 1.0, 1.0, 0.25
# A small type is less sure the nearer its rival. The draws cannot show that, as the prior holds it.
_RIVALRIES, _TRUSTS = (0.5, 0.7, 0.9, 0.95), (0.98, 0.9, 0.65, 0.5)
_LEAST_SHARED = 0.1
_APART = (
    "Hardly any type spans both sides or animals, so twins may be missed. Check that they cover "
    "the same tissue, or run more chains."
)


@dataclass(frozen=True, eq=False)
class Twinned:
    """A choice whose model knows the `twins`. `trust` is NaN for a cell in no small type."""

    chosen: Chosen
    twins: Twins
    trust: np.ndarray


def with_twins(chosen: Chosen, declared: ChosenModels, threads: int) -> Twinned | None:
    """Pair cells by the types that search found, and let the pairs reshape those types."""
    from connectotype.models.partners.priors import Kinship
    from connectotype.wiring.small_types import small_types
    from connectotype.wiring.twins import find_twins, halves_of

    connectome, (model, *_) = declared.connectome, chosen.models
    if chosen.starts is None or not halves_of(connectome):
        return None
    # A chain that gave each side types of its own has nothing to pair cells by.
    shared = np.array([_shared(connectome, each["types"]) for each in chosen.starts])
    starts = sound_starts(chosen.starts, shared, len(shared))
    if shared.max() < _LEAST_SHARED:
        chosen = replace(chosen, warnings=[*chosen.warnings, _APART])
    types, cells = starts[0]["types"], np.arange(connectome.n_cells)
    found = find_twins(connectome, types, threads)
    # In a sheet every cell has a mirror image, and no type is small for that.
    whole = (model.known >= 0) | declared.tiled | (model.name_prior is not None)
    group, rivalry = small_types(connectome, types, found, whole)
    for limit in model.limits:
        group[limit.broken(group + 1)[group + 1]] = -1

    links, first = connectome.degrees, cells[found.mutual & (cells < found.twin)]
    second, grouped = found.twin[first], np.flatnonzero(group >= 0)
    founders = grouped[np.unique(group[grouped], return_index=True)[1]]
    members = np.setdiff1d(grouped, founders)
    founder_of = founders[np.searchsorted(group[founders], group[members])]
    stakes = np.where(group >= 0, _IN_SMALL_TYPE, _OUTSIDE) * links
    pairs = np.column_stack([np.append(first, members), np.append(second, founder_of)])
    tied = _WITH_TWIN * found.probability[first] ** 2 * np.minimum(links[first], links[second])
    strength = np.append(tied, 2 * stakes[members])

    def declare(types: Any) -> None:
        Kinship(pairs, strength, types=types, founders=founders, stakes=stakes)

    def regrouped(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        labels = np.where(group < 0, state["types"], len(group) + group)
        return state | {"types": np.unique(labels, return_inverse=True)[1]}

    twinned = declared.extended(declare).with_bonus(chosen.record["resolution"])
    chosen = replace(chosen, models=[twinned], starts=list(map(regrouped, starts)))
    return Twinned(
        chosen, found, np.where(group < 0, np.nan, np.interp(rivalry, _RIVALRIES, _TRUSTS))
    )


def _shared(connectome: Connectome, types: np.ndarray) -> float:
    """The share of the cells that have one of their own type to pair with."""
    from connectotype.wiring.twins import halves_of

    counts = np.array(
        [
            [np.bincount(types[half], minlength=len(types)) for half in two]
            for two in halves_of(connectome)
        ]
    )
    return float(counts.min(axis=1).sum() / counts.sum(axis=2).min(axis=1).sum())


def twin_columns(connectome: Connectome, found: Twins) -> pd.DataFrame:
    ids = np.append(connectome.cell_ids, "")
    values = ids[found.twin], found.probability.round(4), ids[found.runner_up]
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)), connectome.cells.index)


def twins_of(connectome: Connectome, table: pd.DataFrame) -> pd.DataFrame | None:
    """The `COLUMNS`: as the fit left them in `table`, or else worked out from its types."""
    from connectotype.runs.resources import available_cores
    from connectotype.wiring.twins import find_twins, halves_of

    if "twin" in table:
        return table[list(COLUMNS)].fillna(
            {"twin": "", "twin_probability": 0.0, "twin_runner_up": ""}
        )
    if not halves_of(connectome):
        return None
    types = pd.factorize(table["type"].reindex(connectome.cells.index))[0]
    return twin_columns(connectome, find_twins(connectome, types, available_cores()))


def twins(run: RunLike) -> pd.DataFrame:
    """Each cell's twin on the other side. Without sides, its match in another animal.

    Parameters
    ----------
    run : Run or path
        Fitted with sides or animals.

    Returns
    -------
    DataFrame
        By ``cell_id``, for each cell that has a side or an animal: its ``twin``, blank where none
        is likely; the ``probability`` of the likeliest one; and the ``runner_up``.
    """
    from connectotype.analysis.posterior import read_posterior

    run = as_run(run)
    connectome = read_posterior(run.trace).connectome
    table = twins_of(connectome, run.types)
    if table is None:
        raise InputError(
            "This run has no two sides and no two animals, so its cells have no twins. "
            "Fit with --side-column or --animal-column."
        )
    has_side = connectome.animals is not None or connectome.sides is None or connectome.sides >= 0
    table = table.reindex(connectome.cells.index)[np.broadcast_to(has_side, len(table))]
    return table.rename(columns=COLUMNS).rename_axis("cell_id")

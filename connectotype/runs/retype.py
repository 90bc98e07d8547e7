"""Sample some cells under a run's own spec, with the others held.

`fit --only`, `refine` and `update` differ only in which cells they hold, and in where the others
start.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype.annotate.assignments import Assignments
from connectotype.annotate.calibration import Labelled, calibrate
from connectotype.annotate.twins import twin_columns
from connectotype.runs.plan import Plan
from connectotype.runs.pooled_chains import Engine
from connectotype.runs.sampling import Sampled, sample
from connectotype.runs.subset import CellSubset
from connectotype.runs.trials import Selection, select_model

if TYPE_CHECKING:
    from connectotype.wiring.twins import Twins


class Retyped(NamedTuple):
    """The `trace` and `assignments` are of all cells, and held types are known ones in them."""

    sampled: Sampled
    trace: Any
    assignments: Assignments


def retype(
    cells: CellSubset,
    plan: Plan,
    engine: Engine,
    seed: int,
    *,
    start: np.ndarray | None = None,
    twins: Twins | None = None,
) -> Retyped:
    """Sample the cells that are not held.

    Parameters
    ----------
    start : (cell,) object array, optional
        An earlier run's types, with None for a cell that had none. Without it there is no earlier
        run, and trials settle what the spec leaves open.
    twins : Twins, optional
        Those of the modelled cells, if they are known.
    """
    declared = cells.declared
    if start is None:
        selection = select_model(plan, declared, engine, seed)
    else:
        selection = _begun_at(start[cells.rows], plan, cells)
    pairs_twins = start is None or plan.spec.twins
    sampled = sample(selection, declared, engine, seed, pairs_twins=pairs_twins, twins=twins)
    labelled, threads = Labelled(declared.connectome, sampled.held_out), engine.usable_cores
    assignments = calibrate(sampled.assignments(threads), sampled.posterior, labelled, threads)
    if (twins := sampled.selection.twins) is not None:
        table = assignments.table.join(twin_columns(declared.connectome, twins))
        assignments = replace(assignments, table=table)
    return Retyped(sampled, *cells.widen(sampled, assignments))


def _begun_at(types: np.ndarray, plan: Plan, cells: CellSubset) -> Selection:
    """A model of pairs needs values for its blocks too, and so searches from a start of its own."""
    from connectotype.samplers.hypers import typical_hypers
    from connectotype.samplers.state import State

    models, warnings = cells.declared.compiled
    if not models[0].integrated:
        return Selection(plan, models, warnings)
    labels = _starting_labels(types, cells)
    hypers = typical_hypers(models[0], np.random.default_rng(0))
    state = State(labels, np.zeros_like(labels), hypers, []).to_arrays()
    return Selection(plan, models, warnings, [state] * plan.chains)


def _starting_labels(types: np.ndarray, cells: CellSubset) -> np.ndarray:
    """A free cell starts in the nearest held type, unless its own has no held cell."""
    from connectotype.wiring.candidates import candidate_names

    connectome = cells.declared.connectome
    known, names = pd.factorize(connectome.known_types, sort=True)
    types = np.where(known >= 0, np.append(names, "")[known], types)
    labels = pd.Index(names, dtype=object).get_indexer(pd.Index(types, dtype=object))
    moving = np.flatnonzero((known < 0) & ((labels >= 0) | pd.isna(types)))
    others = labels < 0
    labels[others] = len(names) + pd.factorize(types[others], use_na_sentinel=False)[0]
    if len(moving):
        # With nothing held, the earlier types are all that there is to be near to.
        among = known if len(names) else np.where(pd.isna(types), -1, labels)
        if among.max() >= 0:
            nearest = candidate_names(connectome, among, labels, moving).names[:, 0]
            labels[moving] = np.where(nearest >= 0, nearest, labels[moving])
    return np.unique(labels, return_inverse=True)[1]

"""The middle of a fit: from a prepared task, through its trials and chains, to a run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from connectotype.errors import InputError, SamplingError
from connectotype.runs.choosing import Chosen, choose
from connectotype.runs.folder import RunFolder
from connectotype.runs.model_choice import ChosenModels
from connectotype.runs.naming import references
from connectotype.runs.naming.calibration import Trial
from connectotype.runs.naming.given import Given
from connectotype.runs.naming.steps import Naming, name_cells
from connectotype.runs.naming.tables import from_draws
from connectotype.runs.plan import Plan
from connectotype.runs.pooled_chains import Engine, PooledChains
from connectotype.runs.run import Run
from connectotype.runs.summary import sum_up
from connectotype.runs.twinning import with_twins


@dataclass(frozen=True, eq=False)
class Task:
    """The connectome to type is the `given` one. The `models` may have more cells after its own.

    `cells` is the user's table, with any column of `truth`. It is only stored.
    """

    given: Given
    reference: references.Reference | None
    models: ChosenModels
    plan: Plan
    identity: dict[str, Any]
    truth: pd.Series | None
    cells: pd.DataFrame


def sample(task: Task, engine: Engine, folder: RunFolder | None, checkpoint_every: float) -> Run:
    """Nothing but checkpoints is written."""
    connectome, modelled, seed = (
        task.given.connectome,
        task.models.connectome,
        task.identity["seed"],
    )
    is_whole = modelled.n_cells == connectome.n_cells
    compiled, warnings = task.models.compiled
    engine.display.notes(connectome.notes)
    engine.display.notes(warnings, "Warning")
    PooledChains([compiled], task.plan, engine)  # It refuses before the folder changes.
    engine.checkpoints = folder.begin(task.identity, checkpoint_every) if folder else None
    try:
        chosen = choose(task.plan, task.models, engine, seed)
        engine.display.notes(notes := _notes(chosen))
        twinned = with_twins(chosen, task.models, engine.usable_cores) if is_whole else None
        chosen = twinned.chosen if twinned else chosen
        pooled = PooledChains([chosen.models], chosen.plan, engine)
        outcome = pooled.run(seed, [chosen.starts])
        outcome.require_a_chain()
    except (InputError, SamplingError, KeyboardInterrupt):
        if folder:
            folder.discard_if_idle()
        raise
    from connectotype.analysis.draws import Draws

    trace, choice = pooled.trace(outcome), task.plan.choice
    draws, model = Draws(trace), chosen.models[0]
    has_features = bool(choice.features or choice.profile)
    reported = from_draws(
        draws, has_features=has_features, trust=twinned.trust if twinned else None
    )
    trial = Trial.of(model, pooled.guesses(outcome))
    naming = Naming(task.given, task.reference, draws, model, trial, engine.usable_cores)
    reported = name_cells(reported, naming, twinned.twins if twinned else None)
    run = sum_up(
        trace if is_whole else references.own_part(trace, connectome),
        outcome,
        connectome,
        _with_choice(task.identity, chosen),
        reported=reported,
        truth=task.truth,
        model_warnings=chosen.warnings,
        has_reference=task.reference is not None,
        folder=folder.path if folder else None,
    )
    run.summary["notes"][:0] = notes
    return replace(run, cells=task.cells)


def _notes(chosen: Chosen) -> list[str]:
    reason = [chosen.record["reason"]] if "reason" in chosen.record else []
    return [*reason, *chosen.plan.idle_options(chosen.record["model"])]


def _with_choice(identity: dict[str, Any], chosen: Chosen) -> dict[str, Any]:
    """The settings as they were run. Those that were asked for are kept too, for resuming."""
    settings = chosen.plan.describe()
    asked = {name: value for name, value in identity["settings"].items() if settings[name] != value}
    return identity | {"settings": settings, "choice": chosen.record | {"asked": asked}}

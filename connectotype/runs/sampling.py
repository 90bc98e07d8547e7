"""The middle of a fit: from a prepared task, through its trials and chains, to a run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from connectotype.datasets import Connectome
from connectotype.errors import InputError, SamplingError
from connectotype.runs import references
from connectotype.runs.choosing import Chosen, choose
from connectotype.runs.folder import RunFolder
from connectotype.runs.model_choice import ChosenModels
from connectotype.runs.naming import Trial
from connectotype.runs.plan import Plan
from connectotype.runs.pooled_chains import Engine, PooledChains
from connectotype.runs.run import Run
from connectotype.runs.summary import sum_up
from connectotype.runs.twinning import twin_columns, with_twins


@dataclass(frozen=True, eq=False)
class Task:
    """The `connectome` to type. That of the `models` may have further cells after its own.

    `cells` is the user's table, with any column of `truth`. It is only stored.
    """

    connectome: Connectome
    models: ChosenModels
    plan: Plan
    identity: dict[str, Any]
    truth: pd.Series | None
    cells: pd.DataFrame


def sample(task: Task, engine: Engine, folder: RunFolder | None, checkpoint_every: float) -> Run:
    """Nothing but checkpoints is written."""
    connectome, modelled, seed = task.connectome, task.models.connectome, task.identity["seed"]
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
    trace = pooled.trace(outcome)
    run = sum_up(
        trace if is_whole else references.own_part(trace, connectome),
        outcome,
        connectome,
        _with_choice(task.identity, chosen),
        model=chosen.models[0] if is_whole else None,
        trial=Trial.of(chosen.models[0], pooled.guesses(outcome), modelled),
        truth=task.truth,
        model_warnings=chosen.warnings,
        own_trust=twinned.trust if twinned else None,
        columns=twin_columns(connectome, twinned.twins) if twinned else None,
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

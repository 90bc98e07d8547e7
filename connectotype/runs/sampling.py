"""The middle of a fit: from a prepared task, through its trials and chains, to a run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from connectotype.datasets import label_column
from connectotype.runs.choosing import Chosen, choose
from connectotype.runs.folder import RunFolder
from connectotype.runs.model_choice import ChosenModels
from connectotype.runs.naming import references
from connectotype.runs.naming.calibration import Trial
from connectotype.runs.naming.given import Given, with_aside
from connectotype.runs.naming.steps import Naming, name_cells
from connectotype.runs.naming.tables import Reported, from_draws
from connectotype.runs.ongoing.chosen_cells import Focus
from connectotype.runs.plan import Plan
from connectotype.runs.pooled_chains import Engine, PooledChains
from connectotype.runs.run import Run
from connectotype.runs.similarity import with_similarity
from connectotype.runs.summary import sum_up
from connectotype.runs.twinning import Twinned, twin_columns, with_twins
from connectotype.samplers.running.dispatch import Outcome
from connectotype.support.errors import InputError, SamplingError

_NAMES_LISTED = 5


@dataclass(frozen=True, eq=False)
class Task:
    """The connectome to type is the `given` one. The `models` may have more cells after its own.

    `cells` is the user's table, with any column of `truth`. It is only stored.
    """

    given: Given
    reference: references.Reference | None
    focus: Focus | None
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
    is_joined = modelled.n_cells > connectome.n_cells
    compiled, warnings = task.models.compiled
    engine.display.notes(connectome.notes)
    engine.display.notes(warnings, "Warning")
    PooledChains([compiled], task.plan, engine)  # It refuses before the folder changes.
    engine.checkpoints = folder.begin(task.identity, checkpoint_every) if folder else None
    try:
        chosen = choose(task.plan, task.models, engine, seed)
        chosen = with_similarity(chosen, task.models)
        engine.display.notes(notes := [*_notes(chosen), *_overruled(task)])
        twinned = None if is_joined else with_twins(chosen, task.models, engine.usable_cores)
        chosen = twinned.chosen if twinned else chosen
        pooled = PooledChains([chosen.models], chosen.plan, engine)
        outcome = pooled.run(seed, [chosen.starts])
        outcome.require_a_chain()
    except (InputError, SamplingError, KeyboardInterrupt):
        if folder:
            folder.discard_if_idle()
        raise
    trace, reported = _reported(task, pooled, outcome, twinned, engine.usable_cores)
    run = sum_up(
        references.own_part(trace, connectome) if is_joined else trace,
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


def _reported(
    task: Task, pooled: PooledChains, outcome: Outcome, twinned: Twinned | None, threads: int
) -> tuple[Any, Reported]:
    from connectotype.analysis.posterior import read_posterior

    trace, model, choice = pooled.trace(outcome), pooled.models[0][0], task.plan.choice
    draws, (twins, trust) = (
        read_posterior(trace),
        (twinned.twins, twinned.trust) if twinned else (None, None),
    )
    has_features = bool(choice.features or choice.profile)
    reported = from_draws(draws, has_features=has_features, trust=trust, threads=threads)
    if task.focus is None:
        trial = Trial.of(model, pooled.guesses(outcome))
        reported = name_cells(
            reported, Naming(task.given, task.reference, draws, model, trial, threads), twins
        )
    else:
        if twins is not None:
            reported = replace(
                reported, table=reported.table.join(twin_columns(draws.connectome, twins))
            )
        trace, reported = task.focus.widened(draws, reported)
    reported = replace(reported, table=with_aside(reported.table, task.given.aside))
    return trace, reported.telling(task.given.notes, task.given.warnings)


def _notes(chosen: Chosen) -> list[str]:
    reason = [chosen.record[key] for key in ("reason", "similarity") if key in chosen.record]
    return [*reason, *chosen.plan.idle_options(chosen.record["model"])]


def _overruled(task: Task) -> list[str]:
    """A note for each column of `within` that the given labels cut across."""
    connectome, notes = task.given.connectome, []
    for column in task.plan.choice.within if connectome.known_types is not None else ():
        spans = (
            pd.Series(label_column(connectome, column)).groupby(connectome.known_types).nunique()
        )
        if names := list(spans.index[spans > 1]):
            listed = ", ".join(names[:_NAMES_LISTED]) + (", …" if names[_NAMES_LISTED:] else "")
            notes.append(
                f"The labels of {len(names):,} of the known types span several values of "
                f"{column!r} ({listed}). The labels hold, so --within does not limit those types."
            )
    return notes


def _with_choice(identity: dict[str, Any], chosen: Chosen) -> dict[str, Any]:
    """The settings as they were run. Those that were asked for are kept too, for resuming."""
    settings = chosen.plan.describe()
    asked = {name: value for name, value in identity["settings"].items() if settings[name] != value}
    return identity | {"settings": settings, "choice": chosen.record | {"asked": asked}}

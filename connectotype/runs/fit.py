"""The main job: prepare, sample, annotate, store."""

from __future__ import annotations

import gc
import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from connectotype.annotate.assignments import Assignments
from connectotype.annotate.labels import restore_labels
from connectotype.annotate.naming import Naming, name_cells
from connectotype.annotate.untyped import leave_untyped
from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import PARTNERS
from connectotype.models.spec import OPTIONS
from connectotype.runs import questions
from connectotype.runs.building import build_run
from connectotype.runs.compiling import compile_ahead
from connectotype.runs.folder import RunFolder, claim_folder, require_elsewhere
from connectotype.runs.history import FIT, History, Step
from connectotype.runs.plan import EFFORT_OPTIONS
from connectotype.runs.pooled_chains import Engine, PooledChains, open_cluster
from connectotype.runs.preparing import Task, prepare
from connectotype.runs.progress import Display
from connectotype.runs.provenance import input_files, provenance
from connectotype.runs.resources import usable_cores
from connectotype.runs.retype import retype
from connectotype.runs.run import REPORT, Run, RunLike, open_run
from connectotype.runs.sampling import Sampled, sample
from connectotype.runs.subset import Only, describe_choice
from connectotype.runs.traces import own_part
from connectotype.runs.trials import select_model
from connectotype.samplers.running.checkpoint import CHECKPOINT_SECONDS
from connectotype.support.errors import InputError, SamplingError
from connectotype.support.memory import MANY_LINKS
from connectotype.support.options import require_whole_number
from connectotype.support.threads import one_blas_thread


def fit(
    connectome: Connectome,
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    chains: int | None = None,
    likelihood: str | Mapping[str, str] | None = None,
    model: Any = None,
    features: Sequence[str] = (),
    profile: bool = False,
    block_prior: str | None = None,
    curve: str | None = None,
    degree_correction: bool | None = None,
    bins: int | str | None = None,
    places: bool | None = None,
    resolution: float | None = None,
    within: Sequence[str] = (),
    only: Only | None = None,
    neuropils: bool | None = None,
    reference: RunLike | None = None,
    similarity: Any = None,
    twin_column: str | None = None,
    labels: str | None = None,
    protocol: str | None = None,
    tune: int | None = None,
    draws: int | None = None,
    auxiliary: int | None = None,
    schedule: Callable[..., Any] | None = None,
    truth: str | None = None,
    cores: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """Find the types of a connectome's cells.

    Parameters
    ----------
    connectome : Connectome
        From `read_connectome` or `load_dataset`, with any known types and unobserved pairs.
    out : path, optional
        The folder for the run and its checkpoints. Without it nothing is written.
    seed : int, optional
        One seed gives one result, wherever the chains run. Drawn and recorded if not given.
    chains : int, optional
        Independent chains to pool.
    likelihood : str or mapping of graph name to str, optional
        ``"partners"`` for the model of partners. For a model of pairs, the name of a family, or
        ``"pairs"`` for the one that suits each graph. The default is chosen by trial.
    model : path, callable or pymc.Model, optional
        Your own model: a function of the connectome, a file that defines one as ``model``, or a
        model already built.
    features : sequence of str
        Columns of the cell table that hold a number or a category for each cell.
    profile, block_prior, curve, degree_correction, bins : optional
        As for `build_model`.
    places : bool, optional
        Whether the model of partners may learn places from the wiring. By default it does.
    resolution : float, optional
        As for `partner_model`. By default it is found by trial.
    within : sequence of str
        Columns of the cell table. No type spans two values of one, unless its labels do.
    only : str or mapping, optional
        ``"COLUMN=A,B"``. Type just those cells. The others are evidence, with closed names.
    neuropils : bool, optional
        Whether the regions in an edge list count as evidence. By default they do.
    reference : Run or path, optional
        An earlier run, after whose types the cells are named. It is left unchanged.
    similarity : path or DataFrame, optional
        With a `reference`: shape scores between its cells and these, as `read_connectome` takes.
    twin_column : str, optional
        A column of known pairs: the id of a cell's twin, or a name that the two share.
    labels : {"plain", "exact"}, optional
        Take sides and numbers off the known types, or take each just as it is written. By default
        only marks of doubt are read, such as ``Tm1?``.
    protocol : {"paper"}, optional
        The priors, kernels, iterations and pooled settings of Jonas and Kording (2015).
    tune, draws : int, optional
        Iterations of annealing and search, and then draws to keep, for each chain.
    auxiliary, schedule : optional
        As for `AnnealedStep`.
    truth : str, optional
        A column of types to score against. The model never sees it, and cells of known type are
        not scored.
    cores : int, optional
        The most cores to use on this machine. By default all.
    scheduler : str, distributed.Client or a Dask cluster, optional
        The Dask cluster that runs the chains.
    overwrite : bool
        Replace a run in `out`, once the new one is ready.
    resume : bool
        Go on from the checkpoints in `out`, which must be of the same data and settings.
    checkpoint_every : float
        Seconds between checkpoints.
    report : bool
        Write report.html in `out`.
    quiet : bool
        Show no progress and no notes.

    Returns
    -------
    Run
        If chains fail, or Ctrl-C is pressed after one has finished, it holds those that finished
        and ``summary["complete"]`` is false. Such a run never replaces a complete one.

    Raises
    ------
    InputError
        If the data, the options or `out` cannot be used. Nothing has been replaced.
    SamplingError
        If every chain fails.
    """
    options = {k: value for k, value in locals().items() if k in (*OPTIONS, *EFFORT_OPTIONS)}
    require_whole_number("--seed", seed, 0)
    require_whole_number("--cores", cores, 1)
    if not checkpoint_every >= 0:
        raise InputError(f"--checkpoint-every is {checkpoint_every}. Give seconds, 0 or more.")
    if resume and out is None:
        raise InputError("Resuming needs the run's folder. Give it as out.")
    if reference is not None:
        require_elsewhere(reference, out)
    said = {"labels": labels, "truth": truth, "twin_column": twin_column}
    task = prepare(connectome, options, reference, similarity, **said)

    display, compiling = Display(quiet=quiet), []
    if usable_cores(cores) > 1:
        is_local = model is None and scheduler is None
        compiling = compile_ahead(partners=is_local and task.spec.kind(connectome) == PARTNERS)
    inputs = [path for _, path in input_files(connectome, model=model, similarity=similarity)]
    claim = nullcontext() if out is None else claim_folder(Path(out), overwrite, resume, inputs)
    with claim as folder, one_blas_thread():
        display.notes(folder.notes if folder else ())
        identity = task.identity(seed)
        if folder and folder.holds_finished(identity):
            display.note(f"The run in {folder.path} is complete already.")
            run = open_run(folder.path)
        else:
            _settle_seed(identity, folder, display)
            with open_cluster(scheduler) as cluster:
                engine = Engine(cores, cluster, display, compiling=compiling)
                run = _make_run(task, identity, engine, folder, checkpoint_every)
            if folder:
                folder.store(run)
        display.notes(run.summary["notes"])
        display.notes(run.summary["warnings"], "Warning")
        # Its models hold several copies of the links, in cycles, and a report needs the room.
        del task
        if connectome.n_links > MANY_LINKS:
            gc.collect()
        wants_report = report and not run.summary["interrupted"]
        if folder and wants_report and not (folder.path / REPORT).exists():
            display.note("Drawing the report.")
            questions.report(run, cores=cores)
    return run


def _settle_seed(identity: dict[str, Any], folder: RunFolder | None, display: Display) -> None:
    if folder and (seed := folder.seed_to_resume(identity)) is not None:
        display.note(f"Resuming the run in {folder.path}.")
        identity["seed"] = seed
    elif identity["seed"] is None:
        identity["seed"] = secrets.randbelow(2**31)


def _make_run(
    task: Task,
    identity: dict[str, Any],
    engine: Engine,
    folder: RunFolder | None,
    checkpoint_every: float,
) -> Run:
    connectome, seed = task.labels.connectome, identity["seed"]
    compiled, warnings = task.declared.compiled
    engine.display.notes([*connectome.notes, *task.notes])
    engine.display.notes(warnings, "Warning")
    PooledChains([compiled], task.plan, engine)  # It refuses before the folder changes.
    engine.checkpoints = folder.begin(identity, checkpoint_every) if folder else None
    try:
        sampled, trace, assignments = _type_cells(task, engine, seed)
    except (InputError, SamplingError, KeyboardInterrupt):
        if folder:
            folder.discard_if_idle()
        raise
    heeded = connectome if sampled.model.kinships else replace(connectome, similarity=None)
    assignments = leave_untyped(assignments, heeded, task.spec)
    table = restore_labels(assignments.table, task.labels.aside)
    selection = sampled.selection
    assignments = replace(
        assignments,
        table=table,
        notes=(*selection.notes, *task.notes, *connectome.notes, *assignments.notes),
    ).add_messages(task.labels.notes, [*task.labels.warnings, *selection.warnings])
    labels = task.labels.by_cell.map(str).to_dict()
    step = Step(kind=FIT, table=labels, labels=labels, label_warnings=task.labels.warnings)
    files = provenance(seed, connectome, truth=task.spec.truth, model=task.model)
    return build_run(
        trace,
        assignments,
        spec=selection.plan.spec,
        history=History((step,)),
        connectome=connectome,
        cells=task.cells,
        truth=task.truth,
        about=selection.settle(identity) | files,
        outcome=sampled.outcome,
        folder=folder.path if folder else None,
    )


def _type_cells(task: Task, engine: Engine, seed: int) -> tuple[Sampled, Any, Assignments]:
    """Sample and annotate. The trace and the assignments are of the user's own cells."""
    from connectotype.wiring.classes import feature_columns

    connectome, threads = task.labels.connectome, engine.usable_cores
    if task.subset is not None:
        sampled, trace, assignments = retype(task.subset, task.plan, engine, seed)
        notes = describe_choice(assignments.table, task.labels.is_given)
        return sampled, trace, assignments.add_messages(notes)
    is_joined = task.declared.connectome.n_cells > connectome.n_cells
    selection = select_model(task.plan, task.declared, engine, seed)
    sampled = sample(selection, task.declared, engine, seed, pairs_twins=not is_joined)
    guesses = sampled.held_out
    fitted = sampled.posterior, sampled.model, guesses
    spec = task.plan.spec
    features = feature_columns(connectome, spec.features, spec.neuropils is not False)
    naming = Naming(task.labels, task.reference, *fitted, threads, task.seeds, features)
    assignments = name_cells(sampled.assignments(threads), naming, sampled.selection.twins)
    return sampled, own_part(sampled.trace, connectome) if is_joined else sampled.trace, assignments

"""The main job: input, model, compiled model, chains, run."""

from __future__ import annotations

import gc
import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from connectotype import __version__
from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import PARTNERS
from connectotype.runs import questions
from connectotype.runs.compiling import compile_ahead
from connectotype.runs.folder import RunFolder, claim_folder, data_digest, schedule_digest
from connectotype.runs.model_choice import ChosenModels, require_connectome
from connectotype.runs.naming import references
from connectotype.runs.naming.given import Given, read_labels
from connectotype.runs.ongoing.chosen_cells import Focus, Only, as_text, chosen_by
from connectotype.runs.ongoing.provenance import provenance
from connectotype.runs.plan import Plan, make_plan
from connectotype.runs.pooled_chains import Engine, open_cluster
from connectotype.runs.progress import Display
from connectotype.runs.questions import RunLike
from connectotype.runs.resources import usable_cores
from connectotype.runs.run import REPORT, Run, open_run
from connectotype.runs.sampling import Task, sample
from connectotype.runs.truth import withhold_truth
from connectotype.samplers.running.checkpoint import CHECKPOINT_SECONDS
from connectotype.support.errors import InputError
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
    labels: str | None = None,
    protocol: str | None = None,
    tune: int | None = None,
    draws: int | None = None,
    auxiliary: int | None = None,
    restarts: int | None = None,
    replicas: int | None = None,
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
    labels : {"plain", "exact"}, optional
        Take sides and numbers off the known types, or take each just as it is written. By default
        only marks of doubt are read, such as ``Tm1?``.
    protocol : {"paper"}, optional
        The priors, kernels, iterations and pooled settings of Jonas and Kording (2015).
    tune, draws : int, optional
        Iterations of annealing and search, and then draws to keep, for each chain.
    auxiliary, schedule : optional
        As for `AnnealedStep`.
    restarts, replicas : int, optional
        Deprecated, and have no effect. For more starts, raise `chains`.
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
        and ``summary["complete"]`` is false.

    Raises
    ------
    InputError
        If the data, the options or `out` cannot be used. Nothing has been replaced.
    SamplingError
        If every chain fails.
    """
    require_connectome(connectome)
    given, source = read_labels(connectome, labels), None
    if reference is not None:
        if only is not None:
            raise InputError("--only types cells within one connectome. Leave out --reference.")
        references.require_elsewhere(reference, out)
        source = references.Reference.of(reference, connectome)
        likelihood = source.likelihood(likelihood, model)
    plan = make_plan(
        given.connectome,
        likelihood=likelihood,
        model=model,
        features=features,
        profile=profile,
        block_prior=block_prior,
        curve=curve,
        degree_correction=degree_correction,
        bins=bins,
        places=places,
        resolution=resolution,
        within=within,
        only=None if only is None else as_text(only),
        neuropils=neuropils,
        protocol=protocol,
        chains=chains,
        tune=tune,
        draws=draws,
        auxiliary=auxiliary,
        restarts=restarts,
        replicas=replicas,
        schedule=schedule,
    )
    require_whole_number("--seed", seed, 0)
    require_whole_number("--cores", cores, 1)
    if not checkpoint_every >= 0:
        raise InputError(f"--checkpoint-every is {checkpoint_every}. Give seconds, 0 or more.")
    if resume and out is None:
        raise InputError("Resuming needs the run's folder. Give it as out.")
    cells = connectome.cells
    chosen = None if plan.choice.only is None else chosen_by(connectome, plan.choice.only)
    connectome, true_types = withhold_truth(given.connectome, truth, plan.choice.columns)
    given = given._replace(connectome=connectome)
    focus = None if chosen is None else Focus(connectome, chosen)
    if true_types is not None and chosen is not None:
        true_types = true_types.where(chosen, None)
    display = Display(quiet=quiet)
    display.notes(plan.notes)

    is_ready_made = plan.choice.model is None and scheduler is None
    of_partners = is_ready_made and plan.choice.kind(connectome) == PARTNERS
    compiling = compile_ahead(of_partners=of_partners) if usable_cores(cores) > 1 else []

    claim = nullcontext() if out is None else claim_folder(Path(out), overwrite, resume)
    with claim as folder, one_blas_thread():
        display.notes(folder.notes if folder else ())
        task = _task(given, source, focus, plan, seed, true_types, cells)
        if folder and folder.holds_finished(task.identity):
            display.note(f"The run in {folder.path} is complete already.")
            run = open_run(folder.path)
        else:
            _settle_seed(task.identity, folder, display)
            with open_cluster(scheduler) as cluster:
                engine = Engine(cores, cluster, display, compiling=compiling)
                run = sample(task, engine, folder, checkpoint_every)
            run.summary.update(
                provenance(run.summary["seed"], given.connectome, truth=truth, model=model)
            )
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


def _task(
    given: Given,
    source: references.Reference | None,
    focus: Focus | None,
    plan: Plan,
    seed: int | None,
    truth: pd.Series | None,
    cells: pd.DataFrame,
) -> Task:
    own = given.connectome
    modelled = references.join(own, source) if source and source.joins else own
    modelled = focus.local if focus else modelled
    models = ChosenModels(plan.choice, modelled)
    plan = plan.for_models(models)
    identity = _identity(modelled, plan, seed) | {"declared_sha256": models.digest()}
    if source and not source.joins:
        identity["reference_sha256"] = data_digest(source.connectome, ())
    return Task(given, source, focus, models, plan, identity, truth, cells)


def _identity(connectome: Connectome, plan: Plan, seed: int | None) -> dict[str, Any]:
    columns = connectome.cells.columns if plan.choice.model is not None else plan.choice.columns
    return {
        "seed": None if seed is None else int(seed),
        "settings": plan.describe(),
        "data_sha256": data_digest(connectome, columns),
        "schedule_sha256": schedule_digest(plan.settings),
        "version": __version__,
    }


def _settle_seed(identity: dict[str, Any], folder: RunFolder | None, display: Display) -> None:
    if folder and (seed := folder.seed_to_resume(identity)) is not None:
        display.note(f"Resuming the run in {folder.path}.")
        identity["seed"] = seed
    elif identity["seed"] is None:
        identity["seed"] = secrets.randbelow(2**31)

"""What `update` and `refine` share: sampling a revision's free cells, and making it a run."""

from __future__ import annotations

import os
import re
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectotype import __version__
from connectotype.annotate.assignments import Assignments
from connectotype.annotate.labels import exempt_types_notes
from connectotype.annotate.truth import withhold_truth
from connectotype.annotate.twins import TWIN_COLUMNS, twins_in
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.readers.names import find_column
from connectotype.models.declared import Held
from connectotype.models.spec import ModelSpec, UnstoredModel, name_of
from connectotype.runs import questions
from connectotype.runs.auditing import audit_pending
from connectotype.runs.building import build_run
from connectotype.runs.folder import RunFolder, claim_folder, data_digest, require_elsewhere
from connectotype.runs.history import History
from connectotype.runs.ongoing.revision import NAMES, Revision, clusters_of
from connectotype.runs.plan import later_plan
from connectotype.runs.pooled_chains import Engine
from connectotype.runs.progress import Display
from connectotype.runs.retype import Retyped, retype
from connectotype.runs.run import Run, RunLike, as_run
from connectotype.runs.subset import CellSubset, describe_choice
from connectotype.runs.traces import moved_like, revised_trace
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number
from connectotype.support.threads import one_blas_thread

_FIGURE = re.compile(r"\d[\d.,]*")


@dataclass(frozen=True, eq=False)
class Stepping:
    """A later step's `parent`, and where and how the step runs. Get one from `later_step`."""

    parent: Run
    spec: ModelSpec
    seed: int
    engine: Engine
    folder: RunFolder | None
    report: bool

    def sample(
        self,
        revision: Revision,
        free: np.ndarray,
        priors: Mapping[str, float],
        *,
        closed: bool = False,
    ) -> Retyped:
        """If `closed`, the `free` cells may join no held type."""
        release, clusters = revision.release, clusters_of(revision.table)
        _require_model(release.spec)
        start = clusters.mask(revision.is_untyped).to_numpy(object, na_value=None)
        held = Held(np.where(free, np.array(None), start), free if closed else None, priors)
        chosen = None if revision.chosen is None else revision.chosen | free
        cells = CellSubset(release.spec, _shown(revision)[0], held, chosen)
        plan = later_plan(cells.declared, self.parent.summary.get("settings", {}), free.mean())
        twins = twins_in(revision.table.iloc[cells.rows])
        with one_blas_thread():
            retyped = retype(cells, plan, self.engine, self.seed, start=start, twins=twins)
        if retyped.sampled.outcome.interrupted:
            raise KeyboardInterrupt
        return retyped

    def finish(
        self,
        revision: Revision,
        table: pd.DataFrame,
        free: np.ndarray,
        retyped: Retyped | None,
        about: Mapping[str, Any],
    ) -> Run:
        """Build and store the run. `table` has the `free` cells' types, and `about` the counts."""
        parent, release = self.parent, revision.release
        moved = free | revision.is_new_word | (release.lineage.source < 0)
        moved |= revision.is_untyped != revision.inherited["type"].isna().to_numpy()
        table = _tidied(table, moved, retyped)
        connectome, truth = _shown(revision)
        labels = table["type"].where(revision.is_said).to_numpy(object, na_value=None)
        connectome = replace(connectome, known_types=labels if revision.is_said.any() else None)
        trace = revised_trace(
            parent.trace,
            retyped and retyped.trace,
            source=release.lineage.source,
            moved=moved,
            clusters=clusters_of(table),
            labels=labels,
            renamed=revision.renamed,
        )
        if revision.is_said.any():
            model = retyped.sampled.model if retyped and revision.chosen is None else None
            table = audit_pending(table, trace, revision.words, release.spec, connectome, model)
        limits = exempt_types_notes(connectome, clusters_of(table).to_numpy(), self.spec.within)
        step = revision.step
        step = replace(
            step, notes=[*step.notes, *(k for k in limits if k not in self._notes(revision))]
        )
        summary = {
            "seed": self.seed,
            "settings": parent.summary.get("settings", {}) | release.spec.options(),
            **{key: parent.summary[key] for key in ("choice",) if key in parent.summary},
            "data_sha256": data_digest(connectome, ()),
            "version": __version__,
            **about,
        }
        naming, silhouette = (parent.summary.get(key) for key in ("naming", "silhouette"))
        silhouette = retyped.assignments.silhouette if retyped else silhouette
        notes = [] if revision.chosen is None else describe_choice(table, revision.is_said)
        cells = release.connectome.cells
        run = build_run(
            trace,
            Assignments(table, silhouette or 0.0, naming, tuple(notes)),
            spec=release.spec,
            history=parent.history.then(step),
            connectome=connectome,
            cells=cells if parent.cells is not None or len(cells.columns) else None,
            truth=truth,
            about=summary,
            outcome=retyped.sampled.outcome if retyped else None,
            folder=self.folder.path if self.folder else None,
        )
        self._inherit_judgement(run, revision, retyped, is_afresh=2 * free.sum() > len(free))
        self._store(run)
        return run

    def _notes(self, revision: Revision) -> list[str]:
        """The parent's, less those about its own step and about input that has been replaced."""
        parent, connectome = self.parent, revision.release.connectome
        stale = {*parent.history.steps[-1].notes, *parent.connectome.notes} - {*connectome.notes}
        notes = [each for each in parent.summary.get("notes", ()) if each not in stale]
        return list(dict.fromkeys([*notes, *connectome.notes]))

    def _inherit_judgement(
        self, run: Run, revision: Revision, retyped: Retyped | None, is_afresh: bool
    ) -> None:
        """Held types are no surer than they were. Only a step that types most cells judges anew."""
        summary, earlier, step = run.summary, self.parent.summary, run.history.steps[-1]
        outdated = _label_warnings(self.parent.history) if step.table else []
        fresh = [*step.label_warnings, *(retyped.sampled.outcome.warnings if retyped else ())]
        if is_afresh and retyped:
            fresh += [*retyped.assignments.warnings, *summary["warnings"]]
        else:
            summary["diagnostics"]["agreement"] |= self.parent.agreement
        if not summary["complete"]:
            fresh.insert(0, summary["warnings"][0])
        kept = (each for each in earlier.get("warnings", ()) if each not in outdated)
        # A warning that differs only in its figures replaces the earlier one.
        summary["warnings"] = list(
            {_FIGURE.sub("", each): each for each in (*kept, *fresh)}.values()
        )
        revised = {_FIGURE.sub("", each): each for each in summary["notes"]}
        notes = (revised.get(_FIGURE.sub("", each), each) for each in self._notes(revision))
        summary["notes"] = list(dict.fromkeys([*notes, *step.notes]))
        display, shown = self.engine.display, set(earlier.get("notes", ())) - set(step.notes)
        display.notes([each for each in summary["notes"] if each not in shown])
        display.notes(summary["warnings"], "Warning")

    def _store(self, run: Run) -> None:
        """The report is drawn first, so that stopping before the end replaces nothing."""
        if self.folder is None:
            return
        page = None
        if self.report:
            self.engine.display.note("Drawing the report.")
            try:
                page = questions.report_page(run, cores=self.engine.cores)
            except Exception:
                self.folder.store(run)
                raise
        self.folder.store(run, page)


@contextmanager
def later_step(
    run: RunLike,
    out: str | os.PathLike[str] | None,
    *,
    model: Any,
    seed: int | None,
    cores: int | None,
    overwrite: bool,
    report: bool,
    quiet: bool,
    note_edits: bool = True,
    inputs: Sequence[str] = (),
) -> Iterator[Stepping]:
    """Check the options that all later steps take, open the `run`, and hold the folder `out`."""
    require_whole_number("--seed", seed, 0)
    require_whole_number("--cores", cores, 1)
    require_elsewhere(run, out)
    parent, display = as_run(run, note_edits=note_edits), Display(quiet=quiet)
    spec = parent.spec
    if model is not None:
        if spec.model is None:
            raise InputError("The run's model is a ready-made one, and stays. Leave out --model.")
        spec = replace(spec, model=model)
    seed = secrets.randbelow(2**31) if seed is None else int(seed)
    claim = nullcontext() if out is None else claim_folder(Path(out), overwrite, False, inputs)
    with claim as folder:
        display.notes(folder.notes if folder else ())
        yield Stepping(parent, spec, seed, Engine(cores, None, display), folder, report)


def opening_notes(stepping: Stepping) -> list[str]:
    """What the run did not record, and any change of the user's own model."""
    parent, spec, notes = stepping.parent, stepping.spec, []
    if unrecorded := parent.history.steps[-1].about.get("unrecorded"):
        notes.append(
            f"The run is from an earlier release, which did not record {'; '.join(unrecorded)}. "
            "This step goes on without."
        )
    if spec.model_digest() != parent.spec.model_digest():
        notes.append(f"The code of {name_of(spec.model)} differs from that of the run's model.")
    return notes


def _require_model(spec: ModelSpec) -> None:
    if isinstance(spec.model, UnstoredModel):
        raise InputError(
            f"The run's model is your own ({spec.model.name}), and a run holds no code. To type "
            "cells under it, give it again with --model."
        )
    if spec.is_built:
        raise InputError(
            "A built model holds its own data, so it cannot type cells while others are held. "
            "Give model= a function of the connectome."
        )


def _shown(revision: Revision) -> tuple[Connectome, pd.Series | None]:
    """The connectome that a model may see, and the types to score against."""
    connectome, spec, parent = revision.release.connectome, revision.release.spec, revision.parent
    connectome, truth = replace(connectome, known_types=None), None
    if spec.truth and find_column(list(map(str, connectome.cells)), spec.truth, "") is not None:
        connectome, truth = withhold_truth(connectome, spec.truth, spec.columns)
    elif "truth" in parent.types and parent.summary.get("scores"):
        truth = (
            parent.types["truth"].reindex(revision.table["previous_id"]).set_axis(revision.cells)
        )
        truth = truth.astype(object).rename(parent.summary["scores"].get("column"))
    is_scored = ~revision.is_said & ~revision.is_untyped
    return connectome, None if truth is None else truth.where(is_scored, None)


def _label_warnings(history: History) -> list[str]:
    return [text for step in history.steps for text in step.label_warnings]


def _tidied(table: pd.DataFrame, moved: np.ndarray, retyped: Retyped | None) -> pd.DataFrame:
    """No column names a type that is gone, and every cell is in a type of the best chain."""
    table, types = table.copy(), table["type"].unique()
    is_rival = table["runner_up"].isin(types) & (table["runner_up"] != table["type"])
    is_stale = ~is_rival & table["runner_up"].fillna("").ne("")
    table.loc[is_stale, ["runner_up", "runner_up_confidence"]] = "", 0.0
    if "suggested" in table:
        is_open = table["suggested"].isin(types) & (table["suggested"] != table["type"])
        is_stale = ~is_open & table["suggested"].fillna("").ne("")
        table.loc[is_stale, ["suggested", "suggested_probability", "suggested_log_odds"]] = np.nan
    best = table["best_chain_type"].fillna(0).to_numpy(np.int64)
    table["best_chain_type"] = moved_like(best, pd.factorize(clusters_of(table))[0], moved)
    if retyped and "twin" in retyped.assignments.table:
        table[list(TWIN_COLUMNS)] = retyped.assignments.table[list(TWIN_COLUMNS)]
    table = table.fillna(dict.fromkeys(NAMES, ""))
    return table.astype({"confidence": float, "runner_up_confidence": float}).infer_objects()

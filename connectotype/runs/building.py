"""`build_run`: from a step's draws and assignments to a run, with its summary and its history."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from connectotype import analysis
from connectotype.analysis.grouping.assignment import are_untyped
from connectotype.annotate.assignments import Assignments
from connectotype.annotate.truth import score_against
from connectotype.datasets.columns import category_column, numeric_column
from connectotype.datasets.connectome import Connectome
from connectotype.models.spec import ModelSpec
from connectotype.runs.history import FIT, History
from connectotype.runs.provenance import anonymous, describe_data, step_record
from connectotype.runs.run import FORMAT_VERSION, Run, RunRecord
from connectotype.runs.stored_input import input_arrays
from connectotype.samplers.running.dispatch import Outcome
from connectotype.support.paths import without_folders

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

_LEARNED = (
    "The wiring repeats across a sheet, so each cell's place was learned from it. That keeps types "
    "from splitting by neighbourhood. Places are in cell_details.csv; --no-places does without."
)
_LIBRARIES = ("pymc", "pytensor", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")


def build_run(
    trace: Any,
    assignments: Assignments,
    *,
    spec: ModelSpec,
    history: History,
    connectome: Connectome,
    cells: pd.DataFrame | None,
    truth: pd.Series | None,
    about: Mapping[str, Any],
    outcome: Outcome | None,
    folder: Path | None,
) -> Run:
    """The run of the chains that finished. Without an `outcome`, nothing was sampled.

    Parameters
    ----------
    history : History
        Its last step is this one.
    connectome : Connectome
        With its labels, and without any column of `truth`. `cells` is the table as it was given.
    about : mapping
        The entries of the summary that tell what was run, and on what.
    """
    from connectotype.analysis.checks.diagnostics import about_mixing
    from connectotype.analysis.checks.verdict import misfit_warnings
    from connectotype.analysis.grouping.levels import find_levels, score_levels
    from connectotype.analysis.posterior import read_posterior

    posterior, types = read_posterior(trace), assignments.table
    outcome = outcome or Outcome([], {}, False, [])
    diagnostics = dict(analysis.diagnose(posterior, types=types))
    n_types = diagnostics["n_types"]["reported"] = types["type"][~are_untyped(types)].nunique()
    scores, notes = None, list[str]()
    if truth is not None:
        typed = types["type"][~are_untyped(types)]
        scores, notes = score_against(typed, truth, connectome, spec.reference is not None)
    notes += [each for each in about_mixing(diagnostics) if each not in diagnostics["warnings"]]
    warnings = [*assignments.warnings, *outcome.warnings, *diagnostics.pop("warnings")]
    warnings = list(dict.fromkeys([*warnings, *misfit_warnings(posterior)]))
    finished, started = len(outcome.finished), len(outcome.chains)
    if finished < started:
        can_resume = bool(folder) and history.steps[-1].kind == FIT
        remedy = " Repeat the fit with --resume to run the rest." * can_resume
        warnings.insert(0, f"Only {finished} of {started} chains finished.{remedy}")
    is_typed = ~are_untyped(types)
    levels = find_levels(posterior, types, is_typed)
    types = _with_data(types, posterior, connectome, spec, truth).join(levels.columns)
    labels = pd.Series(connectome.known_types, types.index, dtype=object)
    labels = labels if truth is None else truth.reindex(types.index)
    versions = {"connectotype": about["version"], "python": platform.python_version()}
    summary = {
        "format_version": FORMAT_VERSION,
        "complete": finished == started,
        "interrupted": outcome.interrupted,
        "n_cells": len(types),
        "n_types": n_types,
        "scores": scores,
        "levels": score_levels(levels, labels[is_typed]),
        "naming": assignments.naming,
        "warnings": warnings,
        "notes": [*assignments.notes, *notes, *[_LEARNED] * posterior.places_learned],
        "diagnostics": diagnostics,
        "silhouette": round(assignments.silhouette, 4),
        "chains": {
            "finished": outcome.finished,
            "failed": [
                {"chain": number, "reason": failure.reason}
                for number, failure in outcome.failures.items()
            ],
        },
        **about,
        "spec": spec.to_json(),
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "number_columns": types.select_dtypes(["number", "bool"]).dtypes.map(str).to_dict(),
    }
    *earlier, step = history.steps
    if earlier:
        summary["earlier"] = [each.about | {"kind": each.kind} for each in earlier]
    summary = anonymous(summary)
    record = step_record(summary) | describe_data(connectome, posterior)
    record["types_sha256"] = hashlib.sha256(types["type"].to_csv().encode()).hexdigest()
    paths = [each["path"] for each in about.get("inputs", ())]
    step = replace(step, notes=without_folders(step.notes, paths))
    step = replace(step, about=record, types=sorted(set(types["type"]) - history.names))
    kept = RunRecord(
        spec, History((*earlier, step)), input_arrays(connectome, posterior.connectome)
    )
    return Run(trace, types, summary, folder, cells, kept)


def _with_data(
    types: pd.DataFrame,
    posterior: Posterior,
    connectome: Connectome,
    spec: ModelSpec,
    truth: pd.Series | None,
) -> pd.DataFrame:
    """The columns that the report draws beside the types."""
    if truth is not None:
        types = types.assign(truth=truth)
    if measured := [each for each in spec.features if category_column(connectome, each) is None]:
        types = types.assign(depth=numeric_column(connectome, measured[0]))
    if posterior.places_learned and (places := posterior.connectome.positions) is not None:
        types = types.assign(place_x=places[:, 0].round(4), place_y=places[:, 1].round(4))
    return types

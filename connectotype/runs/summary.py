"""Summing up a fit's chains as a run: the reported types, and what summary.json says."""

from __future__ import annotations

import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from connectotype import analysis
from connectotype.datasets import category_column, numeric_column
from connectotype.datasets.connectome import Connectome
from connectotype.runs.naming.tables import Reported
from connectotype.runs.run import FORMAT_VERSION, Run
from connectotype.runs.truth import score_against
from connectotype.samplers.running.dispatch import Outcome

_LEARNED = (
    "The wiring has a map, so places were learned from it. They keep types from splitting by "
    "neighbourhood, and are in cell_details.csv. To do without, give --no-places."
)
_LIBRARIES = ("pymc", "pytensor", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")


def sum_up(
    trace: Any,
    outcome: Outcome | None,
    connectome: Connectome,
    identity: dict[str, Any],
    *,
    reported: Reported,
    truth: pd.Series | None,
    model_warnings: list[str],
    folder: Path | None,
    has_reference: bool = False,
) -> Run:
    """The run of the chains that finished. Without an `outcome`, nothing was sampled."""
    from connectotype.analysis.checks.diagnostics import about_mixing
    from connectotype.analysis.checks.verdict import misfit_warnings
    from connectotype.analysis.posterior import read_posterior

    draws, types = read_posterior(trace), reported.table
    outcome = outcome or Outcome([], {}, False, [])
    diagnostics = dict(analysis.diagnose(draws, types=types))
    scores, notes = (
        (None, [])
        if truth is None
        else score_against(types["type"], truth, connectome, has_reference)
    )
    warnings = [
        *reported.warnings,
        *outcome.warnings,
        *model_warnings,
        *diagnostics.pop("warnings"),
    ]
    warnings = list(dict.fromkeys([*warnings, *misfit_warnings(draws)]))
    finished, started = len(outcome.finished), len(outcome.chains)
    if finished < started:
        remedy = " Repeat the command with --resume to run the rest." if folder else ""
        warnings.insert(0, f"Only {finished} of {started} chains finished.{remedy}")
    versions = {"connectotype": identity["version"], "python": platform.python_version()}
    summary = {
        "format_version": FORMAT_VERSION,
        "complete": finished == started,
        "interrupted": outcome.interrupted,
        "n_cells": len(types),
        "n_types": int(types["type"].nunique()),
        "scores": scores,
        "naming": reported.naming,
        "warnings": warnings,
        "notes": [
            *connectome.notes,
            *reported.notes,
            *notes,
            *(each for each in about_mixing(diagnostics) if each not in warnings),
            *([_LEARNED] if draws.places_learned else []),
        ],
        "diagnostics": diagnostics,
        "silhouette": round(reported.silhouette, 4),
        "chains": {
            "finished": outcome.finished,
            "failed": [
                {"chain": number, "reason": failure.reason}
                for number, failure in outcome.failures.items()
            ],
        },
        **identity,
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
    }
    if truth is not None:
        types = types.assign(truth=truth)
    features = identity["settings"]["features"]
    if measured := [each for each in features if category_column(connectome, each) is None]:
        # The report draws the first measurement as a ring around the types.
        depth = pd.Series(numeric_column(connectome, measured[0]), index=connectome.cells.index)
        types = types.assign(depth=depth)
    if draws.places_learned and (places := draws.connectome.positions) is not None:
        types = types.assign(place_x=places[:, 0].round(4), place_y=places[:, 1].round(4))
    numbers = types.select_dtypes(["number", "bool"]).dtypes
    summary["number_columns"] = {name: str(dtype) for name, dtype in numbers.items()}
    return Run(trace, types, summary, folder)

"""A run, and the files that hold it."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from connectotype import analysis
from connectotype.atomic import write_files
from connectotype.errors import InputError
from connectotype.models.choices import USUAL_RESOLUTION

# Raise this only when older releases would misread a run, and go on reading every earlier one.
FORMAT_VERSION = 2

TYPES = "types.csv"
DETAILS = "cell_details.csv"
POSTERIOR = "posterior.nc"
SUMMARY = "summary.json"
REPORT = "report.html"
RUN_FILES = (TYPES, DETAILS, POSTERIOR, SUMMARY, REPORT)
# There from the start of sampling until every chain is in the files above.
UNFINISHED = "checkpoint/run.json"

# Of runs whose summary does not list its `number_columns`.
_NUMBER_COLUMNS = dict.fromkeys(
    ("confidence", "runner_up_confidence", "known_type_probability", "depth"), "float64"
)
_TRUTHS = {"true": 1, "false": 0}


@dataclass(frozen=True, eq=False)
class Run:
    """The result of `fit`. `open_run` reads one back.

    Attributes
    ----------
    trace : arviz.InferenceData or xarray.DataTree
        The draws, for ArviZ and for everything in `connectotype.analysis`.
    types : DataFrame
        A row for each cell, indexed by id: ``type``, ``confidence``, ``runner_up``,
        ``runner_up_confidence`` and ``best_chain_type``; ``truth`` and ``depth`` if it had them.
    summary : dict
        The contents of summary.json.
    folder : Path or None
        Where the run is stored.
    """

    trace: Any = field(repr=False)
    types: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    folder: Path | None = None

    def _repr_html_(self) -> str:
        from connectotype.analysis.report.notebook import summary_card

        return summary_card(self.types, self.summary, self.folder)


def resolution_of(run: Run) -> float:
    """That of a model of partners, or the usual one if the run records none."""
    found = run.summary.get("settings", {}).get("resolution")
    return USUAL_RESOLUTION if found is None else float(found)


@contextmanager
def writing(path: Path, remedy: str = "") -> Iterator[None]:
    """Turn a failure to write into a message for the user."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        remedy = remedy or "Free some space there, or choose a place that you may write to."
        raise InputError(f"{path} cannot be written ({cause}). {remedy}") from None


def save_run(run: Run, folder: Path) -> None:
    """Replace the files of the run in `folder`: all of them, or none."""
    from connectotype.compat import save_trace

    # Built in memory, because HDF5 crashes the process when a write to disk fails.
    posterior: Any = io.BytesIO()
    save_trace(run.trace, posterior)
    with writing(folder, "The chains are saved: free some space, and repeat with --resume."):
        write_files(
            {
                folder / POSTERIOR: lambda path: path.write_bytes(posterior.getbuffer()),
                folder / DETAILS: analysis.to_csv(run.types),
                folder / TYPES: analysis.to_csv(run.types[["type", "confidence"]]),
                folder / SUMMARY: json.dumps(run.summary, indent=2, allow_nan=False) + "\n",
            }
        )
        (folder / REPORT).unlink(missing_ok=True)


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read the run in a folder. Nothing in it is executed.

    Parameters
    ----------
    folder : path
        What `fit` was given as ``out``, or a copy of it.

    Returns
    -------
    Run
    """
    return read_run(Path(folder), for_arviz=True)


def read_run(folder: Path, *, for_arviz: bool) -> Run:
    """As `open_run`. ArviZ takes seconds to load, and a trace for `analysis` alone needs none."""
    summary = read_summary(folder)
    from connectotype.compat import load_trace, trace_groups

    try:
        trace = load_trace(folder / POSTERIOR, for_arviz=for_arviz)
        ids = trace_groups(trace)["posterior"]["cell"].to_numpy()
    except (OSError, ValueError, KeyError) as error:
        raise _damaged(folder / POSTERIOR, error) from None
    if (folder / DETAILS).exists():
        numbers = summary.get("number_columns", _NUMBER_COLUMNS)
        return Run(trace, _read_details(folder / DETAILS, ids.tolist(), numbers), summary, folder)
    return Run(trace, analysis.assign_types(trace), summary, folder)


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a run in a format that this release knows."""
    if not (folder / SUMMARY).is_file():
        if (folder / UNFINISHED).is_file():
            raise InputError(
                f"The run in {folder} has no finished chain. Repeat its command with --resume."
            )
        state = f"has no {SUMMARY}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {state}. Give the folder that `connectotype fit` wrote.")
    summary = read_json(folder / SUMMARY)
    version = summary.get("format_version")
    if not isinstance(version, int):
        raise _damaged(folder / SUMMARY, "it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is a run of format {version}, and this release reads formats up to "
            f"{FORMAT_VERSION}. Install a newer connectotype."
        )
    return summary


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise _damaged(path, error) from None
    if not isinstance(content, dict):
        raise _damaged(path, "it holds no JSON object")
    return content


def _read_details(path: Path, ids: list[str], numbers: dict[str, str]) -> pd.DataFrame:
    from connectotype.datasets.formula_guard import unguard

    try:
        text = pd.read_csv(path, dtype=object, keep_default_na=False, encoding="utf-8-sig")
        table = pd.DataFrame(index=text.index)
        for name, column in text.items():
            codes, entries = pd.factorize(column, use_na_sentinel=False)
            values: list[Any] = [unguard(entry) or None for entry in entries.tolist()]
            if name in numbers:
                values = [_TRUTHS.get(str(each).lower(), each) for each in values]
                table[name] = pd.Series(values, dtype=object).astype(float).to_numpy()[codes]
                table[name] = table[name].astype(numbers[name])
            else:
                table[name] = pd.Series(values).array[codes]
        table = table.set_index("cell_id")
        n_rows, table = len(table), table.loc[ids]
        if n_rows != len(ids) or table[["type", "confidence"]].isna().any(axis=None):
            raise ValueError("its cells are not the run's")
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is no longer as `connectotype fit` wrote it. Restore it, or remove it to have "
            f"the types worked out again from {POSTERIOR}."
        ) from None
    return table


def _damaged(path: Path, cause: object) -> InputError:
    if not path.exists():
        return InputError(f"{path} is missing. Copy the run's whole folder, or fit again.")
    return InputError(f"{path} is damaged ({cause}). Copy it again, or fit again with --overwrite.")

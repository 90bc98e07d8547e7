"""A run, and the files that hold it."""

from __future__ import annotations

import errno
import hashlib
import io
import json
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype import analysis
from connectotype.analysis.exports.spreadsheet import to_csv
from connectotype.analysis.grouping.assignment import are_untyped
from connectotype.analysis.grouping.levels import Levels, find_levels, is_level_column
from connectotype.analysis.posterior import Posterior, Results, read_posterior
from connectotype.datasets.columns import label_column
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.readers import names
from connectotype.models.spec import ModelSpec
from connectotype.runs import stored_tables
from connectotype.runs.history import History
from connectotype.runs.provenance import anonymous
from connectotype.runs.stored_input import Arrays, stored_connectome
from connectotype.support.atomic import Writer, write_files
from connectotype.support.errors import InputError, print_note

# Raise this only when older releases would misread a run, and go on reading every earlier one.
FORMAT_VERSION = 3

TYPES = "types.csv"
DETAILS = "cell_details.csv"
POSTERIOR = "posterior.nc"
SUMMARY = "summary.json"
REPORT = "report.html"
CELLS = "input_cells.parquet"
RUN_FILES = (TYPES, DETAILS, POSTERIOR, SUMMARY, REPORT, CELLS)
# There from the start of sampling until every chain is in the files above.
UNFINISHED = "checkpoint/run.json"

_PUBLISHED = set(map(names.key, ("truth", "type", "cell_type", "primary_type")))
# Of runs whose summary does not list its `number_columns`.
_NUMBER_COLUMNS = dict.fromkeys(
    ("confidence", "runner_up_confidence", "known_type_probability", "depth"), "float64"
)
# The group of posterior.nc that holds a copy of cell_details.csv, and digests of the other files.
# From format 3 it also holds the spec and the history, and the rest of the input.
_RECORD, _PAST, _INPUT = "run_record", "past", "input_"
# The entries of summary.json that tell one run from another.
_IDENTITY = ("seed", "settings", "data_sha256", "declared_sha256", "n_cells", "n_types")
_ENTRY_KINDS: dict[str, Any] = {
    **dict.fromkeys(("warnings", "notes", "levels"), list),
    **dict.fromkeys(("settings", "diagnostics", "chains", "versions", "number_columns"), dict),
    **dict.fromkeys(("scores", "naming", "refined"), dict | None),
}


class RunRecord(NamedTuple):
    """What a later step goes on from. `inputs` is what the trace lacks of the connectome."""

    spec: ModelSpec
    history: History
    inputs: Arrays


@dataclass(frozen=True, eq=False)
class Run(Results):
    """The result of `fit`. `open_run` reads one back.

    Attributes
    ----------
    trace : arviz.InferenceData or xarray.DataTree
        The draws, for ArviZ.
    types : DataFrame
        A row for each cell, indexed by id: ``type``, ``confidence``, ``support``, ``runner_up``,
        ``level_1`` to ``level_N``, and the other columns of cell_details.csv.
    summary : dict
        The contents of summary.json.
    folder : Path or None
        Where the run is stored.
    cells : DataFrame or None
        The cell table that the fit was given, indexed by id. None if it was not recorded.
    """

    trace: Any = field(repr=False)
    types: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    folder: Path | None = None
    cells: pd.DataFrame | None = field(default=None, repr=False)
    record: RunRecord | None = field(default=None, repr=False)
    _whole: Run | None = field(default=None, repr=False)

    @cached_property
    def _kept(self) -> RunRecord:
        if self.record is not None:
            return self.record
        from connectotype.runs.migration import migrate

        return RunRecord(*migrate(self._posterior, self.types, anonymous(self.summary), self.cells))

    @cached_property
    def _posterior(self) -> Posterior:
        posterior = read_posterior(self.trace)
        posterior.reported = self.types
        return posterior

    @property
    def spec(self) -> ModelSpec:
        """All that the fit was told or settled."""
        return self._kept.spec

    @property
    def history(self) -> History:
        """The steps that made the run, and what people said in them."""
        return self._kept.history

    @cached_property
    def connectome(self) -> Connectome:
        """The data as they were given, but for the labels."""
        if self._whole is not None:
            return self._whole.connectome.subset(self.types.index)
        modelled = self._posterior.connectome
        return stored_connectome(self._kept.inputs, modelled, self.cells, self.spec.reading)

    @property
    def agreement(self) -> dict[str, float | None]:
        """How well the first fit's draws agreed. A later step of format 2 did not keep that."""
        is_lost = any(not step.recorded for step in self.history.steps[1:])
        figures = {} if is_lost else self.summary.get("diagnostics", {}).get("agreement", {})
        return {key: figures.get(key) for key in ("within_chains", "between_chains")}

    @property
    def results(self) -> pd.DataFrame:
        """`types`, always with the column ``source``."""
        return self.types.assign(source=self.history.said.sources(self.types.index))

    @cached_property
    def typed(self) -> Run:
        """For showing types: the run without the untyped cells that have no link."""
        from connectotype.runs.traces import part_of

        kept = ~are_untyped(self.types) | (self._posterior.connectome.degrees > 0)
        if kept.all():
            return self
        trace, types = part_of(self.trace, kept), self.types[kept]
        return replace(self, trace=trace, types=types, record=self._kept, _whole=self)

    @cached_property
    def _levels(self) -> Levels:
        """A run of format 1 or 2 stored none, so they are found now."""
        if "levels" not in self.summary:
            return find_levels(self._posterior, self.types, ~are_untyped(self.types))
        columns = self.types[list(filter(is_level_column, self.types))]
        return Levels(columns, self.summary["levels"])

    def types_at(self, level: int | None = None) -> pd.Series:
        """Each cell's type, or its group at a `level` from 1 for the broadest. NaN if untyped."""
        types = self.types["type"]
        if level is not None:
            if f"level_{level}" not in self._levels.columns:
                sizes = ", ".join(
                    f"{k['level']} ({k['groups']:,} groups)" for k in self._levels.rows
                )
                raise InputError(f"The run has no level {level!r}. Choose from {sizes}.")
            types = self._levels.columns[f"level_{level}"]
        return types.mask(are_untyped(self.types))

    @property
    def published(self) -> pd.Series | None:
        """Each cell's type by ``truth``, or else by the table's ``type`` or ``cell_type``."""
        for table in (self.types.filter(["truth"]), self.connectome.cells):
            for name in (each for each in table if names.key(str(each)) in _PUBLISHED):
                labels = table[name] if name == "truth" else label_column(self.connectome, name)
                labels = pd.Series(labels, table.index, dtype=object).reindex(self.types.index)
                return labels.map(str, na_action="ignore") if labels.count() else None
        return None

    def _repr_html_(self) -> str:
        from connectotype.analysis.report.notebook import summary_card

        return summary_card(self.types, self.summary, self.folder)


RunLike = Run | str | os.PathLike[str]


def as_run(run: RunLike, *, note_edits: bool = True) -> Run:
    if isinstance(run, Run):
        return run
    return read_run(Path(run), for_arviz=False, note_edits=note_edits)


def require_outside_runs(path: Path, report_of: Path | None = None) -> None:
    """Refuse a path that is a part of any run, but for the report of the folder `report_of`."""
    real = Path(os.path.realpath(path))
    if report_of is not None and real == Path(os.path.realpath(report_of), REPORT):
        return
    reserved = {*RUN_FILES, Path(UNFINISHED).parts[0]}
    for part in (real, *real.parents):
        # Many disks do not tell capitals from small letters.
        if part.name.lower() in reserved and _holds_run(part.parent):
            raise InputError(
                f"{path} belongs to the run in {part.parent}, and would replace a file of the run "
                "or pass for one. Give another --out."
            )


def _holds_run(folder: Path) -> bool:
    """Other programs write a summary.json too, so that alone is not enough."""
    return any((folder / name).is_file() for name in (POSTERIOR, DETAILS, UNFINISHED))


@contextmanager
def writing(path: Path, remedy: str = "") -> Iterator[None]:
    """Turn a failure to write into a message. Of a run's files, only a report may be `path`."""
    try:
        require_outside_runs(path, report_of=path.parent)
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Choose a place that you may write to."
        remedy = remedy or "Free some space there, or choose another place."
        raise InputError(f"{path} cannot be written ({cause}). {remedy}") from None


def save_run(run: Run, folder: Path, remedy: str = "", report: str | None = None) -> None:
    """Replace the files of the run in `folder`: all of them, or none."""
    from connectotype.samplers.trace import constant_data
    from connectotype.support.compat import save_trace, trace_groups

    summary = json.dumps(run.summary, indent=2, allow_nan=False) + "\n"
    details, types = to_csv(run.types), _types_text(run.types)
    cells = b"" if run.cells is None else stored_tables.as_parquet(run.cells)
    spec, history, inputs = run._kept
    past = json.dumps({"spec": spec.to_json(), "history": history.to_json()})
    arrays = {_INPUT + name: array for name, array in inputs.items()}
    arrays |= {
        k: np.frombuffer(v.encode(), np.uint8) for k, v in (("details", details), (_PAST, past))
    }
    record = constant_data(arrays).assign_attrs(
        {
            SUMMARY: _identity_digest(json.loads(summary)),
            CELLS: _digest(cells),
            TYPES: _digest(types.encode()),
            "number_columns": json.dumps(run.summary.get("number_columns", _NUMBER_COLUMNS)),
        },
    )
    # Built in memory, because HDF5 crashes the process when a write to disk fails.
    posterior: Any = io.BytesIO()
    save_trace({**trace_groups(run.trace), _RECORD: record}, posterior)
    contents: dict[Path, str | Writer] = {
        folder / POSTERIOR: lambda path: path.write_bytes(posterior.getbuffer()),
        **({folder / CELLS: lambda path: path.write_bytes(cells)} if cells else {}),
        folder / DETAILS: details,
        folder / TYPES: types,
        folder / SUMMARY: summary,
        **({folder / REPORT: report} if report else {}),
    }
    with writing(folder, remedy):
        write_files(contents)
        for path in {folder / REPORT, folder / CELLS} - contents.keys():
            path.unlink(missing_ok=True)


def _types_text(types: pd.DataFrame) -> str:
    return to_csv(types[["type", "confidence"]])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _identity_digest(summary: dict[str, Any]) -> str:
    return _digest(json.dumps([summary.get(key) for key in _IDENTITY], sort_keys=True).encode())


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


def read_run(folder: Path, *, for_arviz: bool, note_edits: bool = True) -> Run:
    """As `open_run`. ArviZ takes seconds to load, and a trace for `analysis` alone needs none.

    Unless `note_edits` is off, a types.csv that was edited gets a note on standard error.
    """
    summary = read_summary(folder)
    from connectotype.support.compat import load_trace, make_trace, trace_groups

    try:
        trace = load_trace(folder / POSTERIOR, for_arviz=False)
        groups = trace_groups(trace)
        ids = groups["posterior"]["cell"].to_numpy().tolist()
        if "constant_data" not in groups:
            raise ValueError("it holds no connectome")
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, AttributeError) as error:
        raise _damaged(folder / POSTERIOR, error) from None
    record = groups.pop(_RECORD, None)
    if record is None:
        types, cells = _unrecorded_types(folder, trace, ids, summary), None
    else:
        del trace[_RECORD]
        if record.attrs[SUMMARY] != _identity_digest(summary):
            raise _of_two_runs(folder, SUMMARY)
        types, cells = _recorded_types(folder, record, ids), _recorded_cells(folder, record)
    kept = _kept_record(record) if record is not None and _PAST in record else None
    if note_edits:
        _note_edits(folder, types, None if record is None else record.attrs[TYPES])
    return Run(make_trace(groups) if for_arviz else trace, types, summary, folder, cells, kept)


def _kept_record(record: Any) -> RunRecord:
    past = json.loads(record[_PAST].to_numpy().tobytes())
    inputs = {
        k.removeprefix(_INPUT): v.to_numpy() for k, v in record.items() if k.startswith(_INPUT)
    }
    return RunRecord(ModelSpec.from_json(past["spec"]), History.from_json(past["history"]), inputs)


def _recorded_types(folder: Path, record: Any, ids: list[str]) -> pd.DataFrame:
    """The copy in posterior.nc, once cell_details.csv is seen to say the same."""
    path, copy = folder / DETAILS, record["details"].to_numpy().tobytes()
    numbers = json.loads(record.attrs["number_columns"])
    types = stored_tables.parse_results(copy, ids, numbers)
    if path.exists() and (content := _content(path)) != copy:
        try:
            found = stored_tables.parse_results(content, ids, numbers)
        except ValueError as error:
            raise _changed(path, error) from None
        if difference := stored_tables.first_difference(found, types):
            raise _changed(path, difference)
    return types


def _recorded_cells(folder: Path, record: Any) -> pd.DataFrame | None:
    path = folder / CELLS
    if not path.exists():
        return None
    if _digest(content := _content(path)) != record.attrs[CELLS]:
        raise InputError(
            f"{path} is damaged, or is from another run. Restore it, or remove it and give "
            "the table again with `connectotype update --cells`."
        )
    return pd.read_parquet(io.BytesIO(content))


def _unrecorded_types(
    folder: Path, trace: Any, ids: list[str], summary: dict[str, Any]
) -> pd.DataFrame:
    """The types of a run whose posterior.nc has no copy of them, as earlier releases wrote it."""
    if summary.get("n_cells", len(ids)) != len(ids):
        raise _of_two_runs(folder, SUMMARY)
    path, numbers = folder / DETAILS, summary.get("number_columns", _NUMBER_COLUMNS)
    if not path.exists():
        return _types_from_draws(folder, trace, ids, summary)
    try:
        types = stored_tables.parse_results(_content(path), ids, numbers)
    except ValueError as error:
        raise _changed(path, error) from None
    needed = ["runner_up", "runner_up_confidence", *summary.get("number_columns", ())]
    needed += ["given", "suggested"] * ("suggested_log_odds" in types)
    if lacking := [name for name in needed if name not in types]:
        raise _changed(path, f"it has no column {lacking[0]!r}")
    n_types = types["type"].nunique()
    if summary.get("n_types", n_types) != n_types:
        raise _changed(path, f"it has {n_types} types, and {SUMMARY} says {summary['n_types']}")
    return types


def _types_from_draws(
    folder: Path, trace: Any, ids: list[str], summary: dict[str, Any]
) -> pd.DataFrame:
    """The draws know nothing of calibration, so that is taken from types.csv."""
    types = analysis.assign_types(trace)
    if summary.get("refined"):
        print_note(f"{folder / DETAILS} is missing, so the refined types have lost their names.")
    elif (summary.get("naming") or {}).get("calibrated"):
        try:
            shown = stored_tables.parse_results((folder / TYPES).read_bytes(), ids, _NUMBER_COLUMNS)
        except (OSError, ValueError):
            print_note(
                f"{folder / DETAILS} is missing and {TYPES} cannot stand in for it, so "
                "confidences are not calibrated, and may be too high."
            )
            return types
        factor = (shown["confidence"].to_numpy() / types["confidence"]).fillna(1).clip(upper=1)
        for name in ("confidence", "runner_up_confidence", "known_type_probability"):
            types[name] = (types[name] * factor).round(4)
    return types


def _note_edits(folder: Path, types: pd.DataFrame, digest: str | None) -> None:
    path = folder / TYPES
    if not path.is_file():
        return
    if _digest(_content(path)) == (digest or _digest(_types_text(types).encode())):
        return
    try:
        cells = stored_tables.retyped_cells(path, types["type"])
    except InputError as error:
        print_note(f"{path} was changed and cannot be read, so the run's types were used. {error}")
        return
    if cells:
        print_note(
            f"{path} was edited, or is from another run: {len(cells):,} of its rows differ, such "
            f"as that of cell {cells[0]!r}. The run's own types were used. To apply the edits, run "
            f"`connectotype update {shlex.quote(str(folder))} --edits {shlex.quote(str(path))} "
            "--out DIR2`."
        )


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a run in a format that this release knows."""
    if not (folder / SUMMARY).is_file():
        if (folder / UNFINISHED).is_file():
            raise InputError(
                f"The run in {folder} has no finished chain. Repeat its `connectotype fit` "
                "with --resume."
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
    for key, kind in _ENTRY_KINDS.items():
        if key in summary and not isinstance(summary[key], kind):
            raise _damaged(folder / SUMMARY, f"its {key} is {json.dumps(summary[key])[:40]}")
    return summary


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise _damaged(path, error) from None
    if not isinstance(content, dict):
        raise _damaged(path, "it holds no JSON object")
    return content


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Copy it again.") from None


def _changed(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} was changed, or is from another run: {cause}. Restore it, or remove it to have "
        f"the types taken from {POSTERIOR}."
    )


def _of_two_runs(folder: Path, name: str) -> InputError:
    return InputError(
        f"{folder / name} and {folder / POSTERIOR} are not of one run. Copy the run's whole folder "
        "again."
    )


def _damaged(path: Path, cause: object) -> InputError:
    if not path.exists():
        return InputError(f"{path} is missing. Copy the run's whole folder, or fit again.")
    return InputError(f"{path} is damaged ({cause}). Copy it again, or fit again.")

"""What summary.json says of where a run came from: its command, its files and its label columns."""

from __future__ import annotations

import hashlib
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from connectotype.analysis.wording import counted
from connectotype.datasets import Connectome, label_column
from connectotype.datasets.origin import Reading, files_among, split_animal
from connectotype.datasets.readers.sources import split_sheet
from connectotype.support.errors import InputError
from connectotype.support.options import flag
from connectotype.support.paths import without_folders

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.runs.history import Step

_FILES = (
    "edges",
    "undirected",
    "cells",
    "unobserved",
    "distances",
    "synapse_depths",
    "similarity",
    "model",
    "id_map",
    "edits",
)
_BEFORE_A_PATH = ("update", "refine", "--out", "--reference", *map(flag, _FILES))
_COLUMNS = ("known_types", "truth", "side_column", "animal_column")
_HANDED_ON = (
    "command",
    "dataset",
    "inputs",
    "label_columns",
    "seed",
    "settings",
    "data_sha256",
    "n_cells",
    "n_types",
    "version",
    "updated",
    "refined",
)
_NEGATED = ("places", "degree_correction", "neuropils")
# These say where and how a run is made, and never change its result.
_INCIDENTAL = ("cores", "scheduler", "quiet", "overwrite", "resume", "checkpoint_every")


_COMMAND: ContextVar[tuple[Sequence[str], Mapping[str, Any] | None]] = ContextVar(
    "command", default=((), None)
)


@contextmanager
def as_command(verb: Sequence[str], flags: Mapping[str, Any]) -> Iterator[None]:
    """Runs that are made meanwhile record this command. Its `flags` are by keyword."""
    token = _COMMAND.set((verb, flags))
    try:
        yield
    finally:
        _COMMAND.reset(token)


def provenance(seed: int, connectome: Connectome | None, **keywords: Any) -> dict[str, Any]:
    """The keys ``command``, ``dataset``, ``inputs`` and ``label_columns``.

    A call from Python has no command. Then `connectome` and its `keywords` tell what they can.
    """
    verb, flags = _COMMAND.get()
    files = (_checked(*each) for each in input_files(connectome, **keywords))
    known = None if connectome is None else _column_of_labels(connectome)
    given = {**({"known_types": known} if flags is None else flags), **keywords}
    return {
        "command": None if flags is None else _command(verb, {**flags, "seed": seed}),
        "dataset": given.get("dataset"),
        "inputs": list(files),
        "label_columns": {role: given[role] for role in _COLUMNS if given.get(role) is not None},
    }


def input_files(connectome: Connectome | None, **keywords: Any) -> list[tuple[str, str]]:
    """The role and the path of each file that the command, or else the call, was given."""
    flags = _COMMAND.get()[1]
    given = {**(flags or {}), **keywords}
    read = () if connectome is None or flags is not None else connectome.files
    return [*read, *files_among({role: given.get(role) for role in _FILES})]


def anonymous(record: dict[str, Any]) -> dict[str, Any]:
    """A summary, or a step's record, that names files and runs without their folders."""
    paths, commands = [], {}
    for step in (record, *record.get("earlier", ())):
        paths += [each["path"] for each in step.get("inputs", ())]
        commands[id(step)] = words = shlex.split(step.get("command") or "")
        after = pairwise(words)
        named = [word for before, word in after if before in _BEFORE_A_PATH and word[:2] != "--"]
        paths += [split_animal(word)[1] for word in named]

    def cut(step: dict[str, Any]) -> dict[str, Any]:
        command = shlex.join(without_folders(commands[id(step)], paths))
        return without_folders(step, paths) | ({"command": command} if command else {})

    earlier = {"earlier": list(map(cut, record["earlier"]))} if "earlier" in record else {}
    return cut(record) | earlier


def require_no_input(path: Path, steps: Sequence[Step]) -> None:
    """Refuse to write over a file that a run was read from, wherever that lies now."""
    found = _checked("", str(path))["sha256"]
    for each in (each for step in steps for each in step.about.get("inputs", ())):
        # By its name too, since it may have been added to.
        if found and (found == each["sha256"] or path.name == split_sheet(each["path"])[0].name):
            raise InputError(
                f"{path} would be replaced, and the run was read from it ({flag(each['role'])}). "
                "Give another --out."
            )


def _command(verb: Sequence[str], flags: Mapping[str, Any]) -> str:
    words = ["connectotype", *verb]
    for keyword, values in flags.items():
        name = flag(keyword)
        for value in () if keyword in _INCIDENTAL else _listed(values):
            if isinstance(value, bool):
                words += [name] if value else [f"--no-{name[2:]}"] * (keyword in _NEGATED)
            else:
                words += [name, str(value)]
    return shlex.join(words)


def _listed(value: Any) -> Sequence[Any]:
    return () if value is None else value if isinstance(value, list | tuple) else (value,)


def _checked(role: str, source: str) -> dict[str, Any]:
    """A file with its checksum. A pipe, which was read once already, has none."""
    entry = {"role": role, "path": source, "bytes": None, "sha256": None}
    path = split_sheet(source)[0]
    try:
        if not path.is_file():
            return entry
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return entry | {"bytes": file.tell(), "sha256": digest}
    except OSError:
        return entry


def reading_of(connectome: Connectome) -> Reading:
    """Its `reading`, less what a program has changed since."""
    keywords = {**connectome.reading.keywords, "known_types": _column_of_labels(connectome)}
    for keyword, values in (("side_column", "sides"), ("animal_column", "animals")):
        if getattr(connectome, values) is None:
            keywords.pop(keyword, None)
    kept = {keyword: value for keyword, value in keywords.items() if value is not None}
    return replace(connectome.reading, keywords=kept)


def _column_of_labels(connectome: Connectome) -> str | None:
    """The column that holds exactly the known types."""
    if connectome.known_types is None:
        return None
    named = _listed(connectome.reading.keywords.get("known_types"))
    for column in map(str, [*named, *connectome.cells.columns]):
        try:
            if (label_column(connectome, column) == connectome.known_types).all():
                return column
        except InputError:
            continue
    return None


def step_record(summary: Mapping[str, Any]) -> dict[str, Any]:
    """What a history keeps of a run's summary."""
    return {key: summary[key] for key in _HANDED_ON if key in summary}


def describe_data(connectome: Connectome, posterior: Posterior) -> dict[str, Any]:
    """What `methods` says of a step's data and model, once later steps have replaced them."""
    has = {
        "positions": connectome.positions,
        "distances": connectome.distances,
        "sides": connectome.sides,
        counted(len(connectome.animal_names), "animal"): connectome.animals,
    }
    return {
        "graphs": {k: [graph.directed, len(graph.pre)] for k, graph in connectome.graphs.items()},
        "extras": [name for name, values in has.items() if values is not None],
        "min_synapses": connectome.reading.keywords.get("min_synapses"),
        "has_distance": posterior.has_distance,
    }

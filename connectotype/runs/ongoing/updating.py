"""`update`: carry a run on to newer data or corrections, and change only what they call for."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.wording import counted, is_numbered
from connectotype.annotate.labels import read_labels
from connectotype.datasets.connectome import Connectome, require_connectome
from connectotype.datasets.readers.names import listed
from connectotype.runs.history import UPDATE, Step
from connectotype.runs.ongoing.adopting import adopt_level
from connectotype.runs.ongoing.edits import Renames, read_edits, read_renames
from connectotype.runs.ongoing.inheritance import Release, inherit
from connectotype.runs.ongoing.placing import place_cells
from connectotype.runs.ongoing.relabelling import relabel
from connectotype.runs.ongoing.releases import COLUMNS, read_release
from connectotype.runs.ongoing.revision import Revision
from connectotype.runs.ongoing.spelling import Spelling
from connectotype.runs.ongoing.stepping import Stepping, later_step, opening_notes
from connectotype.runs.provenance import input_files, provenance
from connectotype.runs.run import Run, RunLike
from connectotype.support.errors import InputError


def update(
    run: RunLike,
    connectome: Connectome | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    id_map: Any = None,
    edits: Any = None,
    rename: Renames = (),
    level: int | None = None,
    types: str | Sequence[str] = (),
    labels: str | None = None,
    model: Any = None,
    seed: int | None = None,
    cores: int | None = None,
    overwrite: bool = False,
    report: bool = True,
    quiet: bool = False,
    **reading: Any,
) -> Run:
    """Carry a run on to newer data or to corrections. Only new and changed cells are typed again.

    All that is not given is inherited from the run: its model, its cell table, its other graphs,
    how its files were read, and what people have said of its cells.

    Parameters
    ----------
    run : Run or path
        It is left unchanged.
    connectome : Connectome, optional
        The newer data, already read.
    id_map : path or DataFrame, optional
        ``old_id,new_id``, with several rows for a split or a merge. Without it, a changed id is
        recognised by its wiring where that is clear.
    edits : path, DataFrame or mapping, optional
        ``cell_id,type``, or a table of the run's that was edited. A blank type has the cell typed
        again.
    rename : str, sequence of str, or mapping
        ``"OLD=NEW"`` renames a type, or joins it to the one that has that name.
    level : int, optional
        Take this level as the types, in a step of its own. They stay the model's guess, and types
        that people named are not joined with each other.
    types : str or sequence of str
        With `level`, change only the cells of these types, or of these groups of the level.
    model : path or callable, optional
        The run's own model again, if it was the user's, since a stored run holds no code.
    out, labels, seed, cores, overwrite, report, quiet : optional
        As for `fit`.
    **reading
        The newer data as keywords of `read_connectome`, such as ``edges="newer.csv"``, in place of
        `connectome`. They are read as the run's were.

    Returns
    -------
    Run
        Types keep their names and numbers, and no number is used twice. Its ``types`` has each
        cell's ``previous_id``, and its ``source``: "label", "edit" or "model".
    """
    options: dict[str, Any] = {
        "seed": seed,
        "cores": cores,
        "overwrite": overwrite,
        "report": report,
    }
    files = {"id_map": id_map, "edits": edits, "model": model, **reading}
    if level is None and types:
        raise InputError("--types says which types take a --level. Give that too.")
    changes = connectome, id_map, edits, rename or None, labels, *reading.values()
    if level is not None and any(each is not None for each in changes):
        raise InputError("--level is a step of its own. Make the other changes before or after it.")
    options["inputs"] = [path for _, path in input_files(connectome, **files)]
    with later_step(
        run, out, model=model, quiet=quiet, note_edits=edits is None, **options
    ) as stepping:
        release = _release(stepping, connectome, reading, id_map)
        if labels is not None:
            release = replace(release, spec=replace(release.spec, labels=labels))
        revision = _revise(stepping, release, edits, rename)
        table, free, retyped = revision.table, _free_cells(revision), None
        if level is not None:
            revision, table = adopt_level(revision, level, types)
        elif free.any() or release.differs:
            retyped = stepping.sample(revision, free, _priors(revision, free))
            table = place_cells(revision, free, retyped)
        about = provenance(stepping.seed, connectome, **files)
        about["updated"] = _counts(revision, free)
        if level is not None:
            changed = int((table["type"] != revision.table["type"]).sum())
            about["updated"] |= {"level": level, "regrouped": changed}
        return stepping.finish(revision, table, free, retyped, about)


def _release(
    stepping: Stepping, newer: Connectome | None, reading: dict[str, Any], id_map: Any
) -> Release:
    parent, spec = stepping.parent, stepping.spec
    older, reading = parent.connectome, {k: v for k, v in reading.items() if v is not None}
    columns = {keyword: str(reading[keyword]) for keyword in COLUMNS if keyword in reading}
    if len(reading) > len(columns):
        if newer is not None:
            raise InputError("Give the newer data either as a connectome or as files, not both.")
        newer = read_release(older, reading)
    elif newer is None and id_map is not None:
        raise InputError("--id-map leads to the ids of a newer release. Give that with --edges.")
    elif newer is None and not columns:
        return Release.unchanged(older, spec)
    elif newer is None:
        newer = replace(
            older, cells=older.cells[[]], reading=replace(older.reading, has_table=False)
        )
    require_connectome(newer)
    return inherit(older, spec, pd.factorize(parent.types["type"])[0], newer, id_map, columns)


def _revise(stepping: Stepping, release: Release, edits: Any, rename: Renames) -> Revision:
    """The step, in the order in which its parts take effect: ids, labels, edits and renames."""
    parent, connectome, spec = stepping.parent, release.connectome, release.spec
    notes = [*opening_notes(stepping), *release.notes]
    revision = Revision(parent, release, _changed_ids(parent.types.index, release))
    types = set(revision.inherited["type"].dropna())
    if connectome.known_types is not None:
        given = read_labels(connectome, spec.labels)
        column = given.by_cell.reindex(revision.cells).fillna("")
        step = relabel(revision.step, revision.history.said, column, types)
        revision = Revision(parent, release, replace(step, label_warnings=given.warnings))
        notes += given.notes
    step = revision.step
    types = {*map(revision.renamed, types), *step.labels.values()} - {""}
    spelling = Spelling(
        types, revision.history, exact=spec.labels == "exact", blank_labels=connectome.blank_labels
    )
    said = read_edits(edits, parent, revision.cells, release.lineage, spelling)
    known = types | set(said.types.values()) - {""}
    renames = read_renames(rename, known, spelling)
    for old, new in said.renames.items():
        if (old := revision.renamed(old)) in known:
            renames.setdefault(old, renames.get(new, new))
    current = revision.table["type"]
    confirmed = {cell: name for cell, name in said.types.items() if current[cell] == name}
    revision = revision.with_step(
        edits={cell: name for cell, name in said.types.items() if cell not in confirmed},
        confirmations=confirmed,
        renames=renames,
    )
    return revision.with_step(notes=[*notes, *said.notes, *spelling.notes, *_notes(revision)])


def _changed_ids(old: pd.Index, release: Release) -> Step:
    new, (source, successor) = release.connectome.cells.index, release.lineage
    later = pd.Series(np.append(new, "")[successor], old)
    earlier = pd.Series(np.append(old, "")[source], new)
    return Step(
        kind=UPDATE,
        successors=later[later != old].to_dict(),
        predecessors=earlier[earlier != new].to_dict(),
    )


def _free_cells(revision: Revision) -> np.ndarray:
    types = revision.table["type"]
    is_due = revision.release.changed | revision.lost_word | types.isna().to_numpy()
    is_due |= types.isin(revision.lapsed).to_numpy()
    free = is_due & ~revision.is_said & ~revision.is_untyped
    # A type that a person named keeps a cell, where it has no other that is held.
    clusters = revision.table.get("subtype", types)
    return free & ~(revision.anchors & ~clusters.isin(clusters[~free]).to_numpy())


def _priors(revision: Revision, free: np.ndarray) -> dict[str, float]:
    """A few held names say nothing of how likely a new type is, unless they are labels."""
    has_labels = bool(revision.parent.history.steps[0].labels)
    return {} if has_labels or free.mean() < 0.5 else {"new_type_cost": 0.0}


def _notes(revision: Revision) -> list[str]:
    """On the words that this step could not keep, or that may have been meant more widely."""
    step, earlier, notes = revision.step, revision.parent.history.said.words, []
    if lost := [cell for cell, new in step.successors.items() if not new and cell in earlier]:
        notes.append(
            f"The input lacks {counted(len(lost), 'labelled or edited cell')}, such as "
            f"{lost[0]!r}. If their ids changed, give --id-map."
        )
    if disputed := revision.history.said.disputed:
        notes.append(
            f"Cells with different labels were merged into {counted(len(disputed), 'cell')}, such "
            f"as {disputed[0]!r}. The wiring types those."
        )
    if step.relabelled:
        moves = [f"{old!r} to {new!r}" for old, new in step.relabelled.items()]
        notes.append(
            f"The labels rename {listed(moves, quote=False)}, with their unlabelled cells."
        )
    if revision.lapsed:
        notes.append(
            f"No cell is labelled {listed(sorted(revision.lapsed))} any more, so the cells that "
            "had such a name were typed again."
        )
    was, types = revision.inherited["type"], set(revision.inherited["type"].dropna())
    for cell, name in step.edits.items():
        if name and name not in types and pd.notna(was[cell]) and is_numbered(was[cell]):
            hint = f"To name its whole type, give --rename {was[cell]}={name}."
            return [*notes, f"An edit moves only its own cell, such as {cell!r}. {hint}"]
    return notes


def _counts(revision: Revision, free: np.ndarray) -> dict[str, Any]:
    step, (source, successor) = revision.step, revision.release.lineage
    return {
        "new_cells": int((source < 0).sum()),
        "lost_cells": int((successor < 0).sum()),
        "changed_ids": sum(map(bool, step.predecessors.values())),
        "typed": int(free.sum()),
        "typed_again": int((free & (source >= 0)).sum()),
        "labels": sum(map(bool, step.labels.values())),
        "withdrawn_labels": sum(not name for name in step.labels.values()),
        "edits": len(step.edits) + len(step.confirmations),
        "confirmations": len(step.confirmations),
        "renamed": step.relabelled | step.renames,
    }

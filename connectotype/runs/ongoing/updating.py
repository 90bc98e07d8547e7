"""Carry a run on to newer data or to corrections, and change no more than they call for."""

from __future__ import annotations

import os
import re
import secrets
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype import __version__
from connectotype.analysis.wording import counted
from connectotype.datasets import Connectome
from connectotype.runs import questions
from connectotype.runs.folder import claim_folder, data_digest
from connectotype.runs.model_choice import require_connectome
from connectotype.runs.naming.given import read_labels
from connectotype.runs.naming.references import require_elsewhere
from connectotype.runs.naming.tables import Reported
from connectotype.runs.ongoing.edits import Edits, Renames, read_edits
from connectotype.runs.ongoing.lineage import Lineage, trace_cells
from connectotype.runs.ongoing.placing import Placed, place_cells
from connectotype.runs.ongoing.provenance import history_of, provenance
from connectotype.runs.pooled_chains import Engine
from connectotype.runs.progress import Display
from connectotype.runs.questions import RunLike, as_run
from connectotype.runs.retyping import with_labels
from connectotype.runs.run import Run
from connectotype.runs.summary import sum_up
from connectotype.runs.twinning import COLUMNS as TWINS
from connectotype.support.options import flag, require_whole_number

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

#: Values of the column ``source``: whose word a cell's type is.
LABEL, EDIT, MODEL = "label", "edit", "model"
_OWN = ["confidence", "runner_up", "runner_up_confidence"]


def update(
    run: RunLike,
    connectome: Connectome | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    id_map: Any = None,
    edits: Any = None,
    rename: Renames = (),
    seed: int | None = None,
    cores: int | None = None,
    overwrite: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """Carry a run on to newer data or to corrections. Only new and changed cells are typed again.

    Parameters
    ----------
    run : Run or path
        It is left unchanged.
    connectome : Connectome, optional
        The newer data, with any labels. By default the run's own.
    id_map : path or DataFrame, optional
        ``old_id,new_id``, with several rows for a split or a merge. Without it, a changed id is
        recognised by its wiring where that is clear.
    edits : path, DataFrame or mapping, optional
        ``cell_id,type``, or an edited types.csv. A blank type has the cell typed again.
    rename : str, sequence of str, or mapping
        ``"OLD=NEW"`` renames a type, or joins it to the one that has that name.
    out, seed, cores, overwrite, report, quiet : optional
        As for `fit`.

    Returns
    -------
    Run
        Types keep their names and numbers, and no number is used twice. Its ``types`` has each
        cell's ``previous_id``, and its ``source``: "label", "edit" or "model".
    """
    from connectotype.analysis.posterior import read_posterior

    require_whole_number("--seed", seed, 0)
    require_whole_number("--cores", cores, 1)
    require_elsewhere(run, out)
    parent = as_run(run, note_edits=edits is None)
    earlier = read_posterior(parent.trace)
    newer = _own_data(earlier) if connectome is None else connectome
    require_connectome(newer)
    before = parent.types.reindex(earlier.connectome.cells.index)
    lineage = trace_cells(earlier.connectome, newer, id_map)
    said = read_edits(edits, rename, before["type"], newer.cells.index, lineage)
    given = read_labels(newer, None)
    table, notes = _inherited(before, _sources(parent, earlier), given.connectome, lineage, said)
    free = (table["source"] == MODEL).to_numpy() & (
        lineage.changed | table["type"].isna().to_numpy()
    )
    seed = secrets.randbelow(2**31) if seed is None else int(seed)
    display = Display(quiet=quiet)
    with nullcontext() if out is None else claim_folder(Path(out), overwrite, False) as folder:
        engine, start = Engine(cores, None, display), table["type"].to_numpy(object, na_value=None)
        placed = place_cells(parent, earlier, newer, start, free, lineage.source, engine, seed)
        table, last_number = _with_placed(table, free, placed, parent)
        labels = np.where(table["source"] == MODEL, np.array(None), table["type"])
        labelled = replace(newer, known_types=labels)
        counts = _counts(lineage, free, said)
        notes += [*lineage.notes, *given.notes, *_unrecorded(parent, earlier, newer)]
        reported = Reported(
            table, parent.summary.get("silhouette", 0.0), None, tuple(notes), tuple(given.warnings)
        )
        identity = {
            "seed": seed,
            "settings": parent.summary.get("settings", {}) | {"features": []},
            "data_sha256": data_digest(labelled, ()),
            "version": __version__,
        }
        result = sum_up(
            with_labels(placed.trace, labels),
            placed.outcome,
            labelled,
            identity,
            reported=reported,
            truth=None,
            model_warnings=[],
            folder=folder.path if folder else None,
        )
        result = replace(result, cells=parent.cells if connectome is None else connectome.cells)
        result.summary.update(
            provenance(seed, connectome, id_map=id_map, edits=edits),
            earlier=history_of(parent),
            updated=counts | {"renamed": said.renames},
            last_number=last_number,
        )
        display.notes(result.summary["notes"])
        display.notes(result.summary["warnings"], "Warning")
        if folder:
            folder.store(result)
            if report:
                display.note("Drawing the report.")
                questions.report(result, cores=cores)
    return result


def _own_data(earlier: Posterior) -> Connectome:
    positions = None if earlier.places_learned else earlier.connectome.positions
    return replace(earlier.connectome, positions=positions, known_types=None)


def _sources(parent: Run, earlier: Posterior) -> np.ndarray:
    """Whose word each old cell's type is. `refine` holds cells as known that no person labelled."""
    cells, known = earlier.connectome.cells.index, earlier.connectome.known_types
    if "source" in parent.types:
        return parent.types["source"].reindex(cells).to_numpy(object)
    is_label = known is not None and "refined" not in parent.summary and pd.notna(known)
    return np.where(np.broadcast_to(is_label, len(cells)), LABEL, MODEL).astype(object)


def _inherited(
    before: pd.DataFrame, sources: np.ndarray, newer: Connectome, lineage: Lineage, said: Edits
) -> tuple[pd.DataFrame, list[str]]:
    """Each new cell's row from its old one, with what people have said since."""

    def renamed(column: pd.Series) -> pd.Series:
        return column.map(lambda name: said.renames.get(name, name)).astype(object)

    kept = [each for each in ("type", *_OWN, "subtype", "chosen", *TWINS) if each in before]
    old = before[kept].assign(source=sources, previous_id=before.index)
    old = old.assign(type=renamed(old["type"]), runner_up=renamed(old["runner_up"].fillna("")))
    table = (
        old.reset_index(drop=True)
        .reindex(lineage.source)
        .set_axis(newer.cells.index.rename("cell_id"))
    )
    if lineage.changed.any() or not table.index.equals(before.index):
        table = table.drop(columns=["chosen", *TWINS], errors="ignore")
    # A label goes with the largest part of its cell, unless a merge brings in another label.
    pairs, notes = lineage.parents.tocoo(), []
    is_said = sources[pairs.col] != MODEL
    disputed = (
        pd.Series(old["type"].to_numpy()[pairs.col[is_said]]).groupby(pairs.row[is_said]).nunique()
    )
    disputed = disputed.index[disputed > 1]
    table["source"] = table["source"].where(lineage.heir, MODEL)
    if len(disputed):
        table.loc[table.index[disputed], "source"] = MODEL
        notes.append(
            f"Cells with different labels were merged into {counted(len(disputed), 'cell')}, such "
            f"as {table.index[disputed[0]]!r}. The wiring types those."
        )
    labels = pd.Series(newer.known_types, range(len(table)), dtype=object).dropna()
    # An earlier correction stands against the table that it corrected.
    labels = renamed(labels[table["source"].to_numpy()[labels.index] != EDIT])
    for source, types in ((LABEL, labels), (EDIT, renamed(said.types))):
        rows = table.index[types.index.astype(int)]
        table.loc[rows, "type"] = types.mask(types == "").to_numpy()
        table.loc[rows, "source"] = np.where(types == "", MODEL, source)
    table.loc[table["source"] != MODEL, _OWN] = 1.0, "", 0.0
    return table, notes


def _with_placed(
    table: pd.DataFrame, free: np.ndarray, placed: Placed, parent: Run
) -> tuple[pd.DataFrame, int]:
    """Fill in the `free` cells. Also returns the highest number that a type has ever had."""
    from connectotype.analysis.grouping.assignment import NUMBERED, new_prefix

    held, table = set(table["type"][~free]), table.copy()
    ever = {*parent.types["type"].unique(), *held}
    numbered = [
        found for name in sorted(ever) if (found := re.fullmatch(rf"({NUMBERED})(\d+)", name))
    ]
    last = max([parent.summary.get("last_number", 0), *(int(each[2]) for each in numbered)])
    prefix, width = (numbered[-1][1], len(numbered[-1][2])) if numbered else (new_prefix(ever), 2)
    found, names = placed.table[free], {name: name for name in held}
    # A type whose cells have all changed lives on in the group that most of them are in.
    moves = pd.DataFrame({"now": found["type"], "was": table["type"][free]}).value_counts()
    sizes, old_sizes = found["type"].value_counts(), table["type"][free].value_counts()
    for (now, was), count in moves.items():
        if (
            now not in names
            and was not in names.values()
            and 2 * count >= max(sizes[now], old_sizes[was])
        ):
            names[now] = was
    for now in (each for each in sizes.index if each not in names):
        last += 1
        names[now] = f"{prefix}{last:0{width}}"
    table.loc[free, ["type", *_OWN]] = found.assign(
        type=found["type"].map(names),
        runner_up=found["runner_up"].map(lambda each: names.get(each, "")),
    )[["type", *_OWN]]
    is_rival = table["runner_up"].isin(table["type"].unique()) & (
        table["runner_up"] != table["type"]
    )
    table["runner_up"] = table["runner_up"].where(is_rival, "")
    table["runner_up_confidence"] = table["runner_up_confidence"].where(is_rival, 0.0)
    if "subtype" in table:
        was = parent.types["type"].reindex(table["previous_id"]).to_numpy(object)
        table["subtype"] = table["subtype"].where(table["type"] == was, table["type"])
    table.insert(4, "best_chain_type", placed.table["best_chain_type"])
    return table.fillna({"previous_id": ""}), last


def _counts(lineage: Lineage, free: np.ndarray, said: Edits) -> dict[str, Any]:
    return {
        "new_cells": int((lineage.source < 0).sum()),
        "lost_cells": int((lineage.parents.sum(axis=0) == 0).sum()),
        "typed_again": int((free & (lineage.source >= 0)).sum()),
        "edits": len(said.types),
    }


def _unrecorded(parent: Run, earlier: Posterior, newer: Connectome) -> list[str]:
    notes = [
        f"The run had {what}, and the input has none. To keep them, repeat {option}."
        for what, option in (("sides", "--side-column"), ("animals", "--animal-column"))
        if getattr(earlier.connectome, what) is not None and getattr(newer, what) is None
    ]
    if "refined" in parent.summary:
        notes.append(
            "A refined run does not record which types were labels, so none counts as one."
        )
    settings = parent.summary.get("settings", {})
    if unused := [flag(k) for k in ("features", "within", "profile", "model") if settings.get(k)]:
        notes.append(
            f"New and changed cells are typed by their wiring alone, without {', '.join(unused)}."
        )
    return notes

"""Cells that have no type: those with no evidence, and those outside ``--only``."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import are_untyped
from connectotype.analysis.wording import counted, is_numbered
from connectotype.annotate.assignments import Assignments, renumbered
from connectotype.datasets.columns import label_column
from connectotype.datasets.connectome import Connectome
from connectotype.models.spec import ModelSpec


def untyped_name(names: Iterable[Any]) -> str:
    """What stands for no type, unlike any of these `names`."""
    name, taken = "untyped", {str(each).casefold() for each in names}
    while any(each.startswith(name) for each in taken):
        name = f"still-{name}"
    return name


def lack_evidence(connectome: Connectome, spec: ModelSpec, by_depth: bool = False) -> np.ndarray:
    """(cell,): whether it has no link, and nothing else that the model reads."""
    lacking = connectome.degrees == 0
    # A user's model may read anything, and with no links at all it must.
    if lacking.all() or (spec.model is not None and len(connectome.cells.columns)):
        return np.zeros_like(lacking)
    for column in spec.features:
        lacking &= pd.isna(label_column(connectome, column))
    if (scores := connectome.similarity) is not None:
        lacking[scores.pre] = lacking[scores.post] = False
    if (by_depth or spec.depth_axis) and connectome.positions is not None:
        lacking &= np.isnan(connectome.positions).any(axis=1)
    if spec.profile and connectome.synapses is not None:
        lacking[connectome.synapses["cell"].to_numpy()] = False
    return lacking


def leave_untyped(assignments: Assignments, connectome: Connectome, spec: ModelSpec) -> Assignments:
    """Take the type from each unlabelled cell that has no evidence for it."""
    table = assignments.table.copy()
    labels = pd.Series(connectome.known_types, table.index, dtype=object)
    lacking = lack_evidence(connectome, spec, assignments.by_depth)
    cells = lacking & labels.isna().to_numpy() & ~are_untyped(table)
    if not cells.any():
        return assignments
    name = untyped_name(table["type"][~are_untyped(table)].unique())
    blanks: dict[str, Any] = {"type": name, "subtype": name, "runner_up": "", "known_type": ""}
    blanks |= dict.fromkeys(
        ("confidence", "support", "runner_up_confidence", "known_type_probability"), 0.0
    )
    for column in blanks.keys() & set(table):
        table.loc[cells, column] = blanks[column]
    names = {*labels.dropna(), *(each for each in table["type"].unique() if not is_numbered(each))}
    if "subtype" not in table and spec.reference is None:  # Their type's number has fallen free.
        table = renumbered(table, names - {name}, ~table["type"].isin(names).to_numpy())
    count = counted(int(cells.sum()), "cell")
    note = f"No link and no other evidence tells the type of {count}, so they are {name!r}."
    return replace(assignments, table=table).add_messages([note])

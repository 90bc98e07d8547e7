"""Labels as people keep them: with marks of doubt, with sides or numbers, and on outdated ids."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from connectotype.analysis.wording import counted
from connectotype.datasets import Connectome, label_column
from connectotype.datasets.readers.names import listed
from connectotype.support.options import LabelReading, require_choice

_HEDGES = (
    "auto|putative|maybe|probably|probable|possibly|possible|likely|candidate|unsure|uncertain"
)
_DOUBT = re.compile(
    rf"(?i)^(?:\?+\s*|~\s*|(?:{_HEDGES})(?::\s*|[ _-]))"
    rf"|(?:\s*\?+|\s*[(\[](?:\?+|{_HEDGES})[)\]]|[ _-](?:{_HEDGES}))$"
)
_SIDE = re.compile(r"(?i)(?:[ _.-](?:l|r|left|right|lhs|rhs)|\s*\((?:l|r|left|right)\))$")
_NUMBER = re.compile(r"[ _#-]+\d+$")
_CATCH_ALL = re.compile(
    r"(?i)(?:^|[\W_])(?:un(?:matched|known|classified|assigned|typed|identified|named|clear)"
    r"|misc(?:ellaneous)?|others?|orphans?|fragments?|tbd|todo)(?:$|[\W_\d])"
)
_LEAST_NUMBERED = 3
# The share of suffixes that must agree with the side column.
_AGREEING = 0.9
_NAMES_LISTED = 5


class Labels(NamedTuple):
    """The connectome with the labels that a model may hold. `aside` are those kept from it."""

    connectome: Connectome
    aside: pd.Series
    notes: list[str]
    warnings: list[str]

    @property
    def is_given(self) -> np.ndarray:
        """(cell,): whether it has a label, held or set aside."""
        return self.connectome.cells.index.isin(self.by_cell.index)

    @property
    def by_cell(self) -> pd.Series:
        """Every label, held or set aside, by id."""
        held = pd.Series(self.connectome.known_types, self.connectome.cells.index, dtype=object)
        return held.where(held.notna(), self.aside.reindex(held.index)).dropna()


def read_labels(connectome: Connectome, reading: str | None) -> Labels:
    if reading is not None:
        require_choice("--labels", reading, get_args(LabelReading))
    if connectome.known_types is None:
        return Labels(connectome, pd.Series(dtype=object), [], [])
    labels = pd.Series(connectome.known_types, connectome.cells.index, dtype=object).dropna()
    notes: list[str] = []
    warnings: list[str] = []
    if reading != "exact":
        labels = _without_own_side(_without_doubts(labels, notes), connectome, notes)
        labels = _without_additions(labels, reading == "plain", notes, warnings)
    linked = pd.Series(connectome.degrees > 0, connectome.cells.index)[labels.index]
    stale = ~labels.isin(labels[linked]) & linked.any()
    if stale.any():
        warnings.append(
            f"No cell labelled {listed(sorted(set(labels[stale])))} has a link, so no other cell "
            "can be given such a name. If those ids are outdated, use those of the edge list's "
            "release."
        )
    elif not linked.all() and linked.any():
        notes.append(
            f"Found {counted(int((~linked).sum()), 'labelled cell')} without connections, such as "
            f"{(~linked).idxmax()!r}. Their ids may be outdated."
        )
    is_rest = labels.map(str).str.contains(_CATCH_ALL).astype(bool) & (reading != "exact")
    if is_rest.any():
        notes.append(
            f"{listed(sorted(set(labels[is_rest])))} can mean any type, so those cells keep that "
            "label and no other gets it. To have them typed, list it in --blank-labels. To take it "
            "for a type, give --labels exact."
        )
    stale |= is_rest
    held = labels[~stale].reindex(connectome.cells.index).to_numpy(object, na_value=None)
    return Labels(replace(connectome, known_types=held), labels[stale], notes, warnings)


def _stems(labels: pd.Series, pattern: re.Pattern[str]) -> pd.Series:
    stems = {name: pattern.sub("", str(name)) or name for name in labels.unique()}
    return labels.map(stems).astype(object)


def without_doubt(label: str) -> str:
    return _DOUBT.sub("", label) or label


def _without_doubts(labels: pd.Series, notes: list[str]) -> pd.Series:
    """A doubted label is dropped if its name has firm ones, and else stands for that name."""
    plain = _stems(labels, _DOUBT)
    doubted = plain != labels.map(str)
    if not doubted.any():
        return labels
    dropped = doubted & plain.isin(labels[~doubted])
    for cells, fate in (
        (dropped, "The wiring types those cells, as it does unlabelled ones"),
        (doubted & ~dropped, "They count as the plain names, which have no firmer labels"),
    ):
        if cells.any():
            notes.append(
                f"Marks of doubt are on {counted(int(cells.sum()), 'label')}: "
                f"{listed(sorted(set(labels[cells])))}. {fate}. To keep such labels as types of "
                "their own, give --labels exact."
            )
    return plain.where(doubted, labels)[~dropped]


def _without_own_side(labels: pd.Series, connectome: Connectome, notes: list[str]) -> pd.Series:
    """A suffix that agrees with the side column says no more than that does."""
    if connectome.sides is None or not len(labels):
        return labels
    stems = _stems(labels, _SIDE)
    sides = pd.Series(connectome.sides, connectome.cells.index)[labels.index]
    ended = stems != labels.map(str)
    endings = labels[ended & (sides >= 0)].map(lambda each: _SIDE.search(str(each))[0])  # type: ignore[index]
    is_right = endings.astype(str).str.contains("(?i)r")
    if is_right.nunique() < 2 or (is_right == (sides[endings.index] == 1)).mean() < _AGREEING:
        return labels
    notes.append(
        f"The endings of {counted(int(ended.sum()), 'label')} agree with the side column, so "
        f"{labels[ended].iloc[0]!r} is read as {stems[ended].iloc[0]!r}. To keep them, give "
        "--labels exact."
    )
    return stems.where(ended, labels)


def _without_additions(
    labels: pd.Series, strip: bool, notes: list[str], warnings: list[str]
) -> pd.Series:
    """Sides and numbers may be part of a type's name, so they go only if the user says so."""
    sideless = _stems(labels, _SIDE)
    if strip:
        plain = _stems(_stems(sideless, _NUMBER), _SIDE)
        if (changed := plain != labels.map(str)).any():
            notes.append(
                f"Sides and numbers were taken off {counted(int(changed.sum()), 'label')}: "
                f"{labels[changed].iloc[0]!r} is read as {plain[changed].iloc[0]!r}."
            )
        return plain.where(changed, labels)
    stems = _stems(_stems(sideless, _NUMBER), _SIDE)
    by_side = labels.groupby(sideless).transform("nunique") > 1
    alone = labels[(stems != sideless) & ~labels.duplicated(keep=False)]
    numbered = alone.groupby(stems).transform("size") >= _LEAST_NUMBERED
    for seen, what in ((labels[by_side], "a side"), (alone[numbered], "a number")):
        if len(seen):
            warnings.append(
                f"Some labels differ only by {what} at their end: {listed(sorted(set(seen)))}. "
                "They are kept as separate types. Give --labels plain to join them, or --labels "
                "exact if they are meant so."
            )
    return labels


def restore_labels(table: pd.DataFrame, aside: pd.Series) -> pd.DataFrame:
    """Give cells back the labels that were kept from the model."""
    table, cells = table.copy(), np.asarray(table.index.isin(aside.index))
    table.loc[cells, "type"] = aside.reindex(table.index[cells])
    table.loc[cells, ["confidence", "runner_up", "runner_up_confidence"]] = 1.0, "", 0.0
    return table


def exempt_types_notes(
    connectome: Connectome, labels: np.ndarray | None, within: Sequence[str]
) -> list[str]:
    """A note for each column of `within` that the (cell,) `labels` cut across."""
    notes = []
    for column in within if labels is not None else ():
        spans = pd.Series(label_column(connectome, column)).groupby(labels).nunique()
        if names := list(spans.index[spans > 1]):
            shown = ", ".join(names[:_NAMES_LISTED]) + (", …" if names[_NAMES_LISTED:] else "")
            notes.append(
                f"The labels of {len(names):,} of the known types span several values of "
                f"{column!r} ({shown}). The labels hold, so --within does not limit those types."
            )
    return notes

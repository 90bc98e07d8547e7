"""A run's results on the cells of a later step, with what people have said since."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import are_untyped
from connectotype.analysis.grouping.levels import is_level_column
from connectotype.analysis.wording import is_numbered
from connectotype.annotate.assignments import add_subtypes
from connectotype.annotate.audit import AUDIT_COLUMNS
from connectotype.annotate.twins import TWIN_COLUMNS
from connectotype.annotate.untyped import lack_evidence, untyped_name
from connectotype.datasets.columns import chosen_by
from connectotype.runs.history import History, Step
from connectotype.runs.ongoing.inheritance import Release
from connectotype.runs.run import Run

#: The columns that hold a type's name.
NAMES = ("type", "runner_up", "known_type", "given", "suggested")
_OF_THE_DATA = ("truth", "depth", "place_x", "place_y", "source", "previous_id")


@dataclass(frozen=True, eq=False)
class Revision:
    """A step that is yet to be sampled."""

    parent: Run
    release: Release
    step: Step

    @cached_property
    def history(self) -> History:
        return self.parent.history.then(self.step)

    @property
    def cells(self) -> pd.Index:
        return self.release.connectome.cells.index.rename("cell_id")

    @cached_property
    def words(self) -> pd.DataFrame:
        return self.history.said.on(self.cells)

    @property
    def is_said(self) -> np.ndarray:
        """(cell,): whether its type is a person's word."""
        return self.words["name"].notna().to_numpy()

    @cached_property
    def chosen(self) -> np.ndarray | None:
        only = self.release.spec.only
        return None if only is None else chosen_by(self.release.connectome, only)

    @cached_property
    def is_untyped(self) -> np.ndarray:
        release = self.release
        is_open = release.changed | self.lost_word | self.inherited["type"].isna().to_numpy()
        lacking = is_open & lack_evidence(release.connectome, release.spec)
        return ~self.is_said & (lacking if self.chosen is None else lacking | ~self.chosen)

    def renamed(self, name: str) -> str:
        """What one of the parent's types is called now."""
        name = self.step.relabelled.get(name, name)
        return self.step.renames.get(name, name)

    @cached_property
    def inherited(self) -> pd.DataFrame:
        """Each cell's row in the parent, under the new names. A cell without a type has NaN."""
        old = self.parent.types.drop(columns=list(_OF_THE_DATA), errors="ignore")
        old = old.drop(columns=list(filter(is_level_column, old))).assign(previous_id=old.index)
        groups = clusters_of(old)
        for column in (each for each in NAMES if each in old):
            names = old[column].fillna("")
            old[column] = names.map({k: self.renamed(k) for k in names.unique()}).astype(object)
        if len(set(old["type"])) < len(set(self.parent.types["type"])) or "subtype" in old:
            old["subtype"] = _subtypes(old, groups, old["type"] != self.parent.types["type"])
        if self.release.differs:
            old = old.drop(columns=list(TWIN_COLUMNS), errors="ignore")
        was_said = self.parent.history.said.on(old.index)["name"].notna()
        was_untyped = ~was_said & are_untyped(self.parent.types)
        old = old.assign(type=old["type"].mask(was_untyped), was_said=was_said)
        return old.reset_index(drop=True).reindex(self.release.lineage.source).set_axis(self.cells)

    @cached_property
    def is_new_word(self) -> np.ndarray:
        """(cell,): whether a person's word gives it another row than it inherits."""
        rows, words = self.inherited, self.words
        is_old = (words["step"] < len(self.parent.history.steps)) & (words["name"] == rows["type"])
        return self.is_said & ~(is_old & rows["was_said"].eq(True)).to_numpy()

    @cached_property
    def lapsed(self) -> set[str]:
        """The names that rested on labels alone, and have lost the last of them to the table."""
        earlier, said = self.parent.history.said.words, self.history.said
        ids = self.inherited["previous_id"].reindex(list(self.step.labels))
        names = {self.renamed(earlier[each].name) for each in ids if each in earlier}
        names -= set(self.words["name"].dropna())
        return {each for each in names if not (is_numbered(each) or said.is_named(each))}

    @cached_property
    def table(self) -> pd.DataFrame:
        """The `inherited` rows, with the latest words and the column ``source``."""
        table, is_new = self.inherited.drop(columns="was_said"), self.is_new_word
        moves = is_new & (table["type"] != self.words["name"]).to_numpy()
        set_types(table, moves, self.words["name"][moves].to_numpy(object), 1.0)
        set_confidence(table, is_new, 1.0)
        if self.is_untyped.any():
            name = untyped_name(table["type"][~self.is_untyped].dropna().unique())
            set_types(table, self.is_untyped, name, 0.0)
        if self.chosen is not None:
            table["chosen"] = self.chosen
        stale = is_new | ~self.is_said | self.release.changed
        for column in (each for each in AUDIT_COLUMNS if each in table):
            table[column] = table[column].mask(stale)
        table["source"] = self.history.said.sources(self.cells)
        previous = table.pop("previous_id").fillna("")
        return table.assign(previous_id=previous)

    @cached_property
    def anchors(self) -> np.ndarray:
        """(cell,): the surest cell of each type that a person named, so that the name lasts."""
        table, said = self.table, self.history.said
        names = [each for each in table["type"].dropna().unique() if said.is_named(each)]
        rows = table.assign(cluster=clusters_of(table), changed=self.release.changed)
        rows = rows[table["type"].isin(names) & ~self.lost_word]
        rows = rows.sort_values(["changed", "confidence"], ascending=[True, False], kind="stable")
        return self.cells.isin(rows.drop_duplicates("cluster").index)

    @cached_property
    def lost_word(self) -> np.ndarray:
        """(cell,): whether its word was withdrawn, or a person asked for it to be typed again."""
        asked = self.cells.isin([cell for cell, name in self.step.edits.items() if not name])
        return ~self.is_said & (self.inherited["was_said"].eq(True).to_numpy() | asked)

    def with_step(self, **changes: object) -> Revision:
        return replace(self, step=replace(self.step, **changes))  # type: ignore[arg-type]


def clusters_of(table: pd.DataFrame) -> pd.Series:
    """The groups that wire alike, which a model holds. A broad or joined type has several."""
    return table.get("subtype", table["type"]).where(table["type"].notna()).astype(object)


def _subtypes(table: pd.DataFrame, groups: pd.Series, is_renamed: pd.Series) -> pd.Series:
    """The subtypes of the types that were renamed or joined are numbered afresh."""
    touched = table["type"].isin(table["type"][is_renamed])
    fresh = add_subtypes(table[touched], groups[touched].to_numpy(object), ())["subtype"]
    return groups.mask(touched, fresh)


def set_types(table: pd.DataFrame, cells: np.ndarray, types: object, confidence: object) -> None:
    """Give the marked `cells` other types, each in the largest subtype that it has."""
    if "subtype" in table:
        sizes = table.loc[~cells, ["type", "subtype"]].value_counts().reset_index()
        largest: Mapping[str, str] = sizes.drop_duplicates("type").set_index("type")["subtype"]
    table.loc[cells, "type"] = types
    if "subtype" in table:
        table.loc[cells, "subtype"] = [largest.get(name, name) for name in table["type"][cells]]
    set_confidence(table, cells, confidence)


def set_confidence(table: pd.DataFrame, cells: np.ndarray, confidence: object) -> None:
    """Set it for the marked `cells`, and clear what went with their earlier one."""
    table.loc[cells, "confidence"] = confidence
    if "support" in table:
        table.loc[cells, "support"] = confidence
    table.loc[cells, ["runner_up", "runner_up_confidence"]] = "", 0.0
    if "known_type" in table:
        names = table["type"][cells]
        has_name = np.array([not is_numbered(each) for each in names], bool)
        table.loc[cells, "known_type"] = names.where(has_name, "")
        table.loc[cells, "known_type_probability"] = table["confidence"][cells] * has_name

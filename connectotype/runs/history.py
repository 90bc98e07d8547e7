"""A run's history: each step, and what a person said in it. It only grows."""

from __future__ import annotations

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

FIT, UPDATE, REFINE = "fit", "update", "refine"
#: Whose word a cell's type is. The column ``source`` calls a confirmation an edit.
LABEL, EDIT, CONFIRMATION, MODEL = "label", "edit", "confirmation", "model"
_IDENTITY = ("seed", "settings", "data_sha256", "n_types", "types_sha256")


class Word(NamedTuple):
    """The type that a person gave a cell, by which means, and in which step."""

    name: str
    source: str
    step: int


@dataclass(frozen=True, kw_only=True)
class Step:
    """One fit, update or refinement. Its parts take effect in the order below.

    Attributes
    ----------
    about : dict
        Its command, files, seed, settings and counts, as in ``summary["earlier"]``.
    successors, predecessors : dict
        Where an id did not stay with its cell: each old cell's new id, and each new cell's old
        one. A blank is no cell.
    table : dict
        By id, the changes to the column of labels. None stands for a label that is not known.
    ended_aliases : list of str
        Renamed types whose earlier name the column no longer uses for them.
    relabelled : dict
        The types that the column itself renamed.
    labels, edits, confirmations : dict
        The type that each cell was given. A blank withdraws the earlier word.
    renames : dict
    parts : dict
        Where a refinement divided a type, the part of each cell that a person had put in it.
    types : list of str
        The names that no earlier step used.
    notes, label_warnings : list of str
        Those of the run's messages that are about this step alone, and about its labels.
    recorded : bool
        False for a step of a run of format 1 or 2, which did not record all of this.
    """

    kind: str
    about: dict[str, Any] = field(default_factory=dict)
    successors: dict[str, str] = field(default_factory=dict)
    predecessors: dict[str, str] = field(default_factory=dict)
    table: dict[str, str | None] = field(default_factory=dict)
    ended_aliases: list[str] = field(default_factory=list)
    relabelled: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    edits: dict[str, str] = field(default_factory=dict)
    confirmations: dict[str, str] = field(default_factory=dict)
    renames: dict[str, str] = field(default_factory=dict)
    parts: dict[str, str] = field(default_factory=dict)
    types: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    label_warnings: list[str] = field(default_factory=list)
    recorded: bool = True

    @property
    def identity(self) -> str:
        """Equal for one step in the histories of two runs."""
        text = json.dumps([self.about.get(key) for key in _IDENTITY], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def reuses_ids(self) -> bool:
        """Whether an id passed from one cell to another."""
        return not self.successors.keys().isdisjoint(self.predecessors)


@dataclass
class Said:
    """What people have said, as it stands after some steps.

    A cell that a release lacks keeps its entries, in case a later one has it again.

    Attributes
    ----------
    words : dict
        By id, the latest word on the cell's type.
    table : dict
        By id, the label that the column of labels last gave.
    aliases : dict
        What each renamed type is called now.
    named : set of str
        The types that a person gave their names.
    disputed : list of str
        The cells into which the last step merged words that contradict each other.
    """

    words: dict[str, Word] = field(default_factory=dict)
    table: dict[str, str | None] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    named: set[str] = field(default_factory=set)
    disputed: list[str] = field(default_factory=list)
    _absent: set[str] = field(default_factory=set)

    def apply(self, step: Step, number: int) -> None:
        self._follow_ids(step)
        self.table |= step.table
        self.aliases = {k: now for k, now in self.aliases.items() if k not in step.ended_aliases}
        self._rename(step.relabelled)
        for source, names in (
            (LABEL, step.labels),
            (EDIT, step.edits),
            (CONFIRMATION, step.confirmations),
        ):
            for cell, name in names.items():
                if name:
                    self.words[cell] = Word(name, source, number)
                else:
                    self.words.pop(cell, None)
        self._rename(step.renames)
        self.aliases = step.renames | self.aliases
        self.named |= set(step.renames.values())
        self.words |= {k: self.words[k]._replace(name=part) for k, part in step.parts.items()}

    def _rename(self, renames: Mapping[str, str]) -> None:
        if renames:
            moved = {k: word for k, word in self.words.items() if word.name in renames}
            self.words |= {k: word._replace(name=renames[word.name]) for k, word in moved.items()}
            self.aliases = {old: renames.get(now, now) for old, now in self.aliases.items()}
            self.named = {renames.get(name, name) for name in self.named}

    def _follow_ids(self, step: Step) -> None:
        words, labels = defaultdict[str, list[Word]](list), defaultdict[str, set[Any]](set)
        moving = {old: new for old, new in step.successors.items() if new}
        self._absent |= step.successors.keys() - moving.keys()
        # An id that now means another cell holds no word. Nor can any wait, once ids are reused.
        taken = {new for new, old in step.predecessors.items() if old}
        void = self._absent if step.reuses_ids else self._absent & taken
        for old, new in (dict.fromkeys(void, "") | moving).items():
            if (word := self.words.pop(old, None)) and new:
                words[new].append(word)
            if (label := self.table.pop(old, "")) != "" and new:
                labels[new].add(label)
        self._absent -= void | step.predecessors.keys()
        self.disputed = []
        for cell, merged in words.items():
            merged += [self.words.pop(cell)] if cell in self.words else []
            latest = max((word.step, word.source != LABEL) for word in merged)
            merged = [word for word in merged if (word.step, word.source != LABEL) == latest]
            if len({word.name for word in merged}) == 1:
                self.words[cell] = merged[0]
            else:
                self.disputed.append(cell)
        for cell, given in labels.items():
            given |= {self.table.pop(cell, "")} - {""}
            self.table |= {cell: given.pop()} if len(given) == 1 else {}

    def is_named(self, name: str) -> bool:
        """Whether a person named this type, or one that it is a part of."""
        return any(each in self.named for each in lineage_of(name))

    def sources(self, cells: pd.Index) -> pd.Series:
        """The column ``source``."""
        return self.on(cells)["source"].replace(CONFIRMATION, EDIT).fillna(MODEL)

    def on(self, cells: pd.Index) -> pd.DataFrame:
        """The ``name``, ``source`` and ``step`` of the word on each of `cells`, or NaN."""
        table = pd.DataFrame(list(self.words.values()), list(self.words), list(Word._fields))
        return table.astype(object).reindex(cells)


@dataclass(frozen=True, eq=False)
class History:
    """The steps that made a run, oldest first."""

    steps: tuple[Step, ...] = ()

    def then(self, step: Step) -> History:
        return History((*self.steps, step))

    @cached_property
    def said(self) -> Said:
        said = Said()
        for number, step in enumerate(self.steps):
            said.apply(step, number)
        return said

    @cached_property
    def names(self) -> set[str]:
        """Every name that a type has had."""
        return {name for step in self.steps for name in step.types}

    def shared_with(self, other: History) -> int:
        """How many steps the two begin with alike."""
        pairs = enumerate(zip(self.steps, other.steps, strict=False))
        differing = (number for number, (one, two) in pairs if one.identity != two.identity)
        return next(differing, min(len(self.steps), len(other.steps)))

    def earlier_ids(self, ids: Iterable[str], n_steps: int) -> list[str]:
        """What the last step's cells were called after `n_steps`. A blank is no cell."""
        found, is_absent = list(ids), set[int]()
        for step in reversed(self.steps[n_steps:]):
            for at, cell in enumerate(found):
                if at in is_absent:
                    # It may be a cell that was gone for some releases.
                    if step.reuses_ids or step.successors.get(cell):
                        found[at] = ""
                    elif cell in step.successors:
                        is_absent.remove(at)
                elif (earlier := step.predecessors.get(cell, cell)) or step.reuses_ids:
                    found[at] = earlier
                else:
                    is_absent.add(at)
        return ["" if at in is_absent else cell for at, cell in enumerate(found)]

    def successors_of(self, ids: Iterable[str]) -> list[str]:
        """What cells from before the first step are called after the last. A blank is no cell."""
        found = list(ids)
        for step in self.steps:
            # A cell that is gone keeps its id in case it comes back, unless ids are being reused.
            gone = {cell: cell * (not step.reuses_ids) for cell in step.successors}
            found = [step.successors.get(cell) or gone.get(cell, cell) for cell in found]
        return found

    def later_ids(self) -> dict[str, str]:
        """The present id of each cell that was once called otherwise."""
        later: dict[str, str] = {}
        for number, step in enumerate(self.steps):
            ids = [old for old, new in step.successors.items() if new]
            later |= zip(ids, History(self.steps[number:]).successors_of(ids), strict=True)
        return {old: new for old, new in later.items() if new}

    def to_json(self) -> list[dict[str, Any]]:
        return [vars(step) for step in self.steps]

    @classmethod
    def from_json(cls, stored: Iterable[Mapping[str, Any]]) -> History:
        return cls(tuple(Step(**step) for step in stored))


def lineage_of(name: str) -> list[str]:
    """A part's name, then those of the types that it was divided from: A.1.2, A.1, A."""
    whole = re.fullmatch(r"(.+)\.\d+", name, re.DOTALL)
    return [name, *(lineage_of(whole[1]) if whole else ())]

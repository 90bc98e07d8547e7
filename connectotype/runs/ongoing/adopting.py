"""Taking one of a run's levels as its types. They stay the model's guess."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

import pandas as pd

from connectotype.analysis.grouping.assignment import Typing
from connectotype.analysis.wording import counted, is_numbered
from connectotype.annotate.assignments import add_subtypes
from connectotype.datasets.readers.names import listed
from connectotype.runs.ongoing.placing import fresh_names
from connectotype.runs.ongoing.revision import Revision, clusters_of, set_confidence


def adopt_level(
    revision: Revision, level: int, types: str | Sequence[str]
) -> tuple[Revision, pd.DataFrame]:
    """The step with its notes, and its table. `types` may also name the level's groups."""
    parent, table = revision.parent, revision.table.copy()
    before, groups = table["type"], parent.types_at(level)
    sure = parent._levels.columns[f"confidence_{level}"]
    chosen = groups.notna()
    if types:
        names = sorted({*before[chosen], *groups[chosen]})
        typing = Typing(pd.Index(names).get_indexer(before[chosen]), names)
        published = pd.Series(parent.published, before.index, object)[chosen]
        asked = [names[label] for label in typing.labels_of(types, published)]
        chosen &= before.isin(asked) | groups.isin(asked)
    is_finer = groups[chosen].nunique() > before[chosen].nunique()
    found = (_divided if is_finer else _joined)(revision, before[chosen], groups[chosen])
    after = found.reindex(before.index).fillna(before)
    moved, clusters = (after != before).to_numpy(), clusters_of(table)
    table["type"] = after
    set_confidence(table, moved, sure.where(~revision.is_said, 1.0)[moved])
    subtypes = add_subtypes(table, clusters.to_numpy(object), ())["subtype"]
    table["subtype"] = clusters.mask(after.isin(after[moved]), subtypes)
    if is_finer:
        parts = after[revision.is_said & moved].to_dict()
        return revision.with_step(parts=parts), table
    # A cell's runner-up may now be its own type, and another's has a new name.
    table["runner_up"] = table["runner_up"].replace(dict(zip(before, after, strict=True)))
    apart = after[chosen].groupby(groups).transform("nunique") > 1
    notes = [] if moved.any() else [f"Level {level} joins none of these types, so none changed."]
    if apart.any():
        kept = [each for each in after[chosen][apart].unique() if each in set(before)]
        notes = [
            f"People named {counted(len(kept), 'type')} that level {level} would join, so they "
            f"stay apart: {listed(kept)}. To join them all the same, give --rename."
        ]
    return revision.with_step(notes=[*revision.step.notes, *notes]), table


def _joined(revision: Revision, types: pd.Series, groups: pd.Series) -> pd.Series:
    """A type on which a person has spoken keeps its name, and takes its group if it is alone."""
    said, names, fresh = revision.history.said, dict[str, str](), fresh_names(revision, set(types))
    spoken = set(revision.words["name"].dropna())
    by_size = groups.value_counts().index
    for members in types.groupby(groups).unique()[by_size]:
        kept = [each for each in members if each in spoken or said.is_named(each)]
        free = [each for each in members if each not in kept]
        if len(kept) == 1 and all(map(is_numbered, free)):
            names |= dict.fromkeys(free, kept[0])
        elif len(free) > 1:
            names |= dict.fromkeys(free, next(fresh))
    return types.map(lambda name: names.get(name, name))


def _divided(revision: Revision, types: pd.Series, groups: pd.Series) -> pd.Series:
    """The parts of ``A`` are ``A.1``, ``A.2`` and so on, as `refine` calls them."""
    names, taken = dict[str, str](), revision.history.names | set(revision.table["type"])
    for whole, parts in groups.groupby(types):
        order = parts.value_counts().index
        unused = (name for number in count(1) if (name := f"{whole}.{number}") not in taken)
        names |= dict(zip(order, unused if len(order) > 1 else [whole], strict=False))
    return groups.map(names)

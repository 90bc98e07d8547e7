"""What a newer column of labels says that the earlier one did not."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from connectotype.analysis.wording import is_numbered
from connectotype.runs.history import LABEL, Said, Step, lineage_of


def relabel(step: Step, said: Said, labels: pd.Series, types: Collection[str]) -> Step:
    """Add the column's changes to `step`. A label that stands as it stood is no new word.

    Parameters
    ----------
    said : Said
        On the new ids.
    labels : Series
        By id, for every cell, with "" for none.
    types : collection of str
        The run's.
    """
    now = labels.to_dict()
    before = {cell: said.table.get(cell, "") for cell in now}
    changed = [cell for cell in now if now[cell] != before[cell]]
    # A type's earlier name goes on meaning it for as long as the column calls it so.
    ended = [
        name
        for name, successors in _successors(before, now, said.aliases).items()
        if 2 * successors.count(name) <= len(successors) and not is_numbered(name)
    ]
    aliases = {name: each for name, each in said.aliases.items() if name not in ended}
    meant = {cell: label and said.aliases.get(label, label) for cell, label in before.items()}
    means = {cell: aliases.get(label, label) for cell, label in now.items()}
    means |= {cell: meant[cell] or "" for cell in now if now[cell] == before[cell]}

    renamed = _renamed(_successors(meant, means, set(meant.values()) - {"", None}), types)
    words = {}
    for cell in changed:
        earlier, word = meant[cell], said.words.get(cell)
        is_news = earlier is not None and means[cell] != renamed.get(earlier, earlier)
        if is_news and (means[cell] or (word and word.source == LABEL)):
            words[cell] = means[cell]
    relabelled = {
        name: renamed[whole] + name.removeprefix(whole)
        for name in types
        for whole in [each for each in lineage_of(name) if each in renamed][:1]
    }
    table = {cell: now[cell] for cell in changed}
    return replace(step, table=table, ended_aliases=ended, relabelled=relabelled, labels=words)


def _successors(
    before: dict[str, str | None], now: dict[str, str], names: Collection[str | None]
) -> dict[str, list[str]]:
    """For each of `names`, the labels that its cells have now."""
    found = defaultdict[str, list[str]](list, {name: [] for name in names if name})
    for cell, name in before.items():
        if name and name in found and now[cell]:
            found[name].append(now[cell])
    return found


def _renamed(successors: dict[str, list[str]], types: Collection[str]) -> dict[str, str]:
    """The names whose labels all became one other. A lone label that joins a type moves alone."""
    moved = {
        name: labels[0]
        for name, labels in successors.items()
        if len(set(labels)) == 1 and labels[0] != name
    }
    return {
        old: new
        for old, new in moved.items()
        if new not in types or new in moved or len(successors[old]) > 1
    }

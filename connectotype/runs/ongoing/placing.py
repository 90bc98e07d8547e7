"""Names and confidences for the cells that an update typed again."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import new_prefix
from connectotype.analysis.wording import NUMBERED
from connectotype.runs.ongoing.revision import Revision, clusters_of, set_types
from connectotype.runs.retype import Retyped


def place_cells(revision: Revision, free: np.ndarray, retyped: Retyped) -> pd.DataFrame:
    """The revision's table, with the `free` cells filled in."""
    table = revision.table.copy()
    if not free.any():
        return table
    clusters, found = clusters_of(table), retyped.assignments.table[free]
    earlier = clusters.mask(table["type"].isin(revision.lapsed))[free]
    cluster_of = _name_groups(found["type"], earlier, set(clusters[~free]), revision)
    pairs = pd.DataFrame({"cluster": clusters, "type": table["type"]}).value_counts().reset_index()
    type_of = pairs.drop_duplicates("cluster").set_index("cluster")["type"].to_dict()
    types, seconds = (
        found[column].map(lambda group: type_of.get(name := cluster_of.get(group, ""), name))
        for column in ("type", "runner_up")
    )
    # Two subtypes of one type do not compete.
    is_within = (types == seconds).to_numpy()
    share = found["confidence"] + found["runner_up_confidence"] * is_within
    confidence = np.minimum(share, _ceilings(revision, types)).round(4)
    set_types(table, free, types, confidence)
    table.loc[free, "runner_up"], table.loc[free, "support"] = seconds, found["support"]
    second = (found["runner_up_confidence"] * ~is_within).clip(upper=confidence)
    table.loc[free, "runner_up_confidence"] = second
    if "subtype" in table:
        table.loc[free, "subtype"] = found["type"].map(cluster_of)
    return table


def _ceilings(revision: Revision, types: pd.Series) -> np.ndarray:
    """A cell is no surer of a type than the run was of the cells that it put there.

    That carries over whatever calibrated those: held-out labels, a random forest or a reference.
    """
    rows = revision.inherited
    guessed = rows[rows["was_said"].eq(False) & rows["type"].notna()]
    by_type = guessed.groupby("type")["confidence"].mean()
    usual = guessed["confidence"].mean() if len(guessed) else 1.0
    return by_type.reindex(types).fillna(usual).to_numpy(float)


def _name_groups(
    groups: pd.Series, earlier: pd.Series, held: set[str], revision: Revision
) -> dict[str, str]:
    """The name of each of the draws' groups. `earlier` are their cells' old clusters."""
    names, sizes = {name: name for name in held}, groups.value_counts()
    # A type whose cells have all changed lives on in the largest group that is mostly of them.
    for (group, was), size in pd.DataFrame({"now": groups, "was": earlier}).value_counts().items():
        if group not in names and was not in names.values() and 2 * size >= sizes[group]:
            names[group] = was
    fresh = [group for group in sizes.index if group not in names]
    return names | dict(zip(fresh, fresh_names(revision, held), strict=False))


def fresh_names(revision: Revision, held: set[str]) -> Iterator[str]:
    """Numbered names that no type has had, in the style of the `held` ones."""
    ever = {*revision.history.names, *revision.table["type"].dropna().unique()}
    matches = (re.fullmatch(rf"({NUMBERED})(\d+)", name) for name in sorted(ever))
    numbered = [each for each in matches if each]
    last = max((int(each[2]) for each in numbered), default=0)
    present = [each for each in numbered if each[0] in held] or numbered
    prefix, width = (present[-1][1], len(present[-1][2])) if present else (new_prefix(ever), 2)
    return (f"{prefix}{number:0{width}}" for number in count(last + 1))

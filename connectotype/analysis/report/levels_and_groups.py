"""The data behind the report's levels, and behind its contrast of two groups."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.differences.connections import FOUND, contrast_connections, findings
from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.grouping.assignment import are_untyped, doubt_of
from connectotype.analysis.grouping.levels import Levels
from connectotype.analysis.plots.layout import Layout

_LISTED, _DRAWN = 100, 1_500


def level_data(layout: Layout, table: pd.DataFrame, levels: Levels) -> list[dict[str, Any]]:
    """For each level, its groups from the largest, each with its types from the largest."""
    typed, found = ~are_untyped(table), []
    columns, labels = levels.columns.reindex(table.index)[typed], layout.typing.labels[typed]
    for row in levels.rows:
        groups, sure = (columns[f"{kind}_{row['level']}"] for kind in ("level", "confidence"))
        members: dict[str, list[int]] = {}
        for group, label in pd.DataFrame({"group": groups, "type": labels}).value_counts().index:
            members.setdefault(group, []).append(int(label))
        figures = sure.groupby(groups).agg(["size", "mean"]).round(3)
        figures = figures.sort_values("size", ascending=False, kind="stable")
        listed = [[name, size, mean, members[name]] for name, size, mean in figures.itertuples()]
        found.append(row | {"members": listed})
    return found


def contrast_data(layout: Layout, table: pd.DataFrame, groups: Groups) -> dict[str, Any]:
    """The likeliest differences, and then the strongest connections, as rows of the page."""
    types = table["type"].mask(are_untyped(table))
    rows = contrast_connections(layout.draws.connectome, types, doubt_of(table), groups)
    strengths, names = rows[rows.attrs["groups"]].to_numpy(float), pd.Index(layout.typing.names)
    n_listed = min(int(rows["q"].count()), _LISTED)
    strongest = np.argsort(-strengths.sum(axis=1), kind="stable")[:_DRAWN]
    kept = pd.unique(np.append(np.arange(n_listed), strongest))
    return {
        "by": groups.by,
        "groups": groups.names,
        "findings": findings(rows),
        "found": FOUND,
        "listed": n_listed,
        "total": len(rows),
        "graph": rows["graph"].iloc[kept].tolist(),
        **{
            end: names.get_indexer(rows[f"{end}_type"].iloc[kept]).tolist()
            for end in ("pre", "post")
        },
        "strengths": strengths[kept].round(1).tolist(),
        "q": [None if np.isnan(each) else each for each in rows["q"].iloc[kept].astype(float)],
    }

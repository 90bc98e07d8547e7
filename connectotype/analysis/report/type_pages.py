"""The data behind each type's page: its partners, its like, its place in the tree and its map."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.explanations.profiles import Profiles, unit_of
from connectotype.analysis.explanations.types import NEAREST, rounded
from connectotype.analysis.explanations.words import PREPOSITIONS
from connectotype.analysis.plots.layout import Layout
from connectotype.analysis.wording import amount, percent

_MAX_PARTNERS = 150_000  # rows over all types, graphs and directions
_FORMATS = {"share": percent, "cells_linked": percent, "similarity": "{:.2f}".format}
_MAP_STEPS = 2_000  # along the longer side


def type_pages(layout: Layout, profiles: Profiles, groups: Groups | None) -> dict[str, Any]:
    """Tables are stored column by column, with rows sorted by their ``own`` type."""
    graphs, every = layout.draws.connectome.graphs, np.arange(profiles.n_types)
    count = int(np.clip(_MAX_PARTNERS // (len(every) * len(profiles.channels)), 3, 12))
    partners = profiles.strongest(every, count)
    apart = profiles.in_groups(partners, groups) if groups else {}
    partners = partners.assign(**{f"group{at}": each for at, each in enumerate(apart.values())})
    return {
        "groups": list(apart),
        "channels": [
            {"graph": graph, "direction": direction, "unit": unit_of(graphs[graph])}
            for graph, direction, *_ in profiles.channels
        ],
        "partners": _columns(partners),
        "nearest": _columns(profiles.nearest(every, NEAREST)),
        "joins": layout.linkage[:, :2].astype(int).tolist(),
        "map": _map(layout.draws.connectome.positions),
    }


def main_partners(pages: dict[str, Any]) -> dict[int, list[tuple[str, int]]]:
    """For each type, ("from", "to" or "with", partner) for its strongest in the first channels."""
    rows = pd.DataFrame({name: pages["partners"][name] for name in ("own", "channel", "partner")})
    first = rows.drop_duplicates(["own", "channel"]).groupby("own").head(2)
    found: dict[int, list[tuple[str, int]]] = {}
    for own, channel, partner in first.itertuples(index=False):
        word = PREPOSITIONS[pages["channels"][channel]["direction"]]
        found.setdefault(own, []).append((word, partner))
    return found


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Figures come as the text that `explain` prints, so that none is rounded twice."""

    def shown(name: str, value: float) -> str | None:
        figure = rounded(value)
        return None if figure is None else _FORMATS.get(name, amount)(figure)

    return {
        str(name): column.tolist()
        if column.dtype.kind == "i"
        else [shown(name, x) for x in column.tolist()]
        for name, column in table.items()
    }


def _map(positions: np.ndarray | None) -> dict[str, list[int]] | None:
    """The first two axes as whole numbers from 0, and -1 for a cell without a place."""
    if positions is None or np.isnan(positions).all():
        return None
    plane = np.column_stack([positions, 0 * positions[:, 0]])[:, :2]
    plane = plane - np.nanmin(plane, axis=0)
    steps = np.nan_to_num(plane * _MAP_STEPS / (np.nanmax(plane) or 1), nan=-1).round().astype(int)
    return {"x": steps[:, 0].tolist(), "y": steps[:, 1].tolist()}

"""The links that a cell and its twin share, and those that only one of them has."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype.analysis.explanations.profiles import Profiles


def twin_rows(table: pd.DataFrame) -> np.ndarray:
    """Each cell's twin as a row of `table`, or -1."""
    return table.index.get_indexer(table["twin"].fillna("").astype(object))


def mirrored_links(profiles: Profiles, twin: np.ndarray, cells: np.ndarray) -> pd.DataFrame:
    """A row for each link of those `cells` that have a twin, the strongest first.

    ``theirs`` is the value between the two twins: the cell's, and its ``partner``'s. A partner on
    the midline is its own twin.
    """
    connectome, image = profiles.draws.connectome, twin.copy()
    if connectome.sides is not None:
        midline = np.flatnonzero((connectome.sides < 0) & (twin < 0))
        image[midline] = midline
    wanted, parts = np.isin(np.arange(len(twin)), cells) & (twin >= 0), []
    for number, channel in enumerate(profiles.channels):
        cell, partner, own = (each[wanted[channel.cell]] for each in channel[2:])
        ends = twin[cell], image[partner].clip(min=0)
        theirs = connectome.graphs[channel.graph].values_at(
            *ends[:: -1 if channel.direction == "inputs" else 1]
        )
        columns = {"cell": cell, "channel": number, "partner": partner, "own": own}
        parts.append(pd.DataFrame(columns | {"theirs": theirs * (image[partner] >= 0)}))
    return pd.concat(parts).sort_values("own", ascending=False, kind="stable")


def explain_twin(profiles: Profiles, table: pd.DataFrame, cell: int, top: int) -> dict[str, object]:
    """``shared``, ``only_cell`` and ``only_twin`` count links. ``links`` has the strongest."""
    twin, ids = twin_rows(table), table.index
    found: dict[str, object] = {
        "probability": float(np.nan_to_num(table["twin_probability"].iloc[cell]))
    }
    if (other := twin[cell]) < 0:
        return {"cell": None, **found}
    twin[other] = cell
    links = mirrored_links(profiles, twin, np.array([cell, other]))
    own, theirs = (
        links[links["cell"] == cell],
        links[(links["cell"] == other) & (links["theirs"] == 0)],
    )
    theirs = theirs.rename(columns={"own": "theirs", "theirs": "own"})
    groups = {
        "shared": own[own["theirs"] > 0],
        "only_cell": own[own["theirs"] == 0],
        "only_twin": theirs,
    }
    listed = [
        profiles.describe(row.channel * profiles.n_types + profiles.typing.labels[row.partner])
        | {"partner": ids[row.partner], "synapses": row.own, "twin_synapses": row.theirs}
        for group in groups.values()
        for row in group[:top].itertuples()
    ]
    counts = {name: len(group) for name, group in groups.items()}
    return {
        "cell": ids[other],
        "type": table["type"].iloc[other],
        **found,
        **counts,
        "links": listed,
    }

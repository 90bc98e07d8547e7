"""What defines a type, and what tells two types apart."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.explanations.profiles import Profiles, unit_of
from connectotype.support.errors import InputError

NEAREST = 5
_FIGURES = ("synapses", "low", "high", "share", "cells_linked", "reach")
_SHORTLIST = 60  # partners whose totals are compared cell by cell


def rounded(value: float) -> float | None:
    """Six digits, or None for NaN, as JSON wants it."""
    return float(f"{value:.6g}") if np.isfinite(value) else None


def units(profiles: Profiles) -> dict[str, str]:
    return {name: unit_of(graph) for name, graph in profiles.draws.connectome.graphs.items()}


def explain_type(
    profiles: Profiles, table: pd.DataFrame, label: int, top: int, groups: Groups | None = None
) -> dict[str, Any]:
    """A type's main partners and its nearest types. `table` is that of `assign_types`."""
    names, members = profiles.typing.names, profiles.typing.labels == label
    result: dict[str, Any] = {
        "type": names[label],
        "cells": int(members.sum()),
        "confidence": rounded(table["confidence"][members].mean()),
        "units": units(profiles),
        "inputs": [],
        "outputs": [],
        "partners": [],
    }
    strongest = profiles.strongest(np.array([label]), top)
    apart = {} if groups is None else profiles.in_groups(strongest, groups)
    if groups is not None:
        counts = np.bincount(groups.numbers[members] + 1, minlength=len(groups.names) + 1)[1:]
        result |= {"by": groups.by, "groups": dict(zip(groups.names, counts.tolist(), strict=True))}
    for row in strongest.sort_values("synapses", ascending=False, kind="stable").itertuples():
        channel = profiles.channels[row.channel]
        figures: dict[str, Any] = {name: rounded(getattr(row, name)) for name in _FIGURES}
        if apart:
            figures["groups"] = {name: rounded(each[row.Index]) for name, each in apart.items()}
        result[channel.direction].append(
            {"type": names[row.partner], "graph": channel.graph, **figures}
        )
    result["nearest"] = [
        {
            "type": names[row.other],
            "cells": int(profiles.typing.sizes[row.other]),
            "similarity": rounded(row.similarity),
            "differs_most": profiles.describe(row.column)
            | {"synapses": rounded(row.own_mean), "other_synapses": rounded(row.other_mean)},
        }
        for row in profiles.nearest(np.array([label]), NEAREST).itertuples()
    ]
    return result


def contrast_types(profiles: Profiles, label: int, other: int, top: int) -> dict[str, Any]:
    """The partners in which the cells of two types differ most, and most reliably."""
    names, labels = profiles.typing.names, profiles.typing.labels
    if label == other:
        raise InputError(f"{names[label]!r} is given twice. Name two types, or only one.")
    means = profiles.means[[label, other]]
    gaps = np.abs(np.subtract(*profiles.rooted(means).toarray()))
    columns = np.argsort(-gaps, kind="stable")[: max(_SHORTLIST, top)]
    columns = columns[gaps[columns] > 0]
    first, second = (
        profiles.by_cell[np.flatnonzero(labels == each)][:, columns].toarray().T
        for each in (label, other)
    )
    separation = np.array([_separation(*two) for two in zip(first, second, strict=True)])
    order = np.argsort(-gaps[columns] * (2 * separation - 1), kind="stable")[:top]
    return {
        "type": names[label],
        "other": names[other],
        "cells": first.shape[1],
        "other_cells": second.shape[1],
        "similarity": rounded(min(profiles.similarity(means)[0, other], 1)),
        "units": units(profiles),
        "differences": [
            profiles.describe(columns[at])
            | {
                "synapses": rounded(first[at].mean()),
                "other_synapses": rounded(second[at].mean()),
                "separation": rounded(separation[at]),
            }
            for at in order
        ],
    }


def _separation(first: np.ndarray, second: np.ndarray) -> float:
    """How often a cell of the type with the higher mean has more than one of the other (AUC)."""
    # `roc_auc_score` is 100 times as slow here, and `explain` would wait for its import.
    more, less = (first, second) if first.mean() > second.mean() else (second, first)
    less = np.sort(less)
    below = np.searchsorted(less, more, "left") + np.searchsorted(less, more, "right")
    return float(below.mean() / 2 / len(less))

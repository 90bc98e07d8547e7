"""What the studies measure of a run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks.studies.methods import Row
from connectotype import analysis


def last_states(run: ct.Run) -> list[pd.Series]:
    """Each chain's last types, by cell id. The paper's figures are means over these."""
    last = run.trace["posterior"]["types"].isel(draw=-1)
    return [pd.Series(types, last["cell"].to_numpy()) for types in last.to_numpy()]


def mean_scores(run: ct.Run, truth: pd.Series) -> pd.Series:
    """The mean of `score_types` over the chains' last states."""
    return pd.DataFrame([analysis.score_types(each, truth) for each in last_states(run)]).mean()


def extent(run: ct.Run, types: pd.Series) -> float:
    """The in-plane spatial extent of the median cell's type."""
    by_type = analysis.spatial_extent(run.trace, types=types)
    return float(np.median(by_type["extent"].repeat(by_type["cells"])))


def cohesion(run: ct.Run, groups: Mapping[str, pd.Index]) -> Row:
    """For each group of cell ids, "together / apart", over all draws.

    Together is the share of the group's pairs that have one type. Apart is the share of a
    member's type that belongs to the group. A group that is exactly one type has 1 for both.
    """
    shared, row = analysis.coassignment(run.trace).to_pandas(), {}
    for name, ids in groups.items():
        within, size = shared.loc[ids, ids].to_numpy().sum(), len(ids)
        together = f"{(within - size) / (size * (size - 1)):.2f}" if size > 1 else "–"
        row[name] = f"{together} / {within / shared.loc[ids].to_numpy().sum():.2f}"
    return row


def purity(types: pd.Series, has: pd.Series) -> float:
    """The share of cells that side with their type's majority on a yes-or-no property."""
    share = has.groupby(types).transform("mean")
    return float(np.maximum(share, 1 - share).mean())

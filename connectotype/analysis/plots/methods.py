"""Pictures that set several methods or typings side by side."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from connectotype.analysis.plots.layout import INK, PALETTE, axes_or_new, literal, tidy


def plot_ari_against_auc(scores: Mapping[str, pd.DataFrame], *, ax: Axes | None = None) -> Axes:
    """Finding types against predicting links. Each method has a table like `score_chains`'s."""
    ax = axes_or_new(ax, (5, 4))
    points = [
        ax.scatter(table["auc"], table["ari"], 36, colour, marker=marker)
        for table, colour, marker in zip(scores.values(), cycle(PALETTE), cycle("osD^v"))
    ]
    if len(scores) > 1:
        ax.legend(points, map(literal, scores), fontsize=8)
    ax.locator_params(nbins=4)
    ax.set(xlabel="predicting links (AUC)", ylabel="agreement with reference (ARI)")
    ax.ticklabel_format(useOffset=False)
    tidy(ax)
    return ax


def plot_extent(
    extents: Mapping[str, pd.DataFrame], *, column: str = "extent", ax: Axes | None = None
) -> Axes:
    """A dot for each type, and their median. Each method has a table from `spatial_extent`.

    Types of one cell have no extent and are left out. `column` may also be ``"depth_sd"``.
    """
    ax = axes_or_new(ax, (5, 4))
    for at, (table, colour) in enumerate(zip(extents.values(), cycle(PALETTE))):
        values = table.loc[table["cells"] > 1, column].dropna().to_numpy()
        spread = np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
        ax.scatter(at + spread, values, 16, colour, alpha=0.8, linewidths=0)
        if len(values):
            ax.hlines(np.median(values), at - 0.3, at + 0.3, color=INK)
    ax.set_xticks(range(len(extents)), map(literal, extents))
    ax.set_ylabel("spread of a type " + ("in depth" if column == "depth_sd" else "in space"))
    ax.set_xlim(-0.6, len(extents) - 0.4)
    tidy(ax)
    return ax

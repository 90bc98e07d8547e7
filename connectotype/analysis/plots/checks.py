"""The data beside what the fitted model expects of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from connectotype.analysis.checks.verdict import check_fit
from connectotype.analysis.plots.layout import ACCENT, INK, new_axes, tidy
from connectotype.analysis.posterior import read_posterior
from connectotype.analysis.prediction.pairs import choose_graph
from connectotype.support.errors import InputError

_AXES = {
    "size": ("size of a link", "links"),
    "degree": ("links of a cell", "cells"),
    "distance": ("distance spanned", "links"),
}


def plot_fit_checks(
    trace: Any,
    *,
    graph: str | None = None,
    checks: pd.DataFrame | None = None,
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """The checks of `check_fit`, one on each of `axes`: bars for the data, dots for the model.

    `checks` is the result of `check_fit`, to save computing it again.
    """
    draws = read_posterior(trace)
    checks = check_fit(draws) if checks is None else checks
    own = checks[checks["graph"] == choose_graph(draws.connectome, graph)]
    groups = list(own.groupby("check", sort=False))
    axes = new_axes(max(len(groups), 1), (3.8, 3)) if axes is None else list(axes)
    if len(axes) < len(groups):
        raise InputError(f"There are {len(groups)} checks but {len(axes)} axes. Give one for each.")
    for ax, (check, rows) in zip(axes, groups, strict=False):
        at, warned = np.arange(len(rows)), rows["warning"].any()
        ax.bar(at, rows["observed"], color="#c5cad3", label="seen")
        ax.vlines(at, rows["lower"], rows["upper"], color=ACCENT)
        ax.scatter(at, rows["expected"], 16, ACCENT, zorder=3, label="model")
        ax.set_xticks(at, rows["range"], rotation=45, ha="right", rotation_mode="anchor")
        ax.set(xlabel=_AXES[check][0], ylabel=f"share of {_AXES[check][1]}")
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
        title = f"misfit {rows['misfit'].iloc[0]:.0%}" + (": too large" if warned else "")
        ax.set_title(title, fontsize=9, color="#a0410d" if warned else INK)
        tidy(ax)
    if groups:
        axes[0].legend(fontsize=8, frameon=False)
    for spare in axes[len(groups) :]:
        spare.set_axis_off()
    return axes

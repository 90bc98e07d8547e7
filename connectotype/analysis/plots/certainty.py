"""How sure the types are, and how the chains behaved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from connectotype.analysis.checks.diagnostics import label_free
from connectotype.analysis.grouping.assignment import (
    coassignment,
    reported_types,
    type_count,
)
from connectotype.analysis.plots.layout import (
    ACCENT,
    FAINT,
    PALETTE,
    Layout,
    axes_or_new,
    literal,
    mark_types,
    new_axes,
    tidy,
)
from connectotype.analysis.posterior import read_posterior
from connectotype.support.errors import InputError

_MAX_CELLS = 1000


def plot_coassignment(
    trace: Any,
    *,
    types: pd.Series | None = None,
    truth: pd.Series | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How often two cells share a type, sorted by type, for at most 1,000 evenly chosen cells.

    With `truth`, by cell id, a panel beside it has a column for each true type.
    """
    layout, ax = Layout.of(trace, types), axes_or_new(ax, (9, 7))
    true = None if truth is None else layout.match(truth)[0]
    # Within a type, cells that the chains keep together sit together.
    keys = [*layout.draws.types[:, -1], *([] if true is None else [true])]
    cells = layout.sorted_cells(_MAX_CELLS, np.argsort(np.lexsort(keys)))
    total, labels = len(cells), layout.typing.labels[cells]
    shared = coassignment(layout.draws, cells=layout.draws.connectome.cell_ids[cells])
    image = ax.imshow(shared, "Greys", vmin=0, vmax=1, extent=(0, total, total, 0))
    mark_types(ax, layout, labels)
    if true is not None:
        known = np.flatnonzero(true[cells] >= 0)
        across = total * (1.04 + 0.4 * (true[cells][known] + 0.5) / max(true.max() + 1, 1))
        ax.scatter(across, known + 0.5, 7, layout.colours[labels[known]], linewidths=0)
        ax.vlines([1.03 * total, 1.45 * total], 0, total, color=FAINT, linewidth=0.8)
        ax.text(1.24 * total, -0.01 * total, "reference type", ha="center", fontsize=9)
        ax.set_xlim(right=1.46 * total)
    bar = ax.figure.colorbar(image, ax.inset_axes((0.02, -0.035, 0.3, 0.018)), location="bottom")
    bar.set_label("share of draws in one type", fontsize=8)
    bar.ax.tick_params(labelsize=7)
    return ax


def plot_confidence(
    trace: Any, *, types: pd.DataFrame | None = None, ax: Axes | None = None
) -> Axes:
    """A histogram of the cells' confidence. `types` is the table of `assign_types`."""
    table, ax = reported_types(trace) if types is None else types, axes_or_new(ax, (5, 3))
    ax.hist(table["confidence"], [step / 20 for step in range(21)], color=ACCENT, rwidth=0.9)
    ax.set(xlabel="confidence", ylabel="cells")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    tidy(ax)
    return ax


def plot_type_count(trace: Any, *, ax: Axes | None = None) -> Axes:
    """The posterior of the number of types."""
    counts, ax = type_count(trace), axes_or_new(ax, (5, 3))
    # Counts that range widely are pooled, or the bars would be too thin to see.
    width = -(-(np.ptp(counts.index) + 1) // 40)
    counts = counts.groupby(counts.index // width * width + (width - 1) / 2).sum()
    ax.bar(counts.index, counts.to_numpy(), 0.8 * width, color=ACCENT)
    ax.set(xlabel="number of types", ylabel="share of draws")
    ax.set_xlim(max(counts.index.min() - 2 * width, 0), counts.index.max() + 2 * width)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    tidy(ax)
    return ax


def plot_traces(
    trace: Any,
    *,
    names: Sequence[str] = ("log_likelihood", "n_types"),
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Variables of `label_free` by draw: one on each of `axes`, a line for each chain."""
    variables = label_free(read_posterior(trace))
    axes = new_axes(len(names), (5, 3)) if axes is None else list(axes)
    for name, ax in zip(names, axes, strict=True):
        if name not in variables:
            choices = ", ".join(map(str, variables))
            raise InputError(f"{name!r} is not a label-free variable. Choose from {choices}.")
        for chain, values in enumerate(variables[name].to_numpy()):
            marker = "o" if len(values) == 1 else ""
            ax.plot(values, color=PALETTE[chain % len(PALETTE)], linewidth=1.1, marker=marker)
        words = "number of types" if name == "n_types" else name.replace("_", " ")
        ax.set(xlabel="draw", ylabel=literal(words))
        ax.ticklabel_format(useOffset=False, scilimits=(-4, 12))
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        if name == "n_types":
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        tidy(ax)
    return axes

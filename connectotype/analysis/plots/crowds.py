"""Pictures that stay legible with thousands of types."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import PercentFormatter

from connectotype.analysis.explanations.profiles import Profiles, unit_of
from connectotype.analysis.grouping.assignment import CONFIDENT
from connectotype.analysis.plots.layout import ACCENT, FAINT, LEGIBLE, Layout, tidy

_SIZES = np.array([1, 2, 3, 5, 10, 30, 100, 300])


def plot_sizes(layout: Layout, table: pd.DataFrame, axes: Sequence[Axes]) -> None:
    """By the size of a type, on two `axes`: how many types, and how many cells and how sure."""
    sizes = layout.typing.sizes
    starts = _SIZES[: np.searchsorted(_SIZES, sizes.max(), "right")]
    names = [str(a) if b == a + 1 else f"{a}–{b - 1}" for a, b in pairwise(starts)]
    names.append(f"{starts[-1]}+")
    of_types = np.searchsorted(starts, sizes, "right") - 1
    of_cells, at = of_types[layout.typing.labels], np.arange(len(starts))
    axes[0].bar_label(axes[0].bar(at, np.bincount(of_types), color=ACCENT), fmt="{:,.0f}", size=8)
    sure = np.bincount(of_cells, table["confidence"] >= CONFIDENT) / len(table)
    axes[1].bar(at, np.bincount(of_cells) / len(table), color=FAINT, label="less sure")
    axes[1].bar(at, sure, color=ACCENT, label=f"confidence of {CONFIDENT:.0%} or more")
    axes[1].legend(fontsize=8, frameon=False)
    axes[1].yaxis.set_major_formatter(PercentFormatter(1, 0))
    for ax, quantity in zip(axes, ("types", "share of all cells"), strict=True):
        ax.set_xticks(at, names)
        ax.set(xlabel="cells in the type", ylabel=quantity)
        tidy(ax)


def plot_type_matrix(layout: Layout, profiles: Profiles, graph: str, ax: Axes) -> None:
    """What one cell of each of the largest types receives from each of them."""
    shown, links = layout.largest(LEGIBLE), layout.draws.connectome.graphs[graph]
    channel = [each.graph for each in profiles.channels].index(graph)
    means = profiles.means[shown][:, channel * profiles.n_types + shown].toarray().T
    most = means.max() or 1
    image = ax.imshow(means.clip(most / 1000), "Purples", norm=LogNorm(most / 1000, most))
    names = [layout.captions[label] for label in shown]
    ax.set_xticks(range(len(shown)), names, rotation=90)
    ax.set_yticks(range(len(shown)), names)
    ax.tick_params(length=0, labelsize=7.5)
    ax.spines[:].set_color(FAINT)
    ax.set_xlabel("receiving type" if links.directed else "type")
    ax.set_ylabel("sending type" if links.directed else "partner type")
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.5, format="{x:g}")
    bar.set_label(f"{unit_of(links)} for one {'receiving ' * links.directed}cell")

"""Where each type's cells lie, and the tree over the types."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from connectotype.analysis.plots.layout import (
    INK,
    LEGIBLE,
    MUTED,
    Layout,
    axes_or_new,
    literal,
    tidy,
)
from connectotype.support.errors import InputError

_MAX_TYPES = 120
_MAX_CELLS = 30_000


def plot_positions(
    trace: Any,
    *,
    types: pd.Series | None = None,
    plane: tuple[int, int] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """The cells of the 120 largest types: a tile for each type, seen on the two axes of `plane`.

    Of more than 150 types, the 60 largest are shown. Positions on one axis give a column for
    each type.
    """
    layout = Layout.of(trace, types)
    positions = layout.draws.connectome.positions
    if positions is None:
        raise InputError("This run has no positions. Give the cell table x, y or z columns.")
    shown = layout.largest(LEGIBLE if layout.crowded else _MAX_TYPES)
    cells = layout.sorted_cells(_MAX_CELLS, among=shown)
    labels = layout.typing.labels[cells]
    place, colours = np.searchsorted(shown, labels), layout.colours[labels]
    if positions.shape[1] == 1:
        ax = axes_or_new(ax, (11, 4))
        ax.scatter(place, positions[cells, 0], 22, colours, edgecolors="white", linewidths=0.3)
        ax.set_ylabel("position")
        ax.grid(axis="x", color="#eef0f3")
        ax.set_axisbelow(True)
        _name_columns(ax, layout, shown)
        return ax

    ax = axes_or_new(ax, (11, 8))
    points = positions[:, list(plane)] - np.nanmin(positions[:, list(plane)], axis=0)
    points /= np.nanmax(points) or 1.0
    tile = np.maximum(np.nanmax(points, axis=0), 0.3) + 0.12
    pitch = tile + np.array([0.08, 0.3])
    columns = min(len(shown), int(np.ceil(np.sqrt(1.3 * len(shown) * pitch[1] / pitch[0]))))
    rows, across = np.divmod(np.arange(len(shown)), columns)
    corners, names = np.column_stack([across, -rows]) * pitch, layout.short_names
    for label, corner in zip(shown, corners, strict=True):
        ax.add_patch(Rectangle(corner, *tile, color="#f1f2f5", linewidth=0, zorder=0))
        title = literal(f"{names[label]} ({layout.typing.sizes[label]:,})")
        size = float(np.clip(90 / columns, 6, 9))
        ax.text(corner[0], corner[1] + tile[1] + 0.02, title, fontsize=size, va="bottom", color=INK)
    area = np.clip(60_000 / columns**2 / np.bincount(place)[place].clip(40), 0.3, 24)
    x, y = (corners[place] + 0.06 + points[cells]).T
    ax.scatter(x, y, area, colours, linewidths=0)
    ax.set(xlim=(0, columns * pitch[0]), ylim=(corners[-1, 1] - 0.05, pitch[1]), aspect="equal")
    ax.set_axis_off()
    return ax


def plot_tree(trace: Any, *, types: pd.Series | None = None, ax: Axes | None = None) -> Axes:
    """The tree of `type_tree`. Types that join low down are wired alike.

    Of more than 150 types, the 60 largest are shown.
    """
    layout, ax = Layout.of(trace, types), axes_or_new(ax, (11, 4))
    shown = layout.largest(LEGIBLE if layout.crowded else len(layout.typing.names))
    count = len(shown)
    ax.add_collection(LineCollection(tree_lines(layout, shown), colors=MUTED, linewidths=1))
    area = min(40, 3500 / count)
    ax.scatter(range(count), np.zeros(count), area, layout.colours[shown], zorder=3, linewidths=0)
    ax.set(ylabel="difference in wiring", yticks=[])
    _name_columns(ax, layout, shown)
    return ax


def tree_lines(layout: Layout, shown: np.ndarray) -> list[list[tuple[float, float]]]:
    """The (place, height) corners of each join, where the types `shown` stand at 0, 1, 2..."""
    nodes, lines = {int(label): (float(at), 0.0) for at, label in enumerate(shown)}, []
    for node, (*children, height, _) in enumerate(layout.linkage, len(layout.typing.names)):
        below = [nodes[int(child)] for child in children if int(child) in nodes]
        if len(below) == 2:
            left, right = below
            lines.append([left, (left[0], height), (right[0], height), right])
            nodes[node] = (left[0] + right[0]) / 2, height
        elif below:
            nodes[node] = below[0]
    return lines


def _name_columns(ax: Axes, layout: Layout, labels: np.ndarray) -> None:
    tidy(ax)
    step, names = -(-len(labels) // _MAX_TYPES), layout.captions
    ax.set_xticks(
        range(0, len(labels), step),
        [names[label] for label in labels[::step]],
        rotation=90,
        fontsize=float(np.clip(650 / len(labels), 6, 9)),
    )
    ax.set(xlim=(-1, len(labels)), xlabel="type")

"""Types on a ring, with the links between them at one distance."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgba_array

from connectotype.analysis.grouping.assignment import by_cell, cell_index
from connectotype.analysis.plots.layout import INK, Layout, axes_or_new
from connectotype.analysis.prediction.pairs import choose_graph
from connectotype.analysis.rules.circuits import blocks_with_links, distance_band, linked_blocks
from connectotype.analysis.rules.curves import linked_distances

_MAX_TYPES = 150
_MAX_CELLS = 3000
_MAX_LINES = 400
_BAND = 0.06


def plot_ring(
    trace: Any,
    *,
    graph: str | None = None,
    types: pd.Series | None = None,
    distance: float | None = None,
    min_probability: float = 0.1,
    depth: pd.Series | None = None,
    truth: pd.Series | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The 150 largest types on a ring, joined where cells `distance` apart are likely linked.

    The 400 likeliest lines are drawn, wider for likelier links and in the sending type's colour.
    The arguments are those of `circuit`. `depth` and `truth`, by cell id, add outer rings with a
    stripe for each cell: dark to light with depth, and the colour of the type that holds most of
    its true type.
    """
    layout, ax = Layout.of(trace, types), axes_or_new(ax, (7, 7))
    draws, typing = layout.draws, layout.typing
    name, shown = choose_graph(draws.connectome, graph), layout.largest(_MAX_TYPES)
    at = linked_distances(draws, name, 0.5) if distance is None else np.array([float(distance)])
    # Half of the ring is shared equally, so that the smallest type has room for its name.
    spans = np.pi * (typing.sizes[shown] / typing.sizes[shown].sum() + 1 / len(shown))
    starts = np.cumsum(spans) - spans + 0.004
    spans, colours = spans - 0.008, layout.colours[shown]
    _band(ax, 1.0, starts, spans, colours)

    rings, within = [], None
    if depth is not None:
        depths = by_cell(depth, cell_index(draws)).to_numpy(dtype=float)
        within = depths
        rings.append(colormaps["cividis"](Normalize()(np.ma.masked_invalid(depths))))
    if truth is not None:
        within, homes = layout.match(truth)
        rings.append(to_rgba_array([*layout.colours[homes], "white"])[within])
    cells = layout.sorted_cells(_MAX_CELLS, within, shown)
    arc = np.searchsorted(shown, typing.labels[cells])
    widths = spans[arc] / np.bincount(arc)[arc]
    offsets = starts[arc] + widths * (np.arange(len(arc)) - np.searchsorted(arc, arc))
    for number, stripes in enumerate(rings, start=1):
        _band(ax, 1 + number * 1.25 * _BAND, offsets, widths, stripes[cells])

    centres, edge = starts + spans / 2, 1 + (len(rings) + 1) * 1.25 * _BAND
    names, size = layout.captions, float(np.clip(380 / len(shown), 5.5, 9))
    for label, angle in zip(shown, centres, strict=True):
        right = angle < np.pi
        x, y = _point(angle) * (edge + 0.01)
        ax.text(
            x,
            y,
            names[label],
            rotation=(90 if right else 270) - np.degrees(angle),
            rotation_mode="anchor",
            ha="left" if right else "right",
            va="center",
            fontsize=size,
            color=INK,
        )
    blocks = linked_blocks(
        draws,
        name,
        typing,
        at,
        blocks_with_links(draws.connectome.graphs[name], typing.labels, shown),
    )
    pre, post = (np.searchsorted(shown, each) for each in blocks[:2])
    chance = np.nan_to_num(blocks.probability[:, 0], nan=-1)
    drawn = np.argsort(chance)[np.sort(chance) >= min_probability][-_MAX_LINES:]
    lines = [_chord(centres[pre[each]], centres[post[each]]) for each in drawn]
    weight = float(np.clip(30 / np.sqrt(len(drawn) + 1), 0.8, 4))
    ax.add_collection(
        LineCollection(
            lines, colors=colours[pre[drawn]], linewidths=weight * chance[drawn], alpha=0.65
        )
    )
    reach = edge + 0.06 + 0.04 * max(len(names[label]) for label in shown)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    if draws.has_distance:
        ax.set_title(f"cells {distance_band(draws, at[0])} apart", fontsize=10)
    return ax


def _point(angle: Any) -> np.ndarray:
    """Clockwise from the top, on the unit circle."""
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def _band(ax: Axes, radius: float, starts: np.ndarray, spans: np.ndarray, colours: Any) -> None:
    arcs = _point(starts[:, None] + spans[:, None] * np.linspace(0, 1, 3 + int(spans.max() * 20)))
    wedges = np.concatenate([arcs * radius, arcs[:, ::-1] * (radius + _BAND)], axis=1)
    ax.add_collection(PolyCollection(list(wedges), color=colours, linewidths=0.2))


def _chord(start: float, end: float) -> np.ndarray:
    step = np.linspace(0, 1, 24)[:, None]
    first, last = _point(start) * 0.99, _point(end) * 0.99
    if start == end:
        pulls = _point(start - 0.1) * 0.8, _point(start + 0.1) * 0.8
    else:
        inward = 0.85 - 0.25 * np.linalg.norm(first - last)
        pulls = first * inward, last * inward
    return (
        (1 - step) ** 3 * first
        + 3 * step * (1 - step) * ((1 - step) * pulls[0] + step * pulls[1])
        + step**3 * last
    )

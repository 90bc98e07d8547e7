"""One side, sex or animal against another."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, ScalarFormatter

from connectotype.analysis.differences.connections import FOUND
from connectotype.analysis.plots.layout import ACCENT, FAINT, MUTED, literal
from connectotype.analysis.plots.paper.subject import Page, Subject, name_points, new_page

_NAMED, _MOST_SHAPES, _FOUND_COLOUR = 10, 5_000, "#CC3311"


def contrast(subject: Subject, types: pd.DataFrame, connections: pd.DataFrame) -> Page:
    """From the two tables of `contrast`: each type's cells, and each connection's strength."""
    groups, note = connections.attrs["groups"], ""
    rows = connections[connections["graph"] == subject.graph]
    if subject.chosen:
        names = [subject.layout.typing.names[label] for label in subject.chosen]
        rows = rows[rows["pre_type"].isin(names) | rows["post_type"].isin(names)]
        types, note = types[types.index.isin(names)], subject.shown(len(names))[1]
    page = new_page(9, 4.7, f"{note} The likeliest differences are named.".strip())
    left, right = page.subplots(1, 2)
    counts = types.iloc[:, :2].to_numpy()
    places, repeats = np.unique(counts, axis=0, return_counts=True)
    left.scatter(*places.T, 10 * repeats**0.5, ACCENT, alpha=0.6, linewidths=0)
    _square(left, counts, groups, f"Cells of each {subject.noun} (larger dots are several)")
    strengths, is_found = rows[groups].to_numpy(), (rows["q"] < FOUND).to_numpy()
    for kept, colour, label in (
        (rows["q"].isna().to_numpy(), FAINT, "too little seen"),
        (rows["q"].notna().to_numpy() & ~is_found, MUTED, f"q ≥ {FOUND}"),
        (is_found, _FOUND_COLOUR, f"q < {FOUND}"),
    ):
        style = {"linewidths": 0, "alpha": 0.7, "rasterized": len(rows) > _MOST_SHAPES}
        size = float(np.clip(20_000 / max(len(rows), 1), 2, 10))
        right.scatter(*strengths[kept].T, size, colour, label=f"{label} ({kept.sum():,})", **style)
    _square(right, strengths, groups, literal(f"Connections, normalised ({subject.graph})"))
    right.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, markerscale=1.5)
    gaps = np.ptp(counts, axis=1) / np.sqrt(counts.sum(axis=1))
    uneven = np.argsort(-gaps, kind="stable")[: min(_NAMED, np.count_nonzero(gaps > 1))]
    name_points(left, counts[uneven], list(subject.name_of(types.index.to_series()).iloc[uneven]))
    first = rows[rows["q"].notna()].head(_NAMED)
    arrow = " → " if subject.layout.draws.connectome.graphs[subject.graph].directed else " – "
    ends = zip(subject.name_of(first["pre_type"]), subject.name_of(first["post_type"]), strict=True)
    name_points(right, first[groups].to_numpy(), [arrow.join(each) for each in ends])
    return page


def _square(ax: Axes, values: np.ndarray, groups: list[str], title: str) -> None:
    """Logarithmic axes that have room for zero, and the diagonal."""
    top = 1.5 * values.max(initial=2)
    ticks = [each for each in (0, 1, 3, 10, 30, 100, 300, *10 ** np.arange(3, 9)) if each <= top]
    ax.set_xscale("symlog", linthresh=1, linscale=0.35)
    ax.set_yscale("symlog", linthresh=1, linscale=0.35)
    for axis, name in zip((ax.xaxis, ax.yaxis), groups, strict=True):
        axis.set(ticks=ticks, minor_locator=NullLocator(), major_formatter=ScalarFormatter())
        axis.set_label_text(literal(name))
    ax.plot([0, top], [0, top], color=MUTED, linewidth=0.5, zorder=0)
    ax.set(xlim=(-0.3, top), ylim=(-0.3, top), title=title, box_aspect=1)

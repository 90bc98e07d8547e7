"""What a figure is drawn from, and the page that it is drawn on."""

from __future__ import annotations

import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.plots.layout import MUTED, Layout, literal, shorten

# Text stays text, for an editor to change.
STYLE = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}
#: In inches: a row that has a name, and a letter of one.
ROW, LETTER = 0.105, 0.055
NAME_SIZE = 6.5


class Page(Figure):
    """A figure that a notebook shows, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=150)
        return content.getvalue()


def new_page(width: float, height: float, note: str = "") -> Page:
    """The `note` says what was left out."""
    page = Page((width, height), layout="constrained")
    if note:
        page.supxlabel(literal(note), x=0.01, ha="left", fontsize=7, color=MUTED, wrap=True)
    return page


@dataclass(frozen=True, eq=False)
class Subject:
    """`chosen` are the labels that the user asked for, and `noun` is "type" or "group"."""

    layout: Layout
    chosen: list[int]
    graph: str
    noun: str

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.layout.draws, self.layout.typing)

    @cached_property
    def names(self) -> np.ndarray:
        """The published names that a numbered type holds come first, and then its number."""
        layout = self.layout
        every = zip(layout.typing.names, layout.short_names, layout.hints, strict=True)
        texts = (f"{hint} [{short}]" if hint else shorten(name, 28) for name, short, hint in every)
        return np.array([literal(each) for each in texts], dtype=object)

    def name_of(self, names: pd.Series) -> pd.Series:
        return names.map(dict(zip(self.layout.typing.names, self.names, strict=True)))

    def margin(self, labels: np.ndarray) -> float:
        """The inches that these types' names take."""
        return LETTER * max(map(len, self.names[labels]), default=0) + 0.4

    def shown(self, limit: int) -> tuple[np.ndarray, str]:
        """The chosen types or else the largest, in the tree's order, and what to say of that."""
        layout, total = self.layout, len(self.layout.real)
        labels = np.sort(self.chosen[:limit]) if self.chosen else layout.largest(limit)
        if len(labels) == total:
            return labels, ""
        share = layout.typing.sizes[labels].sum() / layout.typing.sizes[layout.real].sum()
        which = f"{len(labels):,} chosen" if self.chosen else f"The {len(labels):,} largest"
        return labels, f"{which} of {total:,} {self.noun}s, with {share:.0%} of the cells."


def name_ticks(ax: Axes, columns: np.ndarray | None, rows: np.ndarray) -> None:
    """Name the whole positions from 0, with the first row at the top."""
    if columns is not None:
        ax.set_xticks(range(len(columns)), columns, rotation=90, fontsize=NAME_SIZE)
        ax.set_xlim(-0.5, len(columns) - 0.5)
        ax.tick_params(axis="x", length=0)
    ax.set_yticks(range(len(rows)), rows, fontsize=NAME_SIZE)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def name_points(ax: Axes, points: np.ndarray, names: list[str], *, centred: bool = False) -> int:
    """Name the points in order, wherever there is still room. Returns how many were named."""
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    offsets = [(0, 9, "center"), (0, -9, "center")] * centred
    offsets += [(4, 0, "left"), (-4, 0, "right"), (3, 7, "left"), (3, -7, "left")]
    taken, frame = [], ax.get_window_extent().padded(8)  # type: ignore[var-annotated]
    box = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.3}
    for point, name in zip(points, names, strict=True):
        for *offset, side in offsets:
            options = {"ha": side, "va": "center", "fontsize": NAME_SIZE, "bbox": box}
            text = ax.annotate(name, point, tuple(offset), textcoords="offset points", **options)  # type: ignore[arg-type]
            text.set_in_layout(False)
            room = text.get_window_extent()
            if frame.count_contains(room.corners()) == 4 and not room.count_overlaps(taken):
                taken.append(room)
                break
            text.remove()
    return len(taken)

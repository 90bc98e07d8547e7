"""From Matplotlib's axes to an image inside the page.

Measuring and rasterising text is most of a picture's cost. So pictures are SVG, whose text the
browser sets, and their margins come from the lengths of their labels.
"""

from __future__ import annotations

import base64
import io
import math
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from connectotype.analysis.rules.circuits import NOT_IN_XML

STYLE = {
    "font.size": 9,
    "axes.titley": 1.0,
    "image.interpolation": "none",
    "svg.fonttype": "none",
    "svg.hashsalt": "connectotype",
}
_WIDTH = 11.0  # inches, shown at about 1,050 pixels
# In points: the room around a picture, for a tick, and for a line of text.
_PAD, _TICK, _LINE = 6.0, 8.0, 13.0
# Of a font's size. Capitals and digits are this wide.
_CHARACTER = 0.68
# More shapes than this are smaller and quicker as pixels.
_MOST_SHAPES = 1500


class Image(NamedTuple):
    source: str
    graph: str = ""


def blank_axes(height: float, count: int = 1) -> list[Axes]:
    return list(Figure((_WIDTH, height), dpi=140).subplots(1, count, squeeze=False)[0])


def image_of(axes: list[Axes], graph: str = "") -> Image:
    figure, text = axes[0].figure, io.StringIO()
    assert isinstance(figure, Figure)
    _set_margins(figure, axes)
    for shapes in (each for ax in axes for each in ax.collections):
        count = max(len(shapes.get_offsets()), len(shapes.get_paths()))  # type: ignore[arg-type]
        shapes.set_rasterized(count > _MOST_SHAPES)
    undated = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=undated)
    svg = NOT_IN_XML.sub("\ufffd", text.getvalue()).encode(errors="replace")
    return Image("data:image/svg+xml;base64," + base64.b64encode(svg).decode(), graph)


def _set_margins(figure: Figure, axes: list[Axes]) -> None:
    width, height = figure.get_size_inches() * 72
    shown = [ax for ax in axes if ax.axison]
    left, bottom = (
        _PAD + max((_room_beside(ax, name) for ax in shown), default=0) for name in "yx"
    )
    # A colour bar lies below its axes or beside them, and a last tick's label overhangs.
    bottom += 3.5 * _LINE * any(ax.child_axes for ax in axes)
    right = _PAD + _LINE * bool(shown) + 3 * _LINE * (len(figure.axes) > len(axes))
    lines = max(len(ax.get_title().splitlines()) + bool(ax.texts and ax.axison) for ax in axes)
    top = _PAD + _LINE * (lines + 0.5)
    each = (width - right) / len(axes) - left - _PAD
    margins = left / width, bottom / height, 1 - right / width, 1 - top / height
    figure.subplots_adjust(*margins, wspace=(left + _PAD) / each)


def _room_beside(ax: Axes, name: str) -> float:
    """The points that the ticks and the label of its "x" or "y" axis take."""
    axis: Axis = getattr(ax, f"{name}axis")
    room = 0.0
    for label in axis.get_majorticklabels():
        turn = math.radians(label.get_rotation())
        along = abs(math.sin(turn) if name == "x" else math.cos(turn))
        length = max(along * _CHARACTER * len(label.get_text()), 1)
        room = max(room, float(label.get_fontsize()) * length)
    return room + _TICK + _LINE * bool(axis.get_label_text())

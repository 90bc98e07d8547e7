"""One order and one colour for each type, shared by every picture."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy import sparse

from connectotype.analysis.grouping.assignment import (
    NUMBERED,
    Typing,
    are_untyped,
    by_cell,
    cell_index,
    read_typing,
)
from connectotype.analysis.grouping.partitions import contingency
from connectotype.analysis.grouping.tree import leaf_order, wiring_linkage
from connectotype.analysis.posterior import Posterior, Results, typed_posterior
from connectotype.support.errors import InputError

# Paul Tol's "muted" scheme, which stays distinct under the common kinds of colour blindness.
PALETTE = (
    "#332288", "#88CCEE", "#117733", "#DDCC77", "#882255",
    "#44AA99", "#CC6677", "#999933", "#AA4499",
)  # fmt: skip
_MAX_NAMED_CELLS = 20_000
_MADE_UP = re.compile(rf"({NUMBERED}|group\d-)[\d.]+")
CROWDED = 150
LEGIBLE = 60  # the largest types, which stand for a crowd
INK, MUTED, FAINT, ACCENT = "#1f2430", "#6b7280", "#d9dce1", "#332288"


@dataclass(frozen=True, eq=False)
class Layout:
    """Types renumbered in the order of their tree, so that like types are neighbours.

    No palette tells 100 types apart, so colours repeat and only separate neighbours.
    """

    draws: Posterior
    typing: Typing
    linkage: np.ndarray
    published: pd.Series | None = None

    @classmethod
    def of(cls, trace: Any, types: pd.Series | None, published: pd.Series | None = None) -> Layout:
        """The layout of a trace's types. A layout in place of the trace is used as it is."""
        if isinstance(trace, Layout):
            return trace
        if published is None and isinstance(trace, Results):
            published = trace.published
        draws = typed_posterior(trace, types)
        typing = read_typing(draws, types)
        linkage = wiring_linkage(draws, typing)
        order = leaf_order(linkage)
        nodes = np.concatenate([np.argsort(order), np.arange(len(linkage)) + len(order)])
        linkage[:, :2] = nodes[linkage[:, :2].astype(int)]
        ordered = Typing(nodes[typing.labels], [typing.names[at] for at in order])
        return cls(draws, ordered, linkage, published)

    @property
    def crowded(self) -> bool:
        """Whether there are more types than a picture can name."""
        return len(self.typing.names) > CROWDED

    @cached_property
    def matrices(self) -> dict[str, sparse.csr_array]:
        return {name: each.to_sparse() for name, each in self.draws.connectome.graphs.items()}

    @cached_property
    def colours(self) -> np.ndarray:
        return np.resize(PALETTE, len(self.typing.names))

    @cached_property
    def short_names(self) -> list[str]:
        return [
            shorten(re.sub(r"^(type-|group\d-)(?=\d+$)", "", name), 14)
            for name in self.typing.names
        ]

    @cached_property
    def hints(self) -> list[str]:
        """What each numbered type holds, such as "VD/DD", by published names or ids. Else blank."""
        ids, hints = cell_index(self.draws), [""] * len(self.typing.names)
        if self.published is not None:
            words = by_cell(self.published, ids).fillna("").map(str)
        elif len(ids) > _MAX_NAMED_CELLS or (words := pd.Series(_stems(ids), ids)).nunique() < 4:
            return hints
        cells = pd.DataFrame({"label": self.typing.labels, "word": words})[words != ""]
        found: dict[int, list[tuple[str, int]]] = {}
        counts = cells.groupby(["label", "word"]).size().sort_values(ascending=False, kind="stable")
        for (label, word), count in counts.items():
            found.setdefault(label, []).append((word, count))
        for label, own in found.items():
            main = [word for word, count in own if 3 * count >= own[0][1]]
            if _MADE_UP.fullmatch(self.typing.names[label]) and not "".join(main).isdigit():
                hints[label] = shorten("/".join(main[:2]) + "…" * (len(main) > 2), 16)
        return hints

    @cached_property
    def captions(self) -> list[str]:
        """Short names with their hints, ready for Matplotlib."""
        both = zip(self.short_names, self.hints, strict=True)
        return [literal(f"{name} {hint}".strip()) for name, hint in both]

    def sorted_cells(
        self,
        limit: int | None = None,
        within: np.ndarray | None = None,
        among: np.ndarray | None = None,
    ) -> np.ndarray:
        """Row numbers by type, then by `within` or position; at most `limit`, evenly spaced.

        With `among`, only the cells of those types.
        """
        positions, labels = self.draws.connectome.positions, self.typing.labels
        if within is None:
            within = np.zeros(len(labels)) if positions is None else positions[:, 0]
        order = np.lexsort((within, labels))
        order = order if among is None else order[np.isin(labels[order], among)]
        if limit is None or len(order) <= limit:
            return order
        return order[np.linspace(0, len(order) - 1, limit).round().astype(int)]

    def largest(self, limit: int) -> np.ndarray:
        """The labels of the `limit` largest types, in order."""
        return np.sort(self.real[np.argsort(-self.typing.sizes[self.real], kind="stable")[:limit]])

    @cached_property
    def real(self) -> np.ndarray:
        """The labels of all types, but for the one that stands for untyped cells."""
        table = self.draws.reported
        blank = () if table is None else table["type"][are_untyped(table)].unique()
        return np.flatnonzero(~pd.Index(self.typing.names).isin(blank))

    def labels_of(self, asked: str | Sequence[str]) -> list[int]:
        """Of a user's types. A published name stands for those in which it is the commonest."""
        published = pd.Series(dtype=object) if self.published is None else self.published
        found = self.typing.labels_of(asked, by_cell(published, cell_index(self.draws)))
        if not set(found) <= set(self.real):
            raise InputError("Untyped cells are no type, and are not drawn. Choose other --types.")
        return found

    def match(self, truth: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's true type (-1 if blank), and the type that holds most of each true type.

        True types are numbered in the order of those types.
        """
        codes = pd.factorize(by_cell(truth, cell_index(self.draws)))[0]
        homes = contingency(codes + 1, self.typing.labels)[1:].argmax(axis=1)
        order = np.argsort(homes, kind="stable")
        return np.append(np.argsort(order), -1)[codes], homes[order]


def _stems(ids: pd.Index) -> list[str]:
    """Ids without their serial number, and without the side where both sides are present."""
    present = set(ids)
    return [
        name[:-1].rstrip("_- ")
        if name[-1:] in "LR" and {name[:-1] + "L", name[:-1] + "R"} <= present
        else name.rstrip("0123456789").rstrip("_- ")
        for name in ids
    ]


def shorten(text: str, length: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"


def literal(text: str) -> str:
    """A user's text for Matplotlib, which would read what lies between dollar signs as TeX."""
    return text.replace("$", r"\$")


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    return new_axes(1, size)[0] if ax is None else ax


def new_axes(count: int, size: tuple[float, float]) -> list[Axes]:
    """`count` axes of `size` inches each, three to a row, on a new pyplot figure."""
    from matplotlib import pyplot  # The report must not start a GUI backend.

    rows, columns = -(-count // 3), min(count, 3)
    figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(color=MUTED, labelsize=8)


def mark_types(ax: Axes, layout: Layout, labels: np.ndarray) -> None:
    """Colour and name the types along a square matrix whose rows have these sorted `labels`."""
    present, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    total, colours, names = len(labels), layout.colours[present], layout.captions
    band = total * 0.018
    along = np.column_stack([starts, starts + sizes, starts + sizes, starts])
    strips = np.stack(
        np.broadcast_arrays(along, np.array([-1.3, -1.3, -0.3, -0.3]) * band), axis=-1
    )
    for corners in (strips, strips[..., ::-1]):
        ax.add_collection(PolyCollection(list(corners), facecolors=colours, linewidths=0))
    if len(present) <= CROWDED:
        ax.hlines(starts[1:], 0, total, color=FAINT, linewidth=0.3, zorder=1)
        ax.vlines(starts[1:], 0, total, color=FAINT, linewidth=0.3, zorder=1)
    # Name the largest types first, and each other type where there is still room.
    centres, named = starts + sizes / 2, list[int]()
    gap = total * 7.5 / (min(ax.bbox.width, ax.bbox.height) * 72 / ax.figure.dpi)
    for at in np.argsort(-sizes, kind="stable"):
        if all(abs(centres[at] - centres[other]) >= gap for other in named):
            named.append(at)
    ax.set_yticks(centres[named], [names[present[at]] for at in named], fontsize=7)
    ax.set(xlim=(-1.3 * band, total), ylim=(total, -1.3 * band), xticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)

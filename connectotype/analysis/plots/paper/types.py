"""The tree over the types, and the types found against published ones."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from connectotype.analysis.grouping.assignment import by_cell, cell_index
from connectotype.analysis.grouping.partitions import adjusted_rand, contingency
from connectotype.analysis.plots.layout import ACCENT, FAINT, INK, MUTED, literal, shorten
from connectotype.analysis.plots.paper.subject import (
    LETTER,
    ROW,
    Page,
    Subject,
    name_ticks,
    new_page,
)
from connectotype.analysis.plots.types import tree_lines
from connectotype.support.errors import InputError

_MOST_LEAVES, _MOST_COMPARED = 100, 80


def tree(subject: Subject, levels: Mapping[int, int]) -> Page:
    """Dashed lines mark the `levels`, each given with its number of groups."""
    layout, (shown, note) = subject.layout, subject.shown(_MOST_LEAVES)
    page = new_page(3.8 + subject.margin(shown), max(ROW * len(shown), 1.5) + 1.1, note)
    ax, heights = page.subplots(), layout.linkage[::-1, 2]
    lines = [[point[::-1] for point in line] for line in tree_lines(layout, shown)]
    ax.add_collection(LineCollection(lines, colors=INK, linewidths=0.7))
    ax.set(xlim=(0, 1.05 * heights.max(initial=1e-9)), xticks=[], xlabel="Difference in wiring")
    sizes = layout.typing.sizes
    name_ticks(ax, None, np.array([f"{subject.names[k]}, n = {sizes[k]:,}" for k in shown]))
    cuts = {level: heights[count - 2 : count].mean() for level, count in levels.items()}
    for height in cuts.values():
        ax.axvline(height, color=MUTED, linewidth=0.5, linestyle="--")
    if cuts:
        top = ax.secondary_xaxis("top")
        top.set_xticks(list(cuts.values()), list(map(str, cuts)))
        top.set_xlabel("Level")
        top.spines[:].set_visible(False)
    ax.spines[:].set_visible(False)
    return page


def confusion(subject: Subject) -> Page:
    """A dot for the cells that a type shares with a published one. Full agreement is a diagonal."""
    layout = subject.layout
    if layout.published is None:
        raise InputError(
            "The run has no published types to compare with. Name a column of the cell table "
            "with --by, or fit with --truth."
        )
    true, names = pd.factorize(by_cell(layout.published, cell_index(layout.draws)), sort=True)
    labels, (shown, note) = layout.typing.labels, subject.shown(_MOST_COMPARED)
    scored = (true >= 0) & np.isin(labels, layout.real)
    if not (scored & np.isin(labels, shown)).any():
        raise InputError("No cell of these types has a published type. Choose other --types.")
    counts = contingency(labels, true + 1)[shown][:, 1:].toarray()
    rows, held = shown[counts.any(axis=1)], counts.sum(axis=0)
    columns = np.argsort(-held, kind="stable")[: min(_MOST_COMPARED, np.count_nonzero(held))]
    columns = columns[np.argsort(counts[:, columns].argmax(axis=0), kind="stable")]
    if len(rows) < len(shown):
        note += f" Left out: {len(shown) - len(rows):,} with no published cell."
    if len(columns) < len(names):
        note += f" The {len(columns):,} of {len(names):,} published types that are commonest here."
    counts = counts[counts.any(axis=1)][:, columns]
    texts = np.array([literal(shorten(str(each), 28)) for each in names[columns]])
    width = max(ROW * len(columns), 3) + subject.margin(rows) + 0.9
    height = max(ROW * len(rows), 1.5) + LETTER * max(map(len, texts)) + 1.1
    page = new_page(width, height, note.strip())
    ax, (y, x), scale = page.subplots(), counts.nonzero(), 55 / counts.max() ** 0.5
    ax.scatter(x, y, scale * counts[y, x] ** 0.5, ACCENT, linewidths=0, zorder=2)
    for size in np.unique(np.geomspace(1, counts.max(), 3).round()):
        ax.scatter([], [], scale * size**0.5, ACCENT, linewidths=0, label=f"{size:,.0f}")
    ax.legend(title="Cells", loc="upper left", bbox_to_anchor=(1, 1))
    name_ticks(ax, texts, subject.names[rows])
    ax.grid(color=FAINT, linewidth=0.25)
    ax.set(xlabel="Published type", ylabel=f"{subject.noun.capitalize()} found", axisbelow=True)
    score = adjusted_rand(true[scored], labels[scored])
    ax.set_title(f"Adjusted Rand index {score:.2f}, on all {scored.sum():,} published cells")
    return page

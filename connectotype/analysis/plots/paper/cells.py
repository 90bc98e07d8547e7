"""Cells in an embedding of their wiring."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import by_cell, cell_index
from connectotype.analysis.grouping.embedding import MOST_LAID_OUT, principal_components, tsne
from connectotype.analysis.plots.layout import FAINT, PALETTE, literal, shorten
from connectotype.analysis.plots.paper.subject import Page, Subject, name_points, new_page

_MOST_NAMED = 100


def embedding(subject: Subject, column: pd.Series | None) -> Page:
    """Coloured by type, or by a `column` of numbers or of words."""
    layout, profiles = subject.layout, subject.profiles
    labels, real = layout.typing.labels, subject.chosen or layout.real
    cells = np.flatnonzero(np.isin(labels, real))
    points = tsne(principal_components(profiles.rooted(profiles.by_cell[cells])))
    note = subject.shown(len(real))[1]
    if len(cells) > MOST_LAID_OUT:
        note += f" {MOST_LAID_OUT:,} cells were laid out, and the others placed among them."
    page = new_page(7, 6.6, " ")
    ax, size = page.subplots(), float(np.clip(9000 / len(cells), 0.8, 24))
    ax.set(xticks=[], yticks=[], xlabel="t-SNE 1", ylabel="t-SNE 2")
    ax.set_title(
        "Cells by their partner types" + ("" if column is None else literal(f": {column.name}"))
    )
    x, y = points.T
    style: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(cells) > MOST_LAID_OUT}
    if column is not None and pd.api.types.is_float_dtype(column):
        values = by_cell(column, cell_index(layout.draws)).to_numpy(float)[cells]
        ax.scatter(x[np.isnan(values)], y[np.isnan(values)], c=FAINT, **style)
        dots = ax.scatter(x, y, c=values, **style)
        page.colorbar(dots, ax=ax, shrink=0.4, label=literal(str(column.name)))
    else:
        groups, names, colours = labels[cells], subject.names, layout.colours
        if column is not None:
            groups, words = pd.factorize(
                by_cell(column, cell_index(layout.draws)).iloc[cells], True
            )
            names = np.array([literal(shorten(str(each), 28)) for each in words], dtype=object)
            colours = np.resize(PALETTE, len(names))
        ax.scatter(x, y, c=np.append(colours, FAINT)[groups], **style)
        order = pd.Series(groups[groups >= 0]).value_counts().index.to_numpy()
        if len(set(colours[order])) == len(order):
            keys = [ax.scatter([], [], 20, colours[at]) for at in order]
            ax.legend(keys, names[order], loc="upper left", bbox_to_anchor=(1, 1))
        else:
            centres = [_medoid(points[groups == at]) for at in order[:_MOST_NAMED]]
            count = name_points(
                ax, np.array(centres), list(names[order[:_MOST_NAMED]]), centred=True
            )
            note += " Colours repeat."
            note += f" {count:,} of {len(order):,} are named, the largest first." * (
                count < len(order)
            )
        note += " Grey cells have no value." * bool((groups < 0).any())
    page.supxlabel(note.strip(), x=0.01, ha="left", fontsize=7, wrap=True)
    return page


def _medoid(points: np.ndarray) -> np.ndarray:
    return points[((points - np.median(points, axis=0)) ** 2).sum(axis=1).argmin()]

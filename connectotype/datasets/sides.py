"""The two sides of one brain, under the names that tables give them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from connectotype.datasets.columns import cell_place, label_column
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.readers import names
from connectotype.support.errors import InputError

_LEFT = re.compile("l|lhs|lh|left(side|hemisphere)?|links|gauche")
_RIGHT = re.compile("r|rhs|rh|right(side|hemisphere)?|rechts|droite?")
_ROUNDS = 3
_NO_SIDE = re.compile(
    "[mcu]|mid(dle|line)?|media[nl]|cent(er|re|ral)|unpaired|both|bilateral|na|mitte"
)


def read_sides(
    connectome: Connectome, column: str, notes: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each cell's side or -1, and the sides' names as the column most often spells them.

    If the connectome has its graphs, a cell whose side is unknown takes that of its partners.
    """
    labels = label_column(connectome, column, blank_labels=None)
    sides, side_names = number_sides(labels)
    if not side_names:
        raise InputError(
            f"Column {column!r} gives no cell a side. Name a column of left and right with "
            "--side-column, or leave that out."
        )
    if len(side_names) > 2:
        row = (sides == np.bincount(sides[sides >= 0]).argmin()).argmax()
        raise InputError(
            f"{cell_place(connectome, row, column)}: {labels[row]!r} is one of {len(side_names)} "
            f"sides ({names.listed(side_names)}), and a brain has two. Write left, right or "
            "midline. For separate animals give --animal-column."
        )
    if len(side_names) == 1:
        notes.append(f"Column {column!r} names only one side, {side_names[0]!r}.")
    is_unknown = np.array([not each or names.key(each) == "na" for each in labels]) & (sides < 0)
    if len(side_names) == 2 and is_unknown.any() and connectome.graphs:
        sides = _sides_of_partners(connectome, sides, is_unknown)
        if count := int(np.count_nonzero(is_unknown & (sides >= 0))):
            notes.append(
                f"Column {column!r} is blank for {names.counted(count, 'cell')}. Each took the "
                "side of most of its partners. To keep one on neither side, write midline."
            )
    if (sides < 0).any():
        words = sorted(set(label_column(connectome, column, blank_labels=())[sides < 0]) - {None})
        notes.append(
            f"Column {column!r}: no side for {names.counted(int((sides < 0).sum()), 'cell')}"
            + (f", marked {names.listed(words)}." if words else ", left blank.")
        )
    return sides, side_names


def _sides_of_partners(connectome: Connectome, sides: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Left on the midline, a cell that wires with one side would set the sides' types apart."""
    links = np.sum([graph.to_sparse().sqrt() for graph in connectome.graphs.values()])
    for _ in range(_ROUNDS):
        lean = (links + links.T) @ np.where(sides < 0, 0, 2 * sides - 1)
        sides = np.where(cells & (sides < 0) & (np.abs(lean) > 1e-9), lean > 0, sides)
    return sides


def number_sides(labels: Sequence[str | None] | np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Number labels by the side that they mean: left first, and -1 for none."""
    given = pd.Series(labels, dtype=object)
    meanings = {word: _meaning(word) for word in given.dropna().unique()}
    sides, found = pd.factorize(given.map(meanings), sort=True)
    return sides, tuple(given[sides == side].mode()[0] for side in range(len(found)))


def _meaning(word: str) -> str | None:
    key = names.key(word)
    if _NO_SIDE.fullmatch(key):
        return None
    return "left" if _LEFT.fullmatch(key) else "right" if _RIGHT.fullmatch(key) else word.casefold()

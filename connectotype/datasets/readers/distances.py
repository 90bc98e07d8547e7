"""A distance for every pair of cells, in place of positions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from connectotype.datasets.readers import limits
from connectotype.datasets.readers.graph_files import LabelledArray
from connectotype.datasets.readers.graphs import locate_cells
from connectotype.datasets.readers.ids import CellIndex
from connectotype.datasets.readers.layouts import read_listing
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.sources import Reader
from connectotype.support.errors import InputError


def read_distances(
    source: Any, reader: Reader, index: CellIndex, animals: np.ndarray | None
) -> np.ndarray:
    """A symmetric (cell, cell) array from a matrix, one of its triangles, or a list of pairs."""
    n_cells = len(index)
    if n_cells > limits.MAX_DISTANCE_CELLS:
        raise InputError(
            f"--distances takes at most {limits.MAX_DISTANCE_CELLS:,} cells, and {index.source} "
            f"has {n_cells:,}. Give positions in --cells instead."
        )
    limits.check_memory("--distances", n_cells**2, 80, "entries", "Give positions instead.")
    given = reader.options
    options = Options(
        layout="matrix",
        exact_ids=given.exact_ids,
        decimal=given.decimal,
        encoding=given.encoding,
        sheet=given.sheet,
    )
    reader = replace(reader, options=options)
    opened, name = reader.open(source, "distances")
    listing = read_listing(opened, name, reader, directed=False, known_ids=index, distances=True)
    if len(listing.values) != 1:
        raise InputError(f"{name} holds no distances. Give a matrix, or pre, post and distance.")
    values = listing.numbers(listing.values[0], listing.marks, "Give a distance of 0 or more.")
    pre, post = locate_cells(listing, index, reader.notes)
    if len(listing) and (pre < 0).all() and (post < 0).all():
        raise index.nothing_in_common(name, listing.pre[0])
    kept = (pre >= 0) & (post >= 0)
    matrix = np.full((n_cells, n_cells), np.nan)
    if isinstance(opened.matrix if isinstance(opened, LabelledArray) else opened, np.ndarray):
        listed = np.union1d(pre[kept], post[kept])
        matrix[np.ix_(listed, listed)] = 0  # an array lists no zeros
    matrix[pre[kept], post[kept]] = values[kept]

    def refuse(row: int | np.integer, problem: str) -> InputError:
        return InputError(
            f"{listing.place(row)}: the distance from {listing.pre[row]!r} to "
            f"{listing.post[row]!r} is {values[row]:g}, {problem}"
        )

    if (to_itself := kept & (pre == post) & (values > 0)).any():
        raise refuse(to_itself.argmax(), "not 0. Give distances, not similarities.")
    # One triangle may be left blank, or filled with zeros.
    positive = matrix > 0
    if np.triu(positive).any() and np.tril(positive).any():
        back = matrix[post, pre]
        unequal = kept & ~np.isnan(back) & ~np.isclose(values, back, rtol=1e-5, atol=0)
        if unequal.any():
            row = unequal.argmax()
            raise refuse(row, f"but {back[row]:g} the other way. Make the matrix symmetric.")
    matrix = np.fmax(matrix, matrix.T)
    np.fill_diagonal(matrix, 0)
    if animals is not None:
        matrix[animals[:, None] != animals] = 0
    if np.isnan(matrix).any():
        first, second = np.unravel_index(np.isnan(matrix).argmax(), matrix.shape)
        raise InputError(
            f"{name} gives no distance between {index[first]!r} and {index[second]!r}. "
            "Give one for every pair of cells."
        )
    if not matrix.any():
        raise InputError(f"{name}: every distance is 0. Check the file, or leave out --distances.")
    return matrix

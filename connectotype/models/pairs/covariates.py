"""What else a `Wiring` may know of a pair: a covariate, its offset, and its link the other way."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import sparse

from connectotype.datasets import Graph, filled_positions
from connectotype.models.declaration import Declaration, declaration_of
from connectotype.models.names import COVARIATES
from connectotype.models.pairs.classes import PairClasses
from connectotype.support.errors import ModelError

# Every pair's class is held, and the sweep's time grows with the number of classes.
_MOST_CELLS, _MOST_CLASSES, _MOST_BINS = 10_000, 2_000, 64
# A direction has an axis if it leans that way by more than this: eighths of a circle.
_LEANING = np.sin(np.pi / 8)


def PairCovariate(
    name: str, values: Any, *, types: TensorVariable, bins: int = 6
) -> TensorVariable:
    """A known number for each pair, such as its contact area. Declare it before any `Wiring`.

    Pass the result to `Wiring` like a parameter. The likelihood then receives the pair's value,
    binned as its distance is.

    Parameters
    ----------
    name : str
    values : (cell, cell) array, sparse array or Graph
        Rows send and columns receive. ``x[:, None]`` gives a number of the sending cell, and
        ``x[None, :]`` one of the receiving cell.
    types : variable
        What `CRP` returned.
    bins : int
        More values than these are grouped by quantiles, and each group has its mean. Zero keeps
        a group of its own.
    """
    declaration = _open(name, types)
    n_cells = declaration.connectome.n_cells
    values = values.to_sparse() if isinstance(values, Graph) else values
    try:
        matrix = np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"The covariate {name!r} must hold known numbers ({error}). For a shared category, "
            "give x[:, None] == x[None, :]."
        ) from error
    if matrix.ndim != 2 or not set(matrix.shape) <= {1, n_cells}:
        raise ModelError(
            f"The covariate {name!r} has shape {matrix.shape}, but needs ({n_cells}, {n_cells}). "
            "For a number of the sending cell give x[:, None], and of the receiving one x[None, :]."
        )
    if not isinstance(bins, int | np.integer) or not 2 <= bins <= _MOST_BINS:
        raise ModelError(f"The covariate {name!r} takes from 2 to {_MOST_BINS} bins, not {bins}.")
    matrix, counts = np.broadcast_to(matrix, (n_cells, n_cells)), _counted(declaration)
    if not np.isfinite(matrix[counts]).all():
        raise ModelError(
            f"The covariate {name!r} is blank or infinite for some pairs. Fill those in, and if "
            "they may differ from the rest, mark them with a second covariate."
        )
    codes = np.zeros(matrix.shape, np.uint8)
    codes[counts], means = _binned(matrix[counts], bins)
    code = _divide(name, declaration, codes)
    return _declare(name, declaration, means[code])


def Offset(*, types: TensorVariable) -> tuple[TensorVariable, ...]:
    """Where the receiving cell lies from the sending one. Declare it before any `Wiring`.

    It gives a covariate for each axis of the positions, as in ``dx, dy = Offset(types=types)``.
    Lengths are those of the distance bins. A plane has 8 directions, and a volume 26.

    Parameters
    ----------
    types : variable
        What `CRP` returned.
    """
    declaration = _open("offset", types)
    positions = filled_positions(declaration.connectome)
    if positions is None or declaration.connectome.distances is not None:
        raise ModelError("Offset needs the cells' positions. Distances alone have no direction.")
    counts, axes = _counted(declaration), np.asarray(positions, float).T
    lengths = np.sqrt(sum((axis - axis[:, None]) ** 2 for axis in axes)).clip(min=1e-300)
    codes = np.zeros(lengths.shape, np.uint8)
    for axis in axes:
        leaning = counts * (axis - axis[:, None]) / lengths
        codes = 3 * codes + (leaning > _LEANING) + 2 * (leaning < -_LEANING).astype(np.uint8)
    _divide("offset", declaration, codes)
    classes = declaration.tissue.classes
    assert classes is not None
    sums = np.array(
        [
            np.bincount(classes.matrix[counts], (axis - axis[:, None])[counts], len(classes.bins))
            for axis in axes
        ]
    )
    # Exactly opposite from the two ends, and so zero for cells at one place.
    sums -= sums[:, classes.mirror]
    offsets = sums / np.linalg.norm(sums, axis=0).clip(min=1e-300) * declaration.tissue.distances
    return tuple(
        _declare(f"offset_{axis}", declaration, each)
        for axis, each in zip("xyzw", offsets, strict=False)
    )


def Reciprocal(graph: Graph, *, types: TensorVariable) -> TensorVariable:
    """Whether a pair is linked the other way. Declare it before any `Wiring`.

    Each of two links cannot be drawn given the other. So one direction of every two cells is drawn
    first, and its likelihood receives 0. The other receives 1 if the first is a link, and -1 if
    not. Which is first follows a hash of the cells' ids, and an unobserved direction is second.

    Parameters
    ----------
    graph : Graph
        The directed graph that the `Wiring` observes.
    types : variable
        What `CRP` returned.
    """
    declaration = _open("reciprocal", types)
    if not isinstance(graph, Graph) or not graph.directed:
        raise ModelError("Reciprocal takes a directed graph: an undirected link has no way back.")
    lots = pd.util.hash_array(declaration.connectome.cell_ids.astype(str).astype(object))
    odd = (lots & np.uint64(1)).astype(bool)
    is_second = (lots[:, None] > lots) ^ (odd[:, None] != odd)
    hidden = np.zeros_like(is_second)
    hidden[*graph.unobserved.T] = True
    is_second = (is_second | hidden) & ~hidden.T
    linked_back = graph.presence().to_sparse().astype(bool).toarray().T
    declaration.reciprocals[len(declaration.covariates)] = graph
    return PairCovariate("reciprocal", is_second * np.where(linked_back, 1, -1), types=types)


def _open(name: str, types: TensorVariable) -> Declaration:
    declaration = declaration_of(types)
    if declaration.wirings:
        raise ModelError(
            f"The covariate {name!r} comes after the Wiring {declaration.wirings[0].name!r}. "
            "Declare the covariates of all graphs first."
        )
    if declaration.connectome.n_cells > _MOST_CELLS:
        raise ModelError(
            f"The covariate {name!r} is held for every pair, so it suits {_MOST_CELLS:,} cells at "
            "most. Among more, give Partners a number about links as one of its `marks`."
        )
    return declaration


def _counted(declaration: Declaration) -> np.ndarray:
    """(cell, cell): the pairs of two cells of one animal."""
    animal = declaration.tissue.binning.animal
    return (animal[:, None] == animal) & ~np.eye(len(animal), dtype=bool)


def _binned(values: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Each value's group, and each group's mean."""
    means, codes = np.unique(values, return_inverse=True)
    if len(means) <= bins:
        return codes, means if len(means) else np.zeros(1)
    n_groups = bins - bool((values == 0).any())
    edges = np.quantile(values[values != 0], np.arange(1, n_groups) / n_groups)
    groups = np.where(means == 0, -1, np.searchsorted(edges, means))
    codes = np.unique(groups, return_inverse=True)[1][codes]
    return codes, np.bincount(codes, values) / np.bincount(codes)


def _divide(name: str, declaration: Declaration, codes: np.ndarray) -> np.ndarray:
    """Tell pairs apart by `codes` too. Returns that of each class."""
    tissue = declaration.tissue
    classes, code = (tissue.classes or PairClasses.by_distance(tissue.binning)).divided(codes)
    if len(code) > _MOST_CLASSES:
        raise ModelError(
            f"With the covariate {name!r} there are {len(code):,} kinds of pair, and the limit is "
            f"{_MOST_CLASSES:,}. Give fewer `bins` to it, to the others or to CRP."
        )
    declaration.tissue = replace(tissue, classes=classes)
    return code


def _declare(name: str, declaration: Declaration, values: np.ndarray) -> TensorVariable:
    classes = declaration.tissue.classes
    assert classes is not None
    if len(declaration.covariates) == len(COVARIATES):
        raise ModelError(f"{name!r} is one too many: a model takes {len(COVARIATES)} covariates.")
    declaration.tissue = replace(declaration.tissue, classes=classes.with_covariate(name, values))
    declaration.covariates.append(pt.dmatrix(name))
    return declaration.covariates[-1]

"""Priors that PyMC lacks: the restaurant process, a finite mixture and a grid of values."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from connectotype.datasets import Connectome
from connectotype.models.declaration import Declaration, claim, whole_model
from connectotype.models.names import CELL, N_TYPES, SLOT_DIMS
from connectotype.models.pairs.counting import Tissue
from connectotype.models.partitions import seat_cells
from connectotype.models.record import cell_record, slots_record
from connectotype.support.errors import ModelError
from connectotype.wiring.binning import DEFAULT_BINS, Bins, bin_distances

_DEFAULT_SLOTS = 100
_STARTING_TYPES = 20


def Grid(
    name: str, values: ArrayLike, *, weights: ArrayLike | None = None, dims: Any = None
) -> TensorVariable:
    """A variable that takes one of a few values, and is sampled by Gibbs.

    Parameters
    ----------
    name : str
    values : (point,) array
    weights : (point,) array, optional
        Prior weights, equal by default.
    dims : tuple of str, optional
        `BLOCKS` or `TYPES`, for a value in each.
    """
    points = np.atleast_1d(np.asarray(values, dtype=float))
    mass = np.ones_like(points) if weights is None else np.asarray(weights, dtype=float)
    if points.ndim != 1 or not np.isfinite(points).all() or len(set(points)) != len(points):
        raise ModelError(f"The values of the grid {name!r} must be a list of distinct numbers.")
    if not len(points) or mass.shape != points.shape or not (mass > 0).all():
        raise ModelError(f"The grid {name!r} needs values, and one positive weight for each.")
    order = np.argsort(points)
    points, mass = points[order], mass[order] / mass.sum()
    grid = pm.CustomDist(
        name,
        logp=partial(_grid_logp, points, mass),
        random=partial(_grid_random, points, mass),
        support_point=partial(_grid_start, points),
        signature="->()",
        class_name="Grid",
        dims=dims,
    )
    grid.tag.grid = points
    claim(grid)
    return grid


def _grid_logp(points: np.ndarray, mass: np.ndarray, value: TensorVariable) -> TensorVariable:
    return pt.log((pt.eq(value[..., None], points) * mass).sum(axis=-1))


def _grid_random(points: np.ndarray, mass: np.ndarray, rng: Any = None, size: Any = None) -> Any:
    return rng.choice(points, size=size, p=mass)


def _grid_start(points: np.ndarray, rv: TensorVariable, size: Any) -> TensorVariable:
    middle = pt.as_tensor(points[len(points) // 2], dtype="float64")
    return pt.full(size, middle) if rv.ndim else middle


def CRP(
    name: str,
    alpha: Any,
    connectome: Connectome,
    *,
    discount: Any = 0.0,
    slots: int | None = None,
    bins: Bins = DEFAULT_BINS,
    places: bool = True,
) -> TensorVariable:
    """The cells' types, under a Chinese restaurant process. Declare it before any block variable.

    It also defines the dimensions `BLOCKS` and `TYPES`, and the variable ``n_types``.

    Parameters
    ----------
    name : str
    alpha : float or scalar variable
        The concentration.
    connectome : Connectome
        Gives the cells, their distances, their animals and any known types.
    discount : float or scalar variable
        From 0 to under 1. Above 0 this is a Pitman-Yor process, which has more small types.
    slots : int, optional
        The most types that the model can hold. `pm.sample` stores every slot and by default has
        100 beyond the known types; `fit` stores only those in use and by default has 1,000.
    bins : int or "exact"
        How finely the likelihood sees distance.
    places : bool
        Whether `Partners` may learn places from the wiring, where positions say little.

    Returns
    -------
    (cell,) int variable
    """
    if not isinstance(discount, TensorVariable) and not 0 <= np.mean(discount) < 1:
        raise ModelError(
            f"The discount of {name!r} is {discount}. Give a number from 0 to under 1, or for a "
            "fixed number of types use FiniteMixture."
        )
    return _types(name, alpha, discount, connectome, slots, bins, places, is_finite=False)


def FiniteMixture(
    name: str,
    n_types: int,
    concentration: Any,
    connectome: Connectome,
    *,
    bins: Bins = DEFAULT_BINS,
    places: bool = True,
) -> TensorVariable:
    """In place of `CRP`: at most `n_types`, whose shares have a symmetric Dirichlet prior.

    `concentration` is that of each type, a float or a scalar variable. The rest is as for `CRP`.
    """
    if not isinstance(n_types, int | np.integer) or n_types < 1:
        raise ModelError(
            f"{name!r} needs a whole number of types, not {n_types}. For a prior over their "
            "number, use CRP with TypePrior(by_count=...)."
        )
    each, slots = pt.as_tensor(concentration).astype("float64"), min(n_types, connectome.n_cells)
    return _types(name, n_types * each, -each, connectome, int(slots), bins, places, is_finite=True)


def _types(
    name: str,
    alpha: Any,
    discount: Any,
    connectome: Connectome,
    slots: int | None,
    bins: Bins,
    places: bool,
    is_finite: bool,
) -> TensorVariable:
    model = whole_model()
    if any(hasattr(rv.tag, "declaration") for rv in model.free_RVs):
        raise ModelError(f"{name!r} is a second CRP. All graphs of a model share one.")
    alpha, discount = (pt.as_tensor(each, dtype="float64") for each in (alpha, discount))
    if alpha.ndim or discount.ndim:
        raise ModelError(f"The concentration and the discount of {name!r} must be single numbers.")
    n_cells = connectome.n_cells
    known, names = _known_labels(connectome)
    n_slots = min(n_cells, _DEFAULT_SLOTS + len(names)) if slots is None else slots
    if n_slots < max(1, len(names)):
        raise ModelError(f"{name!r} has {n_slots} slots. Give it at least {max(1, len(names))}.")
    model.add_coord(CELL, list(connectome.cell_ids))
    for dim in SLOT_DIMS:
        model.add_coord(dim, range(n_slots))

    types = pm.CustomDist(
        name,
        alpha,
        discount,
        known,
        logp=partial(_crp_logp, n_slots, len(names), is_finite),
        random=partial(_crp_random, n_slots),
        support_point=partial(_crp_start, min(n_slots, len(names) + _STARTING_TYPES)),
        signature="(),(),(n)->(n)",
        dtype="int64",
        class_name="CRP",
        dims=CELL,
    )
    pm.Deterministic(N_TYPES, (type_sizes(types, n_slots) > 0).sum())
    binning = bin_distances(connectome, bins)
    declaration = Declaration(
        types, alpha, connectome, Tissue(binning, np.ones(1)), n_slots, slots is not None, known
    )
    declaration.store(cell_record(types.name, connectome, binning, known, names))
    declaration.store({} if is_finite else slots_record(n_slots))
    declaration.discount, declaration.is_finite = discount, is_finite
    declaration.learns_places = places
    types.tag.declaration = declaration
    claim(types)
    return types


def _known_labels(connectome: Connectome) -> tuple[np.ndarray, list[str]]:
    """Each cell's slot if its type is known, else -1; and the names of those slots."""
    if connectome.known_types is None:
        return np.full(connectome.n_cells, -1), []
    codes, names = pd.factorize(connectome.known_types, sort=True)
    return codes.astype(np.int64), [str(name) for name in names]


def type_sizes(types: TensorVariable, slots: int) -> TensorVariable:
    return pt.inc_subtensor(pt.zeros(slots, dtype="int64")[pt.clip(types, 0, slots - 1)], 1)


def _log_seating(sizes: TensorVariable, alpha: Any, discount: Any) -> TensorVariable:
    earlier = pt.arange(sizes.shape[0])
    openings = pt.log(pt.switch(earlier < (sizes > 0).sum(), alpha + discount * earlier, 1))
    orders = pt.gammaln(pt.maximum(sizes, 1) - discount) - pt.gammaln(1 - discount)
    return (openings + orders).sum() + pt.gammaln(alpha) - pt.gammaln(alpha + sizes.sum())


def _crp_logp(
    slots: int,
    n_known: int,
    is_finite: bool,
    types: TensorVariable,
    alpha: TensorVariable,
    discount: TensorVariable,
    known: TensorVariable,
) -> TensorVariable:
    sizes, named = type_sizes(types, slots), type_sizes(known + 1, slots + 1)[1:]
    n_types = (sizes > 0).sum()
    # Known types are given, not observed: that each has a label says nothing about alpha.
    partition = _log_seating(sizes, alpha, discount) - _log_seating(named, alpha, discount)
    # Every way of seating the unnamed types in the free slots is equally likely.
    seatings = pt.gammaln(np.float64(slots - n_known + 1)) - pt.gammaln(slots - n_types + 1)
    valid = (types >= 0) & (types < slots) & ((known < 0) | pt.eq(types, known))
    in_range = (alpha > 0) & (discount < 1) & (discount < 0 if is_finite else discount >= 0)
    return pt.switch(valid.all() & in_range, partition - seatings, -np.inf)


def _crp_random(
    slots: int,
    alpha: np.ndarray,
    discount: np.ndarray,
    known: np.ndarray,
    rng: Any = None,
    size: Any = None,
) -> np.ndarray:
    known = known.reshape(-1, known.shape[-1])[0]
    shape = np.broadcast(alpha, discount).shape if size is None else size
    alphas, discounts = (np.broadcast_to(each, shape) for each in (alpha, discount))
    n_known = int(known.max()) + 1
    draws = np.empty((*alphas.shape, len(known)), dtype=np.int64)
    for index in np.ndindex(alphas.shape):
        seats = np.concatenate([np.arange(n_known), n_known + rng.permutation(slots - n_known)])
        draws[index] = seats[
            seat_cells(float(alphas[index]), float(discounts[index]), known, slots, rng)
        ]
    return draws


def _crp_start(
    n_types: int, rv: Any, size: Any, alpha: Any, discount: Any, known: Any
) -> TensorVariable:
    return pt.switch(known >= 0, known, pt.arange(known.shape[-1]) % n_types)

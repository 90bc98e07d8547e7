"""Priors that PyMC lacks: the restaurant process, a grid of values, and a factor for each cell."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorConstant, TensorVariable

from connectotype.datasets import Connectome
from connectotype.models.declaration import Declaration, claim, declaration_of, whole_model
from connectotype.models.names import CELL, N_TYPES, SLOT_DIMS
from connectotype.models.pairs.counting import Tissue
from connectotype.models.record import cell_record, factor_record, slots_record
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
    model = whole_model()
    if any(hasattr(rv.tag, "declaration") for rv in model.free_RVs):
        raise ModelError(f"{name!r} is a second CRP. All graphs of a model share one.")
    alpha = pt.as_tensor(alpha, dtype="float64")
    if alpha.ndim:
        raise ModelError(f"The concentration of {name!r} must be a single number.")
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
        known,
        logp=partial(_crp_logp, n_slots, len(names)),
        random=partial(_crp_random, n_slots),
        support_point=partial(_crp_start, min(n_slots, len(names) + _STARTING_TYPES)),
        signature="(),(n)->(n)",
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
    declaration.store(slots_record(n_slots))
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


def _log_restaurant(sizes: TensorVariable, alpha: TensorVariable) -> TensorVariable:
    seating = (sizes > 0).sum() * pt.log(alpha) + pt.gammaln(pt.maximum(sizes, 1)).sum()
    return seating + pt.gammaln(alpha) - pt.gammaln(alpha + sizes.sum())


def _crp_logp(
    slots: int, n_known: int, types: TensorVariable, alpha: TensorVariable, known: TensorVariable
) -> TensorVariable:
    sizes = type_sizes(types, slots)
    n_types = (sizes > 0).sum()
    # Known types are given, not observed: that each has a label says nothing about alpha.
    partition = _log_restaurant(sizes, alpha) - _log_restaurant(
        type_sizes(known + 1, slots + 1)[1:], alpha
    )
    # Every way of seating the unnamed types in the free slots is equally likely.
    seatings = pt.gammaln(np.float64(slots - n_known + 1)) - pt.gammaln(slots - n_types + 1)
    valid = (types >= 0) & (types < slots) & ((known < 0) | pt.eq(types, known))
    return pt.switch(valid.all() & (alpha > 0), partition - seatings, -np.inf)


def draw_partition(
    alpha: float, known: np.ndarray, slots: int, rng: np.random.Generator
) -> np.ndarray:
    """Seat the cells of unknown type one by one, opening no type once the slots are full."""
    types = known.copy()
    seated = list(known[known >= 0])
    n_types = int(known.max()) + 1
    for cell in np.flatnonzero(known < 0):
        pick = int(rng.random() * (len(seated) + (alpha if n_types < slots else 0)))
        types[cell] = seated[pick] if pick < len(seated) else n_types
        n_types = max(n_types, types[cell] + 1)
        seated.append(types[cell])
    return types


def _crp_random(
    slots: int, alpha: np.ndarray, known: np.ndarray, rng: Any = None, size: Any = None
) -> np.ndarray:
    known = known.reshape(-1, known.shape[-1])[0]
    alphas = np.broadcast_to(alpha, np.shape(alpha) if size is None else size)
    n_known = int(known.max()) + 1
    draws = np.empty((*alphas.shape, len(known)), dtype=np.int64)
    for index in np.ndindex(alphas.shape):
        seats = np.concatenate([np.arange(n_known), n_known + rng.permutation(slots - n_known)])
        draws[index] = seats[draw_partition(float(alphas[index]), known, slots, rng)]
    return draws


def _crp_start(n_types: int, rv: Any, size: Any, alpha: Any, known: Any) -> TensorVariable:
    return pt.switch(known >= 0, known, pt.arange(known.shape[-1]) % n_types)


def CellFactor(
    name: str,
    factors: ArrayLike,
    *,
    types: TensorVariable,
    weights: Any = None,
    directed: bool = False,
) -> TensorVariable:
    """Degree correction: each cell has one of a few factors, sampled together with its type.

    Pass the result to `Wiring` like a parameter. The likelihood then receives the product of the
    pair's two factors. Declare it before any `Wiring`.

    Parameters
    ----------
    name : str
    factors : (factor,) array
        Positive. A geometric series is fastest, as it has few distinct products.
    types : variable
        What `CRP` returned.
    weights : (level,) array or variable, optional
        Prior probabilities, such as a Dirichlet variable. Equal by default. A level is a factor,
        or if `directed` a pair of them: ``sent * len(factors) + received``.
    directed : bool
        Give each cell one factor for what it sends and one for what it receives, kept as
        ``{name}_sent`` and ``{name}_received``. An undirected graph takes the latter.

    Returns
    -------
    (cell,) variable
        Each cell's factor, or the geometric mean of its two.
    """
    declaration = declaration_of(types)
    values = np.asarray(factors, dtype=float)
    if declaration.levels is not None or declaration.wirings:
        raise ModelError(f"{name!r} must be the only CellFactor, and come before every Wiring.")
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise ModelError(f"The factors of {name!r} must be a list of positive numbers.")
    tissue = replace(declaration.tissue, factors=values, n_ends=1 + bool(directed))
    n_levels = tissue.n_levels
    weights = pt.as_tensor(np.full(n_levels, 1 / n_levels) if weights is None else weights)
    if weights.ndim != 1 or weights.type.shape[0] not in (None, n_levels):
        what = "pairs of factors" if directed else "factors"
        raise ModelError(f"{name!r} needs one weight for each of its {n_levels} {what}.")
    if isinstance(weights, TensorConstant):
        weights = pt.as_tensor(weights.data / weights.data.sum(), dtype="float64")
    levels = pm.Categorical(f"{name}_level", weights, dims=CELL)
    by_level = values[tissue.steps]
    for end, own in zip(("sent", "received"), by_level if directed else (), strict=False):
        pm.Deterministic(f"{name}_{end}", pt.as_tensor(own)[levels], dims=CELL)
    overall = pt.as_tensor(by_level.prod(axis=0) ** (1 / tissue.n_ends))
    declaration.factor = pm.Deterministic(name, overall[levels], dims=CELL)
    declaration.levels, declaration.level_weights, declaration.tissue = levels, weights, tissue
    declaration.store(factor_record(levels.name, values, tissue.n_ends))
    claim(levels)
    return declaration.factor


def AnimalNumber(*, types: TensorVariable) -> TensorVariable:
    """The animal of a pair, for a likelihood that differs between animals.

    Pass the result to `Wiring` like a parameter. The likelihood then receives the number of the
    pair's animal, from 0, with which to index a vector. Declare it before any `Wiring`. The tables
    of the likelihood grow in step with the number of animals.

    Parameters
    ----------
    types : variable
        What `CRP` returned.

    Returns
    -------
    (cell,) int variable
    """
    declaration = declaration_of(types)
    if declaration.animal is None:
        if declaration.wirings:
            raise ModelError("AnimalNumber must come before every Wiring.")
        declaration.tissue = replace(declaration.tissue, by_animal=True)
        declaration.animal = pt.constant(declaration.tissue.binning.animal, name="animal")
    return declaration.animal

"""What scales a pair's links, apart from its block: a factor for each cell, and the animal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorConstant, TensorVariable

from connectotype.models.declaration import claim, declaration_of, whole_model
from connectotype.models.names import CELL
from connectotype.models.record import factor_record
from connectotype.support.errors import ModelError

_FACTORS = np.geomspace(0.1, 10, 11)
# So that the product of two masses is not rounded to zero.
_LEAST_LOG_MASS = -300.0


def CellFactor(
    name: str,
    factors: ArrayLike | None = None,
    *,
    types: TensorVariable,
    weights: Any = None,
    prior: Any = None,
    directed: bool = False,
) -> TensorVariable:
    """Degree correction: each cell has one of a few factors, sampled together with its type.

    Pass the result to `Wiring` like a parameter. The likelihood then receives the product of the
    pair's two factors. Declare it before any `Wiring`.

    Parameters
    ----------
    name : str
    factors : (factor,) array, optional
        Positive. A geometric series is fastest, as it has few distinct products. By default
        there are 11, from 0.1 to 10.
    types : variable
        What `CRP` returned.
    weights : (level,) array or variable, optional
        Prior probabilities, such as a Dirichlet variable. Equal by default. A level is a factor,
        or if `directed` a pair of them: ``sent * len(factors) + received``.
    prior : distribution, or two, optional
        In place of `weights`: a continuous ``.dist()`` of the factor, such as
        ``pm.LogNormal.dist(0, spread)``. Each of the `factors` stands for the values about it.
        Two are for what a cell sends and what it receives, and imply `directed`.
    directed : bool
        Give each cell one factor for what it sends and one for what it receives, kept as
        ``{name}_sent`` and ``{name}_received``. An undirected graph takes the latter.

    Returns
    -------
    (cell,) variable
        Each cell's factor, or the geometric mean of its two.
    """
    declaration = declaration_of(types)
    values = np.asarray(_FACTORS if factors is None else factors, dtype=float)
    if declaration.levels is not None or declaration.wirings:
        raise ModelError(f"{name!r} must be the only CellFactor, and come before every Wiring.")
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise ModelError(f"The factors of {name!r} must be a list of positive numbers.")
    if prior is not None:
        directed = directed or isinstance(prior, Sequence)
        priors = list(prior) if isinstance(prior, Sequence) else [prior] * (1 + directed)
        if weights is not None or len(priors) != 1 + directed or len(values) < 2:
            raise ModelError(f"{name!r} takes weights, or else one prior or two over its factors.")
        masses = [_masses(name, each, values) for each in priors]
        weights = (masses[0][:, None] * masses[1]).ravel() if directed else masses[0]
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


def _masses(name: str, prior: Any, values: np.ndarray) -> TensorVariable:
    """The share of a density about each value, by its height there and the width on a log scale."""
    if not isinstance(prior, TensorVariable) or prior in whole_model().basic_RVs or prior.ndim:
        raise ModelError(
            f"The prior of {name!r} must be an unnamed distribution of one number, such as "
            "pm.LogNormal.dist(0, spread)."
        )
    order = np.argsort(values)
    widths = values * np.gradient(np.log(values[order]))[np.argsort(order)]
    logs = pt.maximum(pm.logp(prior, values, warn_rvs=False) + np.log(widths), _LEAST_LOG_MASS)
    return pt.special.softmax(logs, axis=-1)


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

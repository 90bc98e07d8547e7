"""Evidence about single cells, declared as any user's would be: columns, and the paper's kinds."""

from __future__ import annotations

import warnings

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from scipy.special import ndtri

from connectotype.datasets import Connectome, category_column, numeric_column
from connectotype.models.names import TYPES, safe_name
from connectotype.models.pairs.likelihoods import Feature
from connectotype.models.priors import Grid
from connectotype.support.errors import InputError

_MOST_SYNAPSES = 1024
_DEPTH_STEPS = 200
_BEYOND_CHANCE = 4.0  # standard errors
_MOST_CATEGORIES = 32
_LEAST_PSEUDO_COUNT = 0.02


def sampled_feature(
    name: str, connectome: Connectome, column: str, *, types: TensorVariable
) -> TensorVariable:
    """A column of the cell table, as categories or as measurements.

    One type fits the spread of categories over all cells, and that of measurements which have
    nothing to do with wiring. To divide cells by such a column alone gains no more than the
    restaurant process charges for it.
    """
    categories = category_column(connectome, column)
    if categories is None:
        values = numeric_column(connectome, column)
        observed = values if _goes_with_wiring(connectome, values) else _made_normal(values)
        return soma_depth(name, observed, types=types)
    return _category(name, column, *categories, types)


def _goes_with_wiring(connectome: Connectome, values: np.ndarray) -> bool:
    """Whether cells' values correlate with their degrees, or with their partners' values."""
    known = ~np.isnan(values)
    if len(np.unique(values[known])) < 2:
        return False
    scores = np.where(known, (values - np.nanmean(values)) / np.nanstd(values), 0)
    for graph in connectome.graphs.values():
        links = graph.presence().to_sparse()
        for end in (links, links.T):
            degree = end.sum(axis=1)
            for other in (degree[known], (end @ scores / degree.clip(min=1))[known]):
                error = max(other.std(), 1e-6) * known.sum() ** 0.5
                if abs(scores[known] @ other) > _BEYOND_CHANCE * error:
                    return True
    return False


def _made_normal(values: np.ndarray) -> np.ndarray:
    """A normal sample in the order of `values`, with their mean and spread. NaN stays."""
    known = np.flatnonzero(~np.isnan(values))
    if len(np.unique(values[known])) < 2:
        return values
    # Ties must not follow the table's order. They are part of the model, so not the seed either.
    lots = np.random.default_rng(0).random(len(known))
    scores, normal = ndtri((np.arange(len(known)) + 0.5) / len(known)), values.copy()
    normal[known[np.lexsort((lots, values[known]))]] = scores / scores.std()
    return np.nanmean(values) + np.nanstd(values) * normal


def _category(
    name: str, column: str, codes: np.ndarray, names: tuple[str, ...], types: TensorVariable
) -> TensorVariable:
    """Each type's mix of categories scatters about that of all cells, by an inferred amount."""
    sizes = np.bincount(codes[codes >= 0], minlength=len(names))
    common = np.argsort(-sizes, kind="stable")[:_MOST_CATEGORIES]
    common = np.sort(common[sizes[common] > 1])
    if not len(common) or len(names) < 2:
        raise InputError(
            f"The feature {column!r} is blank, the same for every cell or different for each. "
            "Leave it out."
        )
    labels = [names[each] for each in common]
    if len(common) < len(names):
        labels.append("")  # for the rest, as no category is blank
    if len(labels) < len(names):
        warnings.warn(
            f"The feature {column!r} has {len(names):,} categories. The {len(common)} most common "
            "are told apart, and the rest count as one.",
            stacklevel=2,
        )
    renumbered = np.full(len(names), float(len(common)))
    renumbered[common] = np.arange(len(common))
    observed = np.append(renumbered, np.nan)[codes]
    shares = np.bincount(renumbered.astype(int), sizes) / sizes.sum()

    dim = f"{name}_category"
    pm.modelcontext(None).add_coord(dim, labels)
    alike = Grid(f"{name}_concentration", np.geomspace(0.3, 300, 10))
    mix = pm.Dirichlet(f"{name}_mix", _LEAST_PSEUDO_COUNT + alike * shares, dims=(*TYPES, dim))
    return Feature(name, pm.Categorical.dist, mix, types=types, observed=observed)


def soma_depth(
    name: str,
    observed: ArrayLike,
    *,
    types: TensorVariable,
    mean: float | None = None,
    kappa: float | None = None,
    variance: float | None = None,
    nu: float = 4.0,
) -> TensorVariable:
    """A number for each cell, normal within a type, under a normal-inverse-χ² prior.

    Parameters
    ----------
    name : str
    observed : (cell,) array
        NaN where unknown.
    types : variable
        What `CRP` returned.
    mean, kappa, variance, nu : float
        The prior's μ₀, κ, σ² and ν. By default the mean is the data's, the variance is inferred,
        and κ is such that the types' means spread as the data do.
    """
    values, prefix = np.asarray(observed, dtype=float), safe_name(name)
    if len(np.unique(values[~np.isnan(values)])) < 2:
        raise InputError(f"The feature {name!r} is blank or the same for every cell. Leave it out.")
    spread = np.nanvar(values)
    typical = variance or Grid(f"{prefix}_variance_scale", spread * np.geomspace(1e-3, 1, 20))
    within = pm.InverseGamma(f"{prefix}_variance", nu / 2, nu * typical / 2, dims=TYPES)
    centre = pm.Normal(
        f"{prefix}_mean",
        np.nanmean(values) if mean is None else mean,
        pm.math.sqrt(within / (kappa or typical / spread)),
        dims=TYPES,
    )

    def depth(centre: TensorVariable, within: TensorVariable) -> TensorVariable:
        return pm.Normal.dist(centre, pm.math.sqrt(within))

    return Feature(name, depth, centre, within, types=types, observed=values)


def depth_profile(
    connectome: Connectome,
    *,
    types: TensorVariable,
    modes: int = 3,
    scale: float | TensorVariable | None = None,
) -> TensorVariable:
    """The depths of a cell's synapses, as draws from its type's mixture of Gaussians.

    Depths are scaled to 0..1 and rounded to 1/200. A cell gives at most 1,024, at even quantiles.

    Parameters
    ----------
    connectome : Connectome
        With a table of `synapses`.
    types : variable
        What `CRP` returned.
    modes : int
        Gaussians in each mixture. Their weights may vanish.
    scale : float or variable, optional
        A Gaussian's variance is ``scale * χ²₁ + 1e-4``. Inferred by default.
    """
    synapses = connectome.synapses
    if synapses is None or synapses["depth"].nunique() < 2:
        raise InputError("A depth profile needs a table of synapses at differing depths.")
    ordered = synapses.dropna(subset="depth").sort_values(["cell", "depth"])
    by_cell = ordered.groupby("cell")["depth"]
    rank, size = by_cell.cumcount(), by_cell.transform("size")
    kept = ordered[(rank + 1) * _MOST_SYNAPSES // size > rank * _MOST_SYNAPSES // size]
    depths = kept["depth"].to_numpy(dtype=float)
    depths = np.round((depths - depths.min()) / np.ptp(depths) * _DEPTH_STEPS) / _DEPTH_STEPS

    pm.modelcontext(None).add_coord("profile_mode", range(modes))
    dims = (*TYPES, "profile_mode")
    if scale is None:
        scale = Grid("profile_scale", np.geomspace(1e-3, 1, 10))
    weights = pm.Dirichlet("profile_weight", np.ones(modes), dims=dims)
    centres = pm.Uniform("profile_mean", 0, 1, dims=dims)
    excess = pm.Gamma("profile_variance", 0.5, 0.5 / scale, dims=dims)

    def profile(
        weights: TensorVariable, centres: TensorVariable, excess: TensorVariable
    ) -> TensorVariable:
        return pm.NormalMixture.dist(weights, centres, pm.math.sqrt(excess + 1e-4))

    parameters = weights, centres, excess
    return Feature(
        "profile", profile, *parameters, types=types, observed=depths, cells=kept["cell"]
    )

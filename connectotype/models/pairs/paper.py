"""The priors and grids of Jonas and Kording, eLife 4:e04250 (2015), as published.

Nothing here scales itself to the data. Each family keeps the units of the study that used it: µm
in the retina, body lengths in the worm, die coordinates in the 6502. The paper's symbols: reach
is μ, width λ, height p or r, floor p_min or r_min, and ``reach_scale`` μ_hp.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from connectotype.datasets import Connectome, Graph, numeric_column
from connectotype.models.choices import FAMILIES
from connectotype.models.names import BLOCKS, distinct_names
from connectotype.models.pairs.features import depth_profile, soma_depth
from connectotype.models.pairs.likelihoods import Wiring
from connectotype.models.pairs.ready_made import choose_likelihoods, observed_by
from connectotype.models.priors import CRP, Grid
from connectotype.support.errors import InputError
from connectotype.wiring.binning import link_distances

_RETINA_REACHES = np.geomspace(1, 80, 40)
_WORM_REACHES = np.geomspace(0.2, 2, 20)
_DIE_REACHES = np.geomspace(10, 500, 50)
_COUNT_FACTOR = 4
# Links this many times longer or shorter than a grid of reaches must be in another unit.
_OTHER_UNIT = 10


class _Setting(NamedTuple):
    """What the paper holds fixed in a run and pools over. None is inferred, or unused."""

    profile_modes: int | None
    profile_scale: float | None
    ceiling: float | None


# A likelihood for `Wiring`, followed by its parameters.
_Parts = tuple[Any, ...]


def _logistic(distance: Any, reach: Any, width: Any, floor: Any, height: Any) -> Any:
    return floor + (height - floor) * pm.math.sigmoid((reach - distance) / width)


def _logistic_link(*arguments: Any) -> Any:
    return pm.Bernoulli.dist(_logistic(*arguments))


def _exponential_prior(name: str, means: np.ndarray) -> tuple[Any, Any]:
    """A variable for each block, and its gridded mean."""
    scale = Grid(f"{name}_scale", means)
    return pm.Exponential(name, scale=scale, dims=BLOCKS), scale


def _beta_height(prefix: str, shapes: Any) -> Any:
    a, b = Grid(f"{prefix}_height_a", shapes), Grid(f"{prefix}_height_b", shapes)
    return pm.Beta(f"{prefix}_height", a, b, dims=BLOCKS)


def _worm_blocks(prefix: str) -> tuple[Any, Any]:
    reach, _ = _exponential_prior(f"{prefix}_reach", _WORM_REACHES)
    height, _ = _exponential_prior(f"{prefix}_height", np.geomspace(2, 20, 20))
    return reach, height


def _block_bernoulli(prefix: str, setting: _Setting) -> _Parts:
    # The paper gives no grid here.
    height = _beta_height(prefix, np.geomspace(0.01, 100, 20))
    return lambda distance, height: pm.Bernoulli.dist(height), height


def _logistic_bernoulli(prefix: str, setting: _Setting) -> _Parts:
    reach, scale = _exponential_prior(f"{prefix}_reach", _RETINA_REACHES)
    width = pm.Exponential(f"{prefix}_width", scale=scale, dims=BLOCKS)
    pooled = setting.ceiling is not None
    floor = Grid(f"{prefix}_floor", [0.01] if pooled else [0.001, 0.005, 0.01])
    height = Grid(f"{prefix}_height", setting.ceiling or [0.8, 0.9, 0.95, 0.99])
    return _logistic_link, reach, width, floor, height


def _scaled_logistic_bernoulli(prefix: str, setting: _Setting) -> _Parts:
    reach, scale = _exponential_prior(f"{prefix}_reach", _DIE_REACHES)
    floor = Grid(f"{prefix}_floor", [0.001, 0.01, 0.02])
    return _logistic_link, reach, scale / 10, floor, _beta_height(prefix, [0.1, 1, 2])


def _logistic_poisson(prefix: str, setting: _Setting) -> _Parts:
    def count(distance: Any, width: Any, reach: Any, height: Any, scale: float = 1) -> Any:
        return pm.Poisson.dist(scale * _logistic(distance, reach, width, 0.01, height))

    return count, Grid(f"{prefix}_width", _WORM_REACHES), *_worm_blocks(prefix)


def _exponential_poisson(prefix: str, setting: _Setting) -> _Parts:
    def count(distance: Any, reach: Any, height: Any, scale: float = 1) -> Any:
        return pm.Poisson.dist(
            scale * pm.math.maximum(1e-6, height * pm.math.exp(-distance / reach))
        )

    # No study used this family, so it borrows the grids of the one study of counts.
    return count, *_worm_blocks(prefix)


_PUBLISHED: dict[str, tuple[Callable[[str, _Setting], _Parts], np.ndarray | None]] = {
    "block-bernoulli": (_block_bernoulli, None),
    "logistic-bernoulli": (_logistic_bernoulli, _RETINA_REACHES),
    "scaled-logistic-bernoulli": (_scaled_logistic_bernoulli, _DIE_REACHES),
    "logistic-poisson": (_logistic_poisson, _WORM_REACHES),
    "exponential-poisson": (_exponential_poisson, _WORM_REACHES),
}


def paper_models(
    connectome: Connectome,
    likelihood: str | Mapping[str, str] | None = None,
    *,
    features: Sequence[str] = (),
    profile: bool = False,
) -> list[pm.Model]:
    """The paper's model, once for each setting that it pools over.

    All have the same variables and likelihood formulas, so their chains pool into one trace.

    Parameters
    ----------
    connectome : Connectome
        Distances far from the scale of the family's own study give a warning.
    likelihood : str or mapping of graph name to str, optional
        One of the five published families. Both Poisson families see counts times four. By
        default counts are treated as in the worm, a single graph of presence as in the retina,
        several as in the 6502, and cells without distances by ``block-bernoulli``.
    features : sequence of str
        Numeric columns of the cell table, each under the retina's prior for soma depth in µm.
    profile : bool
        Model the depths in the connectome's table of synapses.

    Returns
    -------
    list of pymc.Model
        One on wiring alone. With features or a profile, ``logistic-bernoulli`` has three
        ceilings; a profile has three scales, each with three modes and with two.
    """
    lengths = link_distances(connectome)
    families = _choose_families(connectome, likelihood, has_distance=bool(lengths.any()))
    for family in set(families.values()):
        _check_units(family, lengths[lengths > 0])
    pools_ceilings = (features or profile) and "logistic-bernoulli" in families.values()
    settings = product(
        # The first model names the trace's modes; a two-mode chain leaves the third as NaN.
        (3, 2) if profile else (None,),
        (0.01, 0.1, 1.0) if profile else (None,),
        (0.95, 0.9, 0.7) if pools_ceilings else (None,),
    )
    return [_model(connectome, families, features, _Setting(*each)) for each in settings]


def _choose_families(
    connectome: Connectome, likelihood: str | Mapping[str, str] | None, has_distance: bool
) -> dict[str, str]:
    def as_published(graph: Graph) -> str:
        if not has_distance:
            return "block-bernoulli"
        if graph.are_counts:
            return "logistic-poisson"
        return "logistic-bernoulli" if len(connectome.graphs) == 1 else "scaled-logistic-bernoulli"

    if not isinstance(likelihood, str):
        defaults = {name: as_published(graph) for name, graph in connectome.graphs.items()}
        likelihood = {**defaults, **(likelihood or {})}
    families = choose_likelihoods(connectome, likelihood)
    for family in families.values():
        if family not in _PUBLISHED:
            raise InputError(
                f"The paper has no likelihood {family!r}. "
                f"Leave out --protocol paper, or choose from: {', '.join(_PUBLISHED)}."
            )
    return families


def _check_units(family: str, lengths: np.ndarray) -> None:
    reaches = _PUBLISHED[family][1]
    if reaches is None or not len(lengths):
        return
    typical = float(np.median(lengths))
    if typical > reaches[-1] * _OTHER_UNIT or lengths.max() < reaches[0] / _OTHER_UNIT:
        warnings.warn(
            f"The median link is {typical:.3g} long, but the paper's {family} expects reaches of "
            f"{reaches[0]:g} to {reaches[-1]:g}. Rescale the positions, or leave out --protocol "
            "paper, whose priors do not follow the data's unit.",
            stacklevel=3,
        )


def _model(
    connectome: Connectome, families: Mapping[str, str], features: Sequence[str], setting: _Setting
) -> pm.Model:
    prefixes = distinct_names([*families, *features])
    with pm.Model() as model:
        types = CRP("types", Grid("alpha", np.geomspace(1, 100, 40)), connectome)
        for (name, family), prefix in zip(families.items(), prefixes, strict=False):
            parts = _PUBLISHED[family][0](prefix, setting)
            graph, unscaled = observed_by(family, connectome, name), None
            if FAMILIES[family].reads != "presence":
                unscaled = partial(parts[0], scale=1 / _COUNT_FACTOR), graph
                graph = replace(graph, values=graph.values * _COUNT_FACTOR)
            Wiring(name, *parts, types=types, observed=graph, unscaled=unscaled)
        for column, prefix in zip(features, prefixes[len(families) :], strict=True):
            depths = numeric_column(connectome, column)
            soma_depth(prefix, depths, types=types, mean=50, kappa=1e-4, variance=0.1, nu=15)
        if setting.profile_modes and setting.profile_scale:
            scale = Grid("profile_scale", setting.profile_scale)
            depth_profile(connectome, types=types, modes=setting.profile_modes, scale=scale)
    return model

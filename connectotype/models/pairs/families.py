"""The ready-made likelihood families. They use nothing that a user's model could not.

The paper's symbols: reach is μ, width λ, height p or r, and floor p_min or r_min.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from connectotype.datasets import Graph
from connectotype.models.names import BLOCKS
from connectotype.models.pairs.likelihoods import Wiring

ANIMALS = "animal"
_ANIMAL_SPREAD = 0.3


@dataclass(frozen=True, eq=False)
class Context:
    """One graph to declare, and the scales that its hyperpriors take from the data.

    Attributes
    ----------
    length : float or None
        The median length of a link. None if distance is unknown.
    knots : array or None
        The distances at which a free curve has its own heights. None for the family's own curve.
    density : float
        Links per observed pair.
    factor : variable or None
        The cells' degree correction.
    animal : variable or None
        The `AnimalNumber`, if there are several.
    animals : (cell,) int array
    thresholds : (animal,) array
        The value below which pairs were left out.
    log_scales : (animal,) array
        A first guess at how much more each animal is linked than the others.
    """

    name: str
    prefix: str
    graph: Graph
    types: TensorVariable
    length: float | None
    knots: np.ndarray | None
    density: float
    learned: bool
    factor: TensorVariable | None
    animal: TensorVariable | None
    animals: np.ndarray
    thresholds: np.ndarray
    log_scales: np.ndarray

    def named(self, what: str) -> str:
        return f"{self.prefix}_{what}"

    def log_uniform(self, what: str, low: float, high: float) -> TensorVariable:
        """A hyperparameter. A grid would cost a pass over the blocks for each of its points."""
        exponent = pm.Uniform(self.named(f"log_{what}"), np.log(low), np.log(high))
        return pm.Deterministic(self.named(what), pm.math.exp(exponent))

    def by_animal(self, what: str, guesses: np.ndarray) -> TensorVariable | None:
        """The logarithm of a scale for each animal, if there are several."""
        if self.animal is None:
            return None
        return pm.Normal(self.named(what), guesses, _ANIMAL_SPREAD, dims=ANIMALS)


@dataclass(frozen=True, eq=False)
class Curve:
    """A share between 0 and 1, as a function of distance and `parameters`."""

    share: Callable[..., Any]
    parameters: tuple[Any, ...] = ()


def _reach(context: Context, length: float) -> TensorVariable:
    if not context.learned:
        scale = context.log_uniform("reach_scale", length / 20, length * 20)
        return pm.Exponential(context.named("reach"), scale=scale, dims=BLOCKS)
    median = context.log_uniform("reach_median", length / 20, length * 20)
    spread = context.log_uniform("reach_spread", 0.4, 4)
    return pm.LogNormal(context.named("reach"), pm.math.log(median), spread, dims=BLOCKS)


def _logistic(context: Context, length: float) -> Curve:
    reach = _reach(context, length)
    width = context.log_uniform("width", length / 50, length * 2)
    return Curve(lambda d, reach, width: pm.math.sigmoid((reach - d) / width), (reach, width))


def _logistic_by_block(context: Context, length: float) -> Curve:
    scale = context.log_uniform("width_scale", length / 50, length * 2)
    width = pm.Exponential(context.named("width"), scale=scale, dims=BLOCKS)
    parameters = _reach(context, length), width
    return Curve(lambda d, reach, width: pm.math.sigmoid((reach - d) / width), parameters)


def _log_logistic(context: Context, length: float) -> Curve:
    """Logistic in log distance: from a sharp edge to a long tail, as each block needs."""
    median = context.log_uniform("steepness_median", 1, 30)
    spread = context.log_uniform("steepness_spread", 0.3, 2)
    steepness = pm.LogNormal(context.named("steepness"), pm.math.log(median), spread, dims=BLOCKS)

    def share(distance: Any, log_reach: Any, steepness: Any) -> Any:
        return pm.math.sigmoid(steepness * (log_reach - pm.math.log(distance + length / 1000)))

    return Curve(share, (pm.math.log(_reach(context, length)), steepness))


def _exponential(context: Context, length: float) -> Curve:
    return Curve(lambda d, reach: pm.math.exp(-d / reach), (_reach(context, length),))


def _free(context: Context, knots: np.ndarray) -> Curve:
    """Logits at a few distances, joined by straight lines. Blocks vary about a shared curve."""
    dim = context.named("knot")
    pm.modelcontext(None).add_coord(dim, knots)
    shared = pm.Normal(context.named("shared_logit"), 0, 4, dims=dim)
    spread = context.log_uniform("logit_spread", 0.5, 5)
    logits = pm.Normal(context.named("logit"), shared, spread, dims=(*BLOCKS, dim))

    def share(distance: TensorVariable, logits: TensorVariable) -> TensorVariable:
        logit = logits[..., 0]
        for i, (start, end) in enumerate(pairwise(knots)):
            along = pm.math.clip((distance - start) / (end - start), 0, 1)
            logit = logit + along * (logits[..., i + 1] - logits[..., i])
        return pm.math.sigmoid(logit)

    return Curve(share, (logits,))


def _curve(context: Context, own: Callable[[Context, float], Curve] | None) -> Curve:
    if own is None or context.length is None:
        return Curve(lambda distance: 1.0)
    return own(context, context.length) if context.knots is None else _free(context, context.knots)


def _chance(context: Context) -> TensorVariable:
    """Each block's chance of a link at close range."""
    if not context.learned:
        return pm.Beta(context.named("height"), 1, 1, dims=BLOCKS)
    a, b = context.log_uniform("height_a", 0.05, 2), context.log_uniform("height_b", 0.2, 500)
    return pm.Beta(context.named("height"), a, b, dims=BLOCKS)


def _rate(context: Context) -> TensorVariable:
    """Each block's mean count at close range."""
    typical = float(context.graph.values.mean()) if len(context.graph.values) else 1.0
    sparse = typical * context.density
    if not context.learned:
        mean = context.log_uniform("height_mean", sparse / 10, typical * 10)
        return pm.Exponential(context.named("height"), scale=mean, dims=BLOCKS)
    median = context.log_uniform("height_median", sparse / 1000, typical * 10)
    spread = context.log_uniform("height_spread", 0.7, 6)
    return pm.LogNormal(context.named("height"), pm.math.log(median), spread, dims=BLOCKS)


@dataclass(frozen=True, eq=False)
class Level:
    """What a pair's mean is made of. `parts` gives them from the distance and `parameters`."""

    parts: Callable[..., tuple[Any, Any, Any]]  # floor, height on the curve, factor or None
    parameters: tuple[Any, ...]

    def hazard(self, distance: Any, *parameters: Any) -> TensorVariable:
        """Minus the log of the chance of no link, where the height is a chance."""
        return _hazard(*self.parts(distance, *parameters))


def _level(context: Context, height: TensorVariable, curve: Curve) -> Level:
    floor = context.log_uniform("floor", context.density / 1000, context.density / 2)
    scales = context.by_animal("animal_log_scale", context.log_scales)

    def parts(
        distance: Any, factor: Any, animal: Any, scales: Any, floor: Any, height: Any, *rest: Any
    ) -> tuple[Any, Any, Any]:
        if animal is not None:
            factor = pm.math.exp(scales)[animal] * (1 if factor is None else factor)
        return floor, height * curve.share(distance, *rest), factor

    return Level(parts, (context.factor, context.animal, scales, floor, height, *curve.parameters))


def link_chance(context: Context) -> Level:
    """The chance of a link, as `log_logistic_bernoulli` has it."""
    return _level(context, _chance(context), _curve(context, _log_logistic))


def _declare(
    context: Context,
    distribution: Callable[..., TensorVariable],
    height: TensorVariable,
    curve: Curve,
    *others: TensorVariable,
) -> None:
    """Declare `distribution(floor, height, factor, *others)`, with the height on the curve."""
    level = _level(context, height, curve)

    def likelihood(distance: Any, *rest: Any) -> Any:
        return distribution(*level.parts(distance, *rest[len(others) :]), *rest[: len(others)])

    parameters = *others, *level.parameters
    Wiring(context.name, likelihood, *parameters, types=context.types, observed=context.graph)


def _above_floor(floor: Any, chance: Any) -> Any:
    return floor + (1 - 2 * floor) * chance


def _hazard(floor: Any, chance: Any, factor: Any) -> TensorVariable:
    return pt.log1p(-_above_floor(floor, chance)) * (-1 if factor is None else -factor)


def _bernoulli(floor: Any, chance: Any, factor: Any) -> TensorVariable:
    if factor is None:
        return pm.Bernoulli.dist(_above_floor(floor, chance))
    return pm.Bernoulli.dist(-pt.expm1(-_hazard(floor, chance, factor)))


def _mean(floor: Any, rate: Any, factor: Any) -> Any:
    return floor + rate if factor is None else (floor + rate) * factor


def _poisson(*parts: Any) -> TensorVariable:
    return pm.Poisson.dist(_mean(*parts))


def _geometric(*parts: Any) -> TensorVariable:
    return pm.NegativeBinomial.dist(n=1, p=1 / (1 + _mean(*parts)))


def _negative_binomial(
    floor: Any, rate: Any, factor: Any, excess: Any, power: Any
) -> TensorVariable:
    """The variance is mean + excess * mean**power."""
    mean = _mean(floor, rate, factor)
    shape = pm.math.exp((2 - power) * pm.math.log(mean)) / excess
    return pm.NegativeBinomial.dist(n=shape, p=shape / (shape + mean))


def block_bernoulli(context: Context) -> None:
    _declare(context, _bernoulli, _chance(context), _curve(context, None))


def logistic_bernoulli(context: Context) -> None:
    if context.length is None:
        return block_bernoulli(context)
    ceiling = pm.Beta(context.named("height"), 2, 1)
    _declare(context, _bernoulli, ceiling, _curve(context, _logistic_by_block))


def scaled_logistic_bernoulli(context: Context) -> None:
    _declare(context, _bernoulli, _chance(context), _curve(context, _logistic))


def log_logistic_bernoulli(context: Context) -> None:
    _declare(context, _bernoulli, _chance(context), _curve(context, _log_logistic))


def logistic_poisson(context: Context) -> None:
    _declare(context, _poisson, _rate(context), _curve(context, _logistic))


def exponential_poisson(context: Context) -> None:
    _declare(context, _poisson, _rate(context), _curve(context, _exponential))


def logistic_geometric(context: Context) -> None:
    _declare(context, _geometric, _rate(context), _curve(context, _logistic))


def logistic_negative_binomial(context: Context) -> None:
    excess = context.log_uniform("dispersion", 0.01, 100)
    power = pm.Uniform(context.named("dispersion_power"), 1, 2)
    _declare(context, _negative_binomial, _rate(context), _curve(context, _logistic), excess, power)

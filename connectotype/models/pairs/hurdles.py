"""Hurdle families: whether a pair is linked follows its block's curve, and how strongly does not.

A link's size past the threshold follows Burr's law XII, whose chance of exceeding x is
``(1 + (2**tail - 1) * (x / median)**shape) ** (-1 / tail)``. It is log-logistic at a tail of 1,
and Weibull as the tail vanishes: then, at a shape of 1, counts are geometric.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from connectotype.models.names import BLOCKS
from connectotype.models.pairs.families import Context, link_chance
from connectotype.models.pairs.likelihoods import Wiring

_CLASSES_IN_A_DEVIATION = 3
_MOST_CLASSES = 60
_LARGEST_DRAW = 1e15


class WholeNumbers:
    """Sizes as counts: each stands for the values up to the next."""

    def bounds(self, value: TensorVariable) -> tuple[TensorVariable, TensorVariable]:
        return value, value + 1

    def rounded(self, values: np.ndarray) -> np.ndarray:
        return np.floor(values)

    def drawn(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.rounded(values)


@dataclass(frozen=True)
class SizeClasses:
    """Classes `step` wide on a log scale. The density is flat in each, to keep its tables small."""

    log_centre: float
    step: float

    @classmethod
    def of(cls, values: np.ndarray) -> SizeClasses:
        logs = np.log(values) if len(values) else np.zeros(1)
        step = max(logs.std() / _CLASSES_IN_A_DEVIATION, np.ptp(logs) / _MOST_CLASSES, 1e-6)
        return cls(float(logs.mean()), float(step))

    def bounds(self, value: TensorVariable) -> tuple[TensorVariable, TensorVariable]:
        number = pt.floor((pt.log(value) - self.log_centre) / self.step + 0.5)
        middle = pt.exp(self.log_centre + self.step * number)
        return middle * np.exp(-self.step / 2), middle * np.exp(self.step / 2)

    def rounded(self, values: np.ndarray) -> np.ndarray:
        number = np.floor((np.log(values) - self.log_centre) / self.step + 0.5)
        return np.exp(self.log_centre + self.step * number)

    def drawn(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        low, high = np.exp(-self.step / 2), np.exp(self.step / 2)
        return self.rounded(values) * rng.uniform(low, high, values.shape)


Sizes = WholeNumbers | SizeClasses


def _logp(
    sizes: Sizes, value: Any, hazard: Any, least: Any, log_median: Any, shape: Any, tail: Any
) -> TensorVariable:
    offset = pt.log(pt.expm1(np.log(2) * tail)) - shape * log_median
    lower, upper = sizes.bounds(value)
    past_lower, past_upper = (
        -pt.softplus(shape * pt.log(pt.maximum(each - least, 0)) + offset) / tail
        for each in (lower, upper)
    )
    linked = pt.log1mexp(-hazard) + past_lower + pt.log1mexp(past_upper - past_lower)
    return pt.switch(value > 0, linked - pt.log(upper - lower), -hazard)


def _random(sizes: Sizes, *parameters: np.ndarray, rng: Any = None, size: Any = None) -> np.ndarray:
    hazard, least, log_median, shape, tail = parameters
    size = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else size
    with np.errstate(over="ignore"):
        ratio = np.expm1(tail * rng.exponential(size=size)) / np.expm1(np.log(2) * tail)
        past = np.exp(log_median) * np.minimum(ratio ** (1 / shape), _LARGEST_DRAW)
    return np.where(rng.exponential(size=size) < hazard, sizes.drawn(least + past, rng), 0.0)


def hurdle(sizes: Sizes, *parameters: Any) -> TensorVariable:
    """The ``.dist()`` of a pair, given its hazard, threshold, log median, shape and tail.

    The chance of no link is ``exp(-hazard)``.
    """
    return pm.CustomDist.dist(
        *parameters, logp=partial(_logp, sizes), random=partial(_random, sizes), class_name="Hurdle"
    )


def _declare(context: Context, sizes: Sizes, margin: float) -> None:
    """`margin` is how far past its lower bound a value typically lies."""
    observed, animals = context.graph, context.animals[context.graph.pre]
    logs = np.log(np.maximum(observed.values - context.thresholds[animals], 0) + margin)
    # An animal with few links takes the size of the others.
    typical = np.median(logs) if len(logs) else 0.0
    totals = np.bincount(animals, logs - logs.sum() / max(len(logs), 1), len(context.thresholds))
    by_animal = totals / (np.bincount(animals, minlength=len(totals)) + 1)
    scatter = float(np.std(logs - by_animal[animals])) if len(logs) else 0.0
    scatter = max(scatter, 1.0 if isinstance(sizes, WholeNumbers) else sizes.step)

    chance = link_chance(context)
    # The spread may be small, as a type pays for its chances in any case. Sizes then cost nothing.
    spread = context.log_uniform("size_spread", scatter / 10, scatter * 2)
    centre = pm.Normal(context.named("size_centre"), typical, scatter / 2)
    log_size = pm.Normal(context.named("log_size"), centre, spread, dims=BLOCKS)
    slope = pm.Normal(context.named("size_slope"), 0, scatter / 3)
    shape = pm.LogNormal(context.named("size_shape"), np.log(1.2 / scatter), 0.7)
    tail = context.log_uniform("size_tail", 0.02, 2)
    scales = context.by_animal("animal_log_size", by_animal)

    def likelihood(
        distance: Any, animal: Any, scales: Any, log_size: Any, *rest: Any
    ) -> TensorVariable:
        slope, shape, tail, *of_chance = rest
        hazard = chance.hazard(distance, *of_chance)
        log_median, least = log_size + slope * pt.log(hazard), context.thresholds[0]
        if animal is not None:
            log_median += scales[animal]
            least = pt.as_tensor(context.thresholds)[animal]
        return hurdle(sizes, hazard, least, log_median, shape, tail)

    parameters = context.animal, scales, log_size, slope, shape, tail, *chance.parameters
    data: dict[str, Any] = {"types": context.types, "observed": observed, "rounding": sizes.rounded}
    Wiring(context.name, likelihood, *parameters, **data)


def hurdle_counts(context: Context) -> None:
    _declare(context, WholeNumbers(), 0.5)


def hurdle_weights(context: Context) -> None:
    sizes = SizeClasses.of(context.graph.values)
    _declare(context, sizes, context.thresholds.max() * sizes.step / 2)

"""What a user may choose of a ready-made model. Flags and checks read it before NumPy is loaded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

BlockPrior = Literal["learned", "fixed"]
CurveShape = Literal["logistic", "free"]
Protocol = Literal["paper"]


@dataclass(frozen=True)
class Family:
    """A likelihood family. The function `declared_by`, in `families`, gives it its priors."""

    declared_by: str
    reads: Literal["presence", "counts"]


FAMILIES = {
    "block-bernoulli": Family("block_bernoulli", "presence"),
    "logistic-bernoulli": Family("logistic_bernoulli", "presence"),
    "scaled-logistic-bernoulli": Family("scaled_logistic_bernoulli", "presence"),
    "log-logistic-bernoulli": Family("log_logistic_bernoulli", "presence"),
    "logistic-poisson": Family("logistic_poisson", "counts"),
    "exponential-poisson": Family("exponential_poisson", "counts"),
    "logistic-geometric": Family("logistic_geometric", "counts"),
    "logistic-negative-binomial": Family("logistic_negative_binomial", "counts"),
}
LIKELIHOODS = tuple(FAMILIES)

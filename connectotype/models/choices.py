"""What a user may choose of a ready-made model. Flags and checks read it before NumPy is loaded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

BlockPrior = Literal["learned", "fixed"]
CurveShape = Literal["logistic", "free"]
Protocol = Literal["paper"]


@dataclass(frozen=True)
class Family:
    """A likelihood family. `declared_by` names the module and the function that declare it."""

    declared_by: str
    reads: Literal["presence", "counts", "weights"]


FAMILIES = {
    "block-bernoulli": Family("families.block_bernoulli", "presence"),
    "logistic-bernoulli": Family("families.logistic_bernoulli", "presence"),
    "scaled-logistic-bernoulli": Family("families.scaled_logistic_bernoulli", "presence"),
    "log-logistic-bernoulli": Family("families.log_logistic_bernoulli", "presence"),
    "logistic-poisson": Family("families.logistic_poisson", "counts"),
    "exponential-poisson": Family("families.exponential_poisson", "counts"),
    "logistic-geometric": Family("families.logistic_geometric", "counts"),
    "logistic-negative-binomial": Family("families.logistic_negative_binomial", "counts"),
    "hurdle-counts": Family("hurdles.hurdle_counts", "counts"),
    "hurdle-weights": Family("hurdles.hurdle_weights", "weights"),
}
LIKELIHOODS = tuple(FAMILIES)

#: Two further choices of `--likelihood`: the model of partners, and each graph's usual family.
PARTNERS, PAIRS = "partners", "pairs"
#: The resolutions of the model of partners that `fit` tries, and the one taken without a trial.
RESOLUTIONS, USUAL_RESOLUTION = (0.3, 0.6, 0.9, 1.2), 0.9
#: Lower ones, and the mean links of a cell from which each is tried too.
DENSE_RESOLUTIONS = {-7.0: 48, -3.0: 32, -1.0: 24}

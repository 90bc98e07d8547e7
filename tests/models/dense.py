"""The ready-made families in SciPy, pair by pair. A new family needs its entry here."""

import numpy as np
from scipy import stats
from scipy.special import expit

from tests.models.small import dense_pairs, distances_between


def logistic(d, of, length):
    return expit((of("reach") - d) / of("width"))


CURVES = {
    "block": lambda d, of, length: 1.0,
    "logistic": logistic,
    "scaled-logistic": logistic,
    "log-logistic": lambda d, of, length: expit(
        of("steepness") * np.log(of("reach") / (d + length / 1000))
    ),
    "exponential": lambda d, of, length: np.exp(-d / of("reach")),
}


def bernoulli(values, height, factor, of):
    chance = of("floor") + (1 - 2 * of("floor")) * height
    return stats.bernoulli.logpmf(values > 0, 1 - (1 - chance) ** factor)


def poisson(values, height, factor, of):
    return stats.poisson.logpmf(values, (of("floor") + height) * factor)


def negative_binomial(values, height, factor, of):
    mean = (of("floor") + height) * factor
    excess = of("dispersion") * mean ** of("dispersion_power")
    return stats.nbinom.logpmf(values, mean**2 / excess, mean / (mean + excess))


def geometric(values, height, factor, of):
    return stats.geom.logpmf(values + 1, 1 / (1 + (of("floor") + height) * factor))


DISTRIBUTIONS = {
    "geometric": geometric,
    "bernoulli": bernoulli,
    "poisson": poisson,
    "negative-binomial": negative_binomial,
}


def dense_log_likelihoods(made, graph, drawn, absent=False):
    """For each observed pair: the log-probability of its value or, if `absent`, of no link."""
    families = made.options["likelihood"]
    family = families if isinstance(families, str) else families[graph]
    connectome, types = made.connectome, drawn["types"]
    pre, post, values = dense_pairs(connectome, graph)
    block = np.stack([types[pre], types[post]])
    block = tuple(block if connectome.graphs[graph].directed else np.sort(block, axis=0))

    def of(what):
        name = f"{graph}_{what}"
        value = drawn[name] if name in drawn else np.exp(drawn[f"{graph}_log_{what}"])
        return value[block] if np.ndim(value) > 1 else value

    distances = distances_between(connectome.positions)
    length = np.median(np.hstack([distances[g.pre, g.post] for g in connectome.graphs.values()]))
    (ending,) = (name for name in DISTRIBUTIONS if family.endswith(name))
    if made.options["curve"] == "free":
        knots = made.declared.coords[f"{graph}_knot"]
        pairs = zip(distances[pre, post], of("logit"), strict=True)
        share = expit([np.interp(distance, knots, logits) for distance, logits in pairs])
    else:
        share = CURVES[family.removesuffix(f"-{ending}")](distances[pre, post], of, length)
    factors = made.model.tissue.factors[made.state.levels]
    values = np.zeros_like(values) if absent else values
    return DISTRIBUTIONS[ending](values, of("height") * share, factors[pre] * factors[post], of)

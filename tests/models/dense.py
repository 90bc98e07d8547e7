"""The ready-made families in SciPy, pair by pair. A new family needs its entry here."""

import numpy as np
from scipy import stats
from scipy.special import expit

from connectotype.datasets import count_thresholds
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


def burr(median, shape, tail):
    return stats.burr12(shape, 1 / tail, scale=median / (2**tail - 1) ** (1 / shape))


def hurdle(values, bounds, chance, of, animal):
    log_median = of("log_size") + of("size_slope") * np.log(-np.log1p(-chance))
    law = burr(
        np.exp(log_median + of("animal_log_size")[animal]), of("size_shape"), of("size_tail")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        size = law.logsf(bounds[0]) + np.log(-np.expm1(law.logsf(bounds[1]) - law.logsf(bounds[0])))
        return np.where(
            values > 0, np.log(chance / (bounds[1] - bounds[0])) + size, np.log1p(-chance)
        )


def class_bounds(values, links):
    """The edges of each value's class: a third of a deviation of the links' logarithms wide."""
    logs = np.log(links)
    edges = np.exp(logs.mean() + logs.std() / 3 * (np.arange(-99, 99) + 0.5))
    return edges[np.searchsorted(edges, values) - np.array([[1], [0]])]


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
    linked_by = "log-logistic-bernoulli" if family.startswith("hurdle") else family
    (ending,) = (name for name in DISTRIBUTIONS if linked_by.endswith(name))
    if made.options["curve"] == "free":
        knots = made.declared.coords[f"{graph}_knot"]
        pairs = zip(distances[pre, post], of("logit"), strict=True)
        share = expit([np.interp(distance, knots, logits) for distance, logits in pairs])
    else:
        share = CURVES[linked_by.removesuffix(f"-{ending}")](distances[pre, post], of, length)
    observed, animal, factors = (
        connectome.graphs[graph],
        connectome.animals[pre],
        made.model.tissue.factors,
    )
    sent, received = factors[np.array(np.divmod(made.state.levels, len(factors)))]
    factor = (sent if observed.directed else received)[pre] * received[post]
    about = of("height") * share, factor * np.exp(of("animal_log_scale"))[animal], of
    values = np.zeros_like(values) if absent else values
    if family == linked_by:
        return DISTRIBUTIONS[ending](values, *about)
    counted = family == "hurdle-counts"
    bounds = np.array([values, values + 1]) if counted else class_bounds(values, observed.values)
    bounds = bounds - count_thresholds(connectome, graph)[animal]
    return hurdle(values, bounds, -np.expm1(bernoulli(np.zeros(1), *about)), of, animal)

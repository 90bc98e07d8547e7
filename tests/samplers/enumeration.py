"""The exact posterior over the partitions of a few cells. It uses nothing of the package."""

from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.special import logsumexp, softmax

# Rarer events are too far from normal to be judged by their standard error.
_LEAST_EXPECTED_VISITS = 30


def partitions(n_cells):
    """Every partition, as labels in order of first appearance."""
    found = [()]
    for _ in range(n_cells):
        found = [(*each, label) for each in found for label in range(len(set(each)) + 1)]
    return found


def canonical(types):
    seen = {}
    return tuple(seen.setdefault(label, len(seen)) for label in types)


def log_restaurant(types, alpha, discount=0.0):
    """Seat the cells one by one."""
    total = 0.0
    for cell, label in enumerate(types):
        seated = list(types[:cell])
        count = seated.count(label)
        weight = count - discount if count else alpha + discount * len(set(seated))
        total += np.log(weight / (cell + alpha))
    return total


def quadrature(*priors, points=96):
    """Gauss-Legendre nodes on the quantiles of independent priors: (nodes of each, log weights)."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    grids = np.meshgrid(*(prior.ppf((nodes + 1) / 2) for prior in priors), indexing="ij")
    masses = np.meshgrid(*[weights / 2] * len(priors), indexing="ij")
    return [grid.ravel() for grid in grids], np.log(masses).sum(axis=0).ravel()


def integrate(log_likelihoods, log_weights, units, temperature):
    """The log marginal of observations (observation, node) whose `units` share a parameter."""
    return sum(
        logsumexp(log_likelihoods[units == unit].sum(axis=0) / temperature + log_weights)
        for unit in np.unique(units)
    )


def posterior(n_cells, log_density, n_levels=1):
    """{(types, levels): probability}, for the states that are possible."""
    states = list(product(partitions(n_cells), product(range(n_levels), repeat=n_cells)))
    scores = [log_density(np.array(types), np.array(levels)) for types, levels in states]
    return {state: p for state, p in zip(states, softmax(scores), strict=True) if p > 0}


@cache
def _statistics(state):
    types, levels = state
    values = {f"partition {each}": each == types for each in partitions(len(types))}
    for first, second in combinations(range(len(types)), 2):
        values[f"cells {first} and {second} together"] = types[first] == types[second]
    values |= {f"level of cell {cell}": level for cell, level in enumerate(levels)}
    return values | {"number of types": len(set(types))}


def series_of(states):
    """Each statistic along a list of (types, levels)."""
    rows = [_statistics(state) for state in states]
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}


def moments(exact, n_draws):
    """The exact means and variances of the statistics that `n_draws` can judge."""
    weights, series = np.array(list(exact.values())), series_of(exact)
    means = {name: weights @ each for name, each in series.items()}
    variances = {name: weights @ (each - means[name]) ** 2 for name, each in series.items()}
    judged = [name for name in means if variances[name] * n_draws > _LEAST_EXPECTED_VISITS]
    return {name: means[name] for name in judged}, variances

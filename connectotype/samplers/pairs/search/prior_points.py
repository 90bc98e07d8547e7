"""A few hundred values that stand for a unit's prior, so that search can integrate it out.

Nodes are spread evenly by how different their likelihoods are, not their parameters. All the
curves that predict no link then share a few nodes, whatever the family.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from connectotype.models.compiled.terms import Term, Values, sum_by_unit
from connectotype.models.pairs.counting import Counts
from connectotype.samplers.pairs.kernels.blocks import constrained, prior_scales, unconstrained

N_DRAWN = 2000
_NODES = 112
_FITTED_NODES = 480
_POOR_FIT = 3.0
# Nodes about the fitted ones: at most so many, and fewer as types make each node dearer.
_NEARBY_NODES, _NEARBY_BUDGET = 400, 2000
# How far from them, in posterior standard deviations.
_NEARBY_DEVIATIONS = 3, 30
_PROBE_CASES = 64
_SEEDING_ROUNDS = 16
# Keeps sums of log-likelihoods within what single precision can add and take away.
_LEAST_LOG_LIKELIHOOD = -1e3


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each node stands for a run of `values`. The first `N_DRAWN` values come from the prior."""

    values: Values
    weights: np.ndarray  # (value,)
    starts: np.ndarray  # (node,) the node's first value
    table: np.ndarray  # (node, case) log-likelihood

    def __add__(self, other: Nodes) -> Nodes:
        return Nodes(
            {name: np.concatenate([own, other.values[name]]) for name, own in self.values.items()},
            np.concatenate([self.weights, other.weights]),
            np.concatenate([self.starts, len(self.weights) + other.starts]),
            np.concatenate([self.table, other.table]),
        )

    @property
    def log_weights(self) -> np.ndarray:
        return np.log(np.add.reduceat(self.weights, self.starts))

    def draw(self, nodes: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> Values:
        """For each of `nodes`, one of its values, by `weights`."""
        ends = np.append(self.starts[1:], len(weights))[nodes]
        mass = np.append(0, np.cumsum(weights))
        chosen = np.searchsorted(mass, rng.uniform(mass[self.starts[nodes]], mass[ends])) - 1
        chosen = chosen.clip(self.starts[nodes], ends - 1)
        return {name: value[chosen] for name, value in self.values.items()}

    def fits(self, counts: Counts, n_units: int) -> np.ndarray:
        """Log-likelihoods by (unit, node)."""
        return counts.matrix(n_units, self.table.shape[1]) @ np.ascontiguousarray(self.table.T)


def _tabled(
    term: Term, values: Values, hypers: Values, weights: np.ndarray, starts: np.ndarray
) -> Nodes:
    table = term.table({name: each[starts] for name, each in values.items()}, hypers, len(starts))
    return Nodes(values, weights, starts, np.maximum(table, _LEAST_LOG_LIKELIHOOD))


def prior_nodes(term: Term, hypers: Values, counts: Counts, rng: np.random.Generator) -> Nodes:
    """Cluster draws from the prior; each cluster gives a node, weighted by its size."""
    pool = term.draw(hypers, N_DRAWN, rng)
    frequency = np.bincount(counts.case, counts.count, minlength=term.n_cases)
    lots = rng.exponential(size=term.n_cases) / np.sqrt(frequency + 1e-12)
    probes = np.sort(np.argsort(lots)[:_PROBE_CASES])
    table = np.maximum(term.table(pool, hypers, N_DRAWN, probes), _LEAST_LOG_LIKELIHOOD)
    # Distances between these points estimate Hellinger distances over the observed cases.
    likelihood = np.exp(table - table.max(axis=0))
    points = np.sqrt(likelihood * (frequency[probes] / likelihood.mean(axis=0)))
    order, starts = _cluster(points - points.mean(axis=0), rng)
    values = {name: value[order] for name, value in pool.items()}
    return _tabled(term, values, hypers, np.full(N_DRAWN, 1 / N_DRAWN), starts)


def _cluster(points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Cluster as k-means++ seeds. Returns the points in order, central first, and the starts."""
    norms, everyone = (points**2).sum(axis=1), np.arange(len(points))
    noise = 1e-9 * norms.max()
    gap, nearest, n_seeds = np.full(len(points), np.inf), np.zeros(len(points), int), 0
    for _ in range(_SEEDING_ROUNDS):
        lots = rng.exponential(size=len(points)) / np.clip(gap, 1e-300, 4 * norms.max() + 1)
        seeds = np.argsort(lots)[: _NODES // _SEEDING_ROUNDS]
        squares = norms[:, None] - 2 * points @ points[seeds].T + norms[seeds]
        best = squares.argmin(axis=1)
        closer = squares[everyone, best] < gap - noise
        gap[closer], nearest[closer] = squares[everyone, best][closer], n_seeds + best[closer]
        n_seeds += len(seeds)
    _, nearest, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
    order, starts = np.argsort(nearest, kind="stable"), np.cumsum(sizes) - sizes
    centres = np.add.reduceat(points[order], starts) / sizes[:, None]
    # The two points of a pair are equally central, and rounding must not choose between them.
    off_centre = ((points - centres[nearest]) ** 2).sum(axis=1) + noise * rng.random(len(points))
    return np.lexsort((off_centre, nearest)), starts


def add_fitted_nodes(
    nodes: Nodes,
    term: Term,
    values: Values,
    hypers: Values,
    counts: Counts,
    n_units: int,
    temperature: float,
    rng: np.random.Generator,
) -> Nodes:
    """Add the values of units that no node fits well, or a split would pay just for resolution."""
    own = term.log_likelihood(values, hypers, counts, n_units)
    gap = (own - nodes.fits(counts, n_units).max(axis=1)) / temperature
    units = np.argsort(-gap, kind="stable")[:_FITTED_NODES]
    units = units[gap[units] > _POOR_FIT]
    if not (len(units) and term.variables):
        return nodes
    values = {name: value[units] for name, value in values.items()}
    scales = prior_scales(term, hypers, rng)
    shares = _posterior_shares(
        term, values, hypers, counts.of(units, n_units), scales, temperature, rng
    )
    # Such a node stands for the share of the prior that its unit's posterior covers.
    log_weights = sum(sum_by_unit(np.log(each)) for each in shares.values())
    weights = np.exp(np.clip(log_weights, -600, -np.log(N_DRAWN)))
    nodes += _tabled(term, values, hypers, weights, np.arange(len(units)))

    # The halves of a large unit differ from it by less than prior nodes do from each other.
    n_nearby = int(min(_NEARBY_NODES, _NEARBY_BUDGET / np.sqrt(n_units)))
    parents = rng.choice(len(units), n_nearby, p=gap[units] / gap[units].sum())
    centres, shares = ({k: each[parents] for k, each in part.items()} for part in (values, shares))
    nearby = _scattered(term, centres, hypers, shares, scales, rng)
    return nodes + _tabled(term, nearby, hypers, weights[parents], np.arange(n_nearby))


def _scattered(
    term: Term,
    centres: Values,
    hypers: Values,
    shares: Values,
    scales: Values,
    rng: np.random.Generator,
) -> Values:
    """Move each unit by some of its posterior spreads, and by about the prior's at most."""
    n_units, (least, most) = len(next(iter(centres.values()))), np.log(_NEARBY_DEVIATIONS)
    reach = np.exp(rng.uniform(least, most, n_units))
    moved, inside = dict(centres), np.ones(n_units, bool)
    for variable in (each for each in term.variables if not each.discrete and each.grid is None):
        free = unconstrained(term, variable, centres, hypers, rng)
        steps = np.minimum(shares[variable.name].T * reach, 1).T * scales[variable.name]
        free += steps * rng.standard_normal(free.shape)
        moved[variable.name] = constrained(term, variable, free, moved, hypers)
        off_bounds = variable.off_bounds(term.inputs(moved, hypers, n_units))
        inside &= off_bounds.reshape(n_units, -1).all(axis=1)
    return {name: np.where(inside, moved[name].T, each.T).T for name, each in centres.items()}


def _posterior_shares(
    term: Term,
    values: Values,
    hypers: Values,
    counts: Counts,
    scales: Values,
    temperature: float,
    rng: np.random.Generator,
) -> Values:
    """Each unit's posterior spread in each variable, as a share of the prior's."""
    shares, step = {}, 0.05
    own = term.log_likelihood(values, hypers, counts, len(next(iter(values.values()))))
    for variable in term.variables:
        free = unconstrained(term, variable, values, hypers, rng)
        bend = np.empty_like(free)
        for element in np.ndindex(free.shape[1:]):
            bend[:, *element] = 2 * own
            for direction in (-step, step):
                moved = free.copy()
                moved[:, *element] += direction * scales[variable.name][element]
                trial = {
                    **values,
                    variable.name: constrained(term, variable, moved, values, hypers),
                }
                bend[:, *element] -= term.log_likelihood(trial, hypers, counts, len(free))
        precision = np.nan_to_num(bend, posinf=0.0).clip(min=0) / (temperature * step**2)
        shares[variable.name] = (1 + precision) ** -0.5
    return shares

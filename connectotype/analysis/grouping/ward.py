"""Ward's linkage of sparse points that carry weights.

SciPy's takes no weights and needs every distance. Here thousands of points are split into groups by
recursive bisection, the cheapest joins are made within the groups, and the rest is split again.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

_MAX_GROUP = 1_500  # points whose costs are all held at once; up to here the linkage is exact


def weighted_ward(points: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """The linkage of the rows of `points`, in the format of `scipy.cluster.hierarchy`."""
    count = len(weights)
    representatives, joins = np.arange(count), [np.empty((0, 3))]
    while len(weights) > 1:
        groups = _bisect(points, np.arange(len(weights)))
        found = [_exact_joins(points[rows], weights[rows], rows) for rows in groups]
        made = np.concatenate(found)
        made = made[np.argsort(made[:, 2], kind="stable")]
        made = made[: len(made) // 3 + 1] if len(groups) > 1 else made
        ends = made[:, :2].astype(np.int64)
        joins.append(np.column_stack([representatives[ends], made[:, 2]]))
        home = np.arange(len(weights))
        for kept, gone in ends[::-1]:
            home[gone] = home[kept]
        left, home = np.unique(home, return_inverse=True)
        totals = np.bincount(home, weights)
        points = sparse.csr_array((weights / totals[home], (home, np.arange(len(home))))) @ points
        representatives, weights = representatives[left], totals
    return _as_linkage(np.concatenate(joins), count)


def _bisect(points: sparse.csr_array, rows: np.ndarray) -> list[np.ndarray]:
    """Halve the rows along the main direction in which they differ, until the groups are small."""
    if len(rows) <= _MAX_GROUP:
        return [rows]
    own = points[rows]
    # At unit length, so that the few points far out do not choose the direction.
    own = sparse.diags_array(1 / np.sqrt(own.power(2).sum(axis=1)).clip(1e-12)) @ own
    along = np.random.default_rng(0).normal(size=len(rows))
    for _ in range(20):
        along = own @ ((along - along.mean()) @ own)
        along /= np.abs(along).max() or 1
    halves = np.array_split(rows[np.argsort(along, kind="stable")], 2)
    return [group for half in halves for group in _bisect(points, np.sort(half))]


def _exact_joins(points: sparse.csr_array, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(kept row, gone row, cost) for each join, by following chains of nearest neighbours."""
    count, weights = len(weights), weights.copy()
    products = (points @ points.T).toarray()
    squares = (products.diagonal()[:, None] + products.diagonal() - 2 * products).clip(0)
    cost = np.maximum(squares, squares.T) * np.outer(weights, weights)
    cost /= weights[:, None] + weights
    np.fill_diagonal(cost, np.inf)
    joins, reached, chain = np.empty((count - 1, 3)), np.zeros(count), list[int]()
    for step in range(count - 1):
        chain = chain or [0]  # The lower row of a join is kept, so row 0 always stands.
        while True:
            costs = cost[chain[-1]]
            nearest = int(costs.argmin())
            if len(chain) > 1 and costs[chain[-2]] <= costs[nearest]:
                break
            chain.append(nearest)
        kept, gone = sorted((chain.pop(), chain.pop()))
        least = cost[kept, gone]
        # Rounding must not put a join below those that it builds on.
        reached[kept] = max(least, reached[kept], reached[gone])
        joins[step] = rows[kept], rows[gone], reached[kept]
        cost[kept] = cost[:, kept] = (
            (weights[kept] + weights) * cost[kept]
            + (weights[gone] + weights) * cost[gone]
            - weights * least
        ) / (weights[kept] + weights[gone] + weights)
        cost[gone] = cost[:, gone] = np.inf
        weights[kept] += weights[gone]
    return joins


def _as_linkage(joins: np.ndarray, count: int) -> np.ndarray:
    ends, reached = joins[:, :2].astype(np.int64), np.zeros(count)
    # A join across groups may cost less than one made before it, but cannot lie below it.
    for step, (kept, gone) in enumerate(ends):
        joins[step, 2] = reached[kept] = max(joins[step, 2], reached[kept], reached[gone])
    nodes, leaves, linkage = np.arange(count), np.ones(count), np.empty((count - 1, 4))
    for step, at in enumerate(np.argsort(joins[:, 2], kind="stable")):
        kept, gone = ends[at]
        leaves[kept] += leaves[gone]
        linkage[step] = *sorted(nodes[ends[at]]), np.sqrt(2 * joins[at, 2]), leaves[kept]
        nodes[kept] = count + step
    return linkage

"""Compiled local search for the partition that is closest to many draws.

All three losses depend on a candidate through two sums of one function f of counts: `joint`, over
the contingency table with each draw (averaged over draws), and `own`, over the candidate's type
sizes. With f(n) = n (n - 1) / 2 they give Binder's loss and the adjusted Rand index, and with
f(n) = n log n the variation of information. So the search keeps only those tables.

It moves *bundles*: cells that share a type in every draw. Rebuilding one type at a time follows
Dahl, Johnson and Müller (2022), "Search algorithms and loss functions for Bayesian clustering".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

BINDER, VI, ARI = 0, 1, 2
_MAX_ROUNDS = 30
Index = int | np.integer

_TOLERANCE = 1e-12


class Problem(NamedTuple):
    rows: np.ndarray  # (bundle, draw): the table row of the bundle's type in that draw
    weights: np.ndarray  # (bundle,): cells in it
    pinned: np.ndarray  # (bundle,): whether it holds known cells, and so never moves
    f: np.ndarray  # f(0), ..., f(cells)
    of_draws: float  # the mean over draws of the sum of f over type sizes
    loss: int
    n_rows: int
    capacity: int  # the most types that a candidate may have


class _Candidate(NamedTuple):
    labels: np.ndarray  # (bundle,)
    table: np.ndarray  # (row, type): cells in common
    sizes: np.ndarray  # (type,)
    sums: np.ndarray  # joint, own


@njit(cache=True)
def _loss(problem: Problem, joint: float, own: float) -> float:
    everything = problem.f[-1]
    if problem.loss != ARI:
        return (own + problem.of_draws - 2 * joint) / everything
    chance = own * problem.of_draws / everything
    room = (own + problem.of_draws) / 2 - chance
    return 0.0 if room <= _TOLERANCE * everything else 1 - (joint - chance) / room


@njit(cache=True)
def _shift(problem: Problem, state: _Candidate, bundle: Index, label: Index, sign: int) -> None:
    """Add a bundle to a type (`sign` 1) or take it out (-1)."""
    f, change = problem.f, sign * problem.weights[bundle]
    joint = 0.0
    for row in problem.rows[bundle]:
        count = state.table[row, label]
        joint += f[count + change] - f[count]
        state.table[row, label] = count + change
    state.sums[0] += joint / problem.rows.shape[1]
    state.sums[1] += f[state.sizes[label] + change] - f[state.sizes[label]]
    state.sizes[label] += change
    state.labels[bundle] = label


@njit(cache=True)
def _place(problem: Problem, state: _Candidate, bundle: Index) -> None:
    """Put a bundle that is in no type where the loss is least."""
    f, weight, rows = problem.f, problem.weights[bundle], problem.rows[bundle]
    end = problem.capacity
    while end > 0 and state.sizes[end - 1] == 0:
        end -= 1
    company = np.zeros(problem.capacity, dtype=np.int32)
    for row in rows:
        counts = state.table[row]
        for label in range(end):
            company[label] += counts[label]
    best, least, tried_empty = 0, np.inf, False
    for label in range(min(end + 1, problem.capacity)):
        size = state.sizes[label]
        if size == 0 and tried_empty:
            continue
        tried_empty |= size == 0
        if problem.loss != VI or company[label] == 0:
            joint = f[weight] + weight * float(company[label]) / len(rows)
        else:
            joint = 0.0
            for row in rows:
                joint += f[state.table[row, label] + weight] - f[state.table[row, label]]
            joint /= len(rows)
        loss = _loss(problem, state.sums[0] + joint, state.sums[1] + f[size + weight] - f[size])
        if loss < least - _TOLERANCE:
            best, least = label, loss
    _shift(problem, state, bundle, best, 1)


@njit(cache=True)
def _rebuild(problem: Problem, state: _Candidate, label: Index) -> None:
    """Empty one type and place its bundles anew, which may split it. Undo that unless it helps."""
    members = np.flatnonzero((state.labels == label) & ~problem.pinned)
    if len(members) < 2:
        return
    before = _loss(problem, state.sums[0], state.sums[1])
    for bundle in members:
        _shift(problem, state, bundle, label, -1)
    for bundle in members:
        _place(problem, state, bundle)
    if _loss(problem, state.sums[0], state.sums[1]) > before - _TOLERANCE:
        for bundle in members:
            _shift(problem, state, bundle, state.labels[bundle], -1)
            _shift(problem, state, bundle, label, 1)


@njit(cache=True)
def _merge(problem: Problem, state: _Candidate, n_known: int) -> None:
    """Let each type absorb the later type that lowers the loss most. Known types stay apart."""
    f, used = problem.f, np.flatnonzero(state.sizes)
    gain = np.zeros((len(used), len(used)))
    present = np.empty(len(used), dtype=np.int64)
    for counts in state.table:
        found = 0
        for second in range(len(used)):
            count = counts[used[second]]
            if count:
                for first in present[:found]:
                    other = counts[used[first]]
                    gain[first, second] += f[count + other] - f[count] - f[other]
                present[found] = second
                found += 1
    for first in range(len(used)):
        size = state.sizes[used[first]]
        best, least = -1, _loss(problem, state.sums[0], state.sums[1]) - _TOLERANCE
        for second in range(first + 1, len(used)):
            other = state.sizes[used[second]]
            if size and other and used[second] >= n_known:
                joint = state.sums[0] + gain[first, second] / problem.rows.shape[1]
                loss = _loss(problem, joint, state.sums[1] + f[size + other] - f[size] - f[other])
                if loss < least:
                    best, least = int(used[second]), loss
        if best >= 0:
            for bundle in np.flatnonzero(state.labels == best):
                _shift(problem, state, bundle, best, -1)
                _shift(problem, state, bundle, used[first], 1)


@njit(cache=True)
def descend(problem: Problem, labels: np.ndarray, n_known: int, search: bool) -> float:
    """Improve the (bundle,) `labels` in place, if `search`, and return their scaled loss."""
    state = _Candidate(
        labels,
        np.zeros((problem.n_rows, problem.capacity), dtype=np.int32),
        np.zeros(problem.capacity, dtype=np.int64),
        np.zeros(2),
    )
    for bundle in range(len(labels)):
        _shift(problem, state, bundle, labels[bundle], 1)
    loss = _loss(problem, state.sums[0], state.sums[1])
    for _ in range(_MAX_ROUNDS if search else 0):
        for bundle in range(len(labels)):
            if not problem.pinned[bundle]:
                _shift(problem, state, bundle, labels[bundle], -1)
                _place(problem, state, bundle)
        _merge(problem, state, n_known)
        if _loss(problem, state.sums[0], state.sums[1]) > loss - 1e-9:
            for label in np.flatnonzero(state.sizes):
                _rebuild(problem, state, label)
        before, loss = loss, _loss(problem, state.sums[0], state.sums[1])
        if loss > before - 1e-9:
            break
    return loss

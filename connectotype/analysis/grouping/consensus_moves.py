"""Compiled local search for the partition that is closest to many draws.

All three losses depend on a candidate through two sums of one function f of counts: `joint`, over
the contingency table with each draw (averaged over draws), and `own`, over the candidate's type
sizes. With f(n) = n (n - 1) / 2 they give Binder's loss and the adjusted Rand index, and with
f(n) = n log n the variation of information. So the search keeps only those tables, and of them only
the entries that are not zero.

It moves *bundles*: cells that share a type in every draw. Rebuilding one type at a time follows
Dahl, Johnson and Müller (2022), "Search algorithms and loss functions for Bayesian clustering".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectotype.analysis.grouping.partitions import grouped
from connectotype.support.jit import inner, outer

_ARI = 0  # the code of that loss; the other two differ only in f
_MAX_ROUNDS = 30
_MAX_VISITS = 20_000_000  # bundles x draws x rounds

_TOLERANCE = 1e-12


class Problem(NamedTuple):
    rows: np.ndarray  # (bundle, draw): the table row of the bundle's type in that draw
    weights: np.ndarray  # (bundle,): cells in it
    pinned: np.ndarray  # (bundle,): whether it holds known cells, and so never moves
    f: np.ndarray  # f(0), ..., f(cells)
    of_draws: float  # the mean over draws of the sum of f over type sizes
    loss: int
    n_known: int


class _Candidate(NamedTuple):
    labels: np.ndarray  # (bundle,)
    spans: np.ndarray  # (row, 2): where the row's entries start and end
    entries: np.ndarray  # (entry, 2): a type, and its cells in common with the row
    sizes: np.ndarray  # (type,)
    sums: np.ndarray  # joint, own
    vacant: np.ndarray  # a stack of types, every empty one among them; its height is at [-1]
    stacked: np.ndarray  # (type,): whether it is on that stack
    gains: np.ndarray  # (type,): scratch, zero between moves
    touched: np.ndarray  # scratch: the types with a gain


def loss_of(problem: Problem, labels: np.ndarray) -> float:
    """The scaled loss of (bundle,) `labels`."""
    return _current_loss(problem, _start(problem, labels))


def descend(problem: Problem, labels: np.ndarray) -> float:
    """Improve the (bundle,) `labels` in place, and return their scaled loss."""
    state = _start(problem, labels)
    loss = _current_loss(problem, state)
    for _ in range(int(np.clip(_MAX_VISITS // problem.rows.size, 3, _MAX_ROUNDS))):
        _sweep(problem, state)
        merge(problem, state, *grouped(labels), np.zeros(len(state.spans), np.int64))
        if _current_loss(problem, state) > loss - 1e-9:
            _rebuild(problem, state, *grouped(labels))
        before, loss = loss, _current_loss(problem, state)
        if loss > before - 1e-9:
            break
    return loss


def _current_loss(problem: Problem, state: _Candidate) -> float:
    return _loss(problem.loss, problem.f[-1], problem.of_draws, state.sums[0], state.sums[1])


def _start(problem: Problem, labels: np.ndarray) -> _Candidate:
    # A row meets at most as many types as it has bundles.
    widths = np.bincount(problem.rows.ravel())
    starts = np.cumsum(widths) - widths
    capacity = len(labels) + problem.n_known + 1
    empty = np.setdiff1d(np.arange(problem.n_known, capacity), labels)[::-1]
    vacant = np.zeros(capacity + 1, dtype=np.int64)
    vacant[: len(empty)], vacant[-1] = empty, len(empty)
    state = _Candidate(
        labels,
        np.column_stack([starts, starts]),
        np.zeros((problem.rows.size, 2), dtype=np.int32),
        np.zeros(capacity, dtype=np.int64),
        np.zeros(2),
        vacant,
        np.isin(np.arange(capacity), empty),
        np.zeros(capacity),
        np.zeros(capacity, dtype=np.int64),
    )
    _fill(problem, state)
    return state


@outer
def _loss(kind: int, everything: float, of_draws: float, joint: float, own: float) -> float:
    if kind != _ARI:
        return (own + of_draws - 2 * joint) / everything
    chance = own * of_draws / everything
    span = (own + of_draws) / 2 - chance
    return 0.0 if span <= _TOLERANCE * everything else 1 - (joint - chance) / span


@inner
def _shift(problem: Problem, state: _Candidate, bundle: int, label: int, change: int) -> None:
    """Add a bundle to a type (`change` is its weight) or take it out (minus its weight)."""
    f, spans, entries, rows = problem.f, state.spans, state.entries, problem.rows
    joint = 0.0
    for draw in range(rows.shape[1]):
        row = rows[bundle, draw]
        at, end = spans[row, 0], spans[row, 1]
        while at < end and entries[at, 0] != label:
            at += 1
        count = entries[at, 1] if at < end else 0
        joint += f[count + change] - f[count]
        if count + change == 0:
            entries[at, 0], entries[at, 1] = entries[end - 1, 0], entries[end - 1, 1]
            spans[row, 1] = end - 1
        else:
            entries[at, 0], entries[at, 1] = label, count + change
            spans[row, 1] = end + (at == end)
    state.sums[0] += joint / rows.shape[1]
    state.sums[1] += f[state.sizes[label] + change] - f[state.sizes[label]]
    state.sizes[label] += change
    state.labels[bundle] = label
    if state.sizes[label] == 0 and label >= problem.n_known and not state.stacked[label]:
        state.vacant[state.vacant[-1]], state.stacked[label] = label, True
        state.vacant[-1] += 1


@outer
def _fill(problem: Problem, state: _Candidate) -> None:
    for bundle in range(len(state.labels)):
        _shift(problem, state, bundle, state.labels[bundle], problem.weights[bundle])


@inner
def _place(problem: Problem, state: _Candidate, bundle: int) -> None:
    """Put a bundle that is in no type where the loss is least: with company, or alone."""
    f, weight, rows = problem.f, problem.weights[bundle], problem.rows
    spans, entries, gains, touched = state.spans, state.entries, state.gains, state.touched
    vacant, sizes, sums = state.vacant, state.sizes, state.sums
    while sizes[vacant[vacant[-1] - 1]]:
        vacant[-1] -= 1
        state.stacked[vacant[vacant[-1]]] = False
    touched[0], found = vacant[vacant[-1] - 1], 1
    for draw in range(rows.shape[1]):
        row = rows[bundle, draw]
        for at in range(spans[row, 0], spans[row, 1]):
            label, count = entries[at, 0], entries[at, 1]
            if gains[label] == 0:
                touched[found] = label
                found += 1
            gains[label] += f[count + weight] - f[count] - f[weight]
    best, least = 0, np.inf
    for at in range(found):
        label = touched[at]
        joint = sums[0] + f[weight] + gains[label] / rows.shape[1]
        own = sums[1] + f[sizes[label] + weight] - f[sizes[label]]
        loss = _loss(problem.loss, f[-1], problem.of_draws, joint, own)
        if loss < least - _TOLERANCE or (loss < least + _TOLERANCE and label < best):
            best, least = label, loss
        gains[label] = 0
    _shift(problem, state, bundle, best, weight)


@outer
def _sweep(problem: Problem, state: _Candidate) -> None:
    for bundle in range(len(state.labels)):
        if not problem.pinned[bundle]:
            _shift(problem, state, bundle, state.labels[bundle], -problem.weights[bundle])
            _place(problem, state, bundle)


@outer
def _rebuild(problem: Problem, state: _Candidate, starts: np.ndarray, members: np.ndarray) -> None:
    """Empty each type and place its bundles anew, which may split it. Undo that unless it helps."""
    weights, sums, everything = problem.weights, state.sums, problem.f[-1]
    for label in range(len(starts) - 1):
        own = members[starts[label] : starts[label + 1]]
        if len(own) < 2:
            continue
        before = _loss(problem.loss, everything, problem.of_draws, sums[0], sums[1])
        for bundle in own:
            if not problem.pinned[bundle]:
                _shift(problem, state, bundle, label, -weights[bundle])
        for bundle in own:
            if not problem.pinned[bundle]:
                _place(problem, state, bundle)
        if (
            _loss(problem.loss, everything, problem.of_draws, sums[0], sums[1])
            > before - _TOLERANCE
        ):
            for bundle in own:
                if state.labels[bundle] != label:
                    _shift(problem, state, bundle, state.labels[bundle], -weights[bundle])
                    _shift(problem, state, bundle, label, weights[bundle])


@outer
def merge(
    problem: Problem,
    state: _Candidate,
    starts: np.ndarray,
    members: np.ndarray,
    visitor: np.ndarray,
) -> None:
    """Let each type absorb the later type that lowers the loss most. Known types stay apart."""
    f, rows, sizes, sums = problem.f, problem.rows, state.sizes, state.sums
    spans, entries, gains, touched = state.spans, state.entries, state.gains, state.touched
    for first in range(len(starts) - 1):
        size, found = sizes[first], 0
        for member in range(starts[first], starts[first + 1] if size else 0):
            for draw in range(rows.shape[1]):
                row = rows[members[member], draw]
                if visitor[row] == first + 1:
                    continue
                visitor[row], at = first + 1, spans[row, 0]
                while entries[at, 0] != first:
                    at += 1
                count = entries[at, 1]
                for at in range(spans[row, 0], spans[row, 1]):
                    second, other = entries[at, 0], entries[at, 1]
                    if second > first and second >= problem.n_known:
                        if gains[second] == 0:
                            touched[found] = second
                            found += 1
                        gains[second] += f[count + other] - f[count] - f[other]
        best = -1
        least = _loss(problem.loss, f[-1], problem.of_draws, sums[0], sums[1]) - _TOLERANCE
        for at in range(found):
            label = touched[at]
            joint = sums[0] + gains[label] / rows.shape[1]
            own = sums[1] + f[size + sizes[label]] - f[size] - f[sizes[label]]
            loss = _loss(problem.loss, f[-1], problem.of_draws, joint, own)
            if loss < least:
                best, least = label, loss
            gains[label] = 0
        if best >= 0:
            for bundle in members[starts[best] : starts[best + 1]]:
                _shift(problem, state, bundle, best, -problem.weights[bundle])
                _shift(problem, state, bundle, first, problem.weights[bundle])

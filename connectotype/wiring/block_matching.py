"""Give an animal's types the names of a reference, so that its blocks are as likely as can be.

The reference says how often each two names are linked, and how strongly. A name that the animal
lacks then simply has no cells, so either may be a part of the other. The search is a genetic one,
since each annealing gets only some circuits right and crossing two brings theirs together.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from connectotype.datasets import Graph
from connectotype.support.jit import jit
from connectotype.wiring.profiles import indicator

# How many times larger a link may be in the reference, and the scatter of that on a log scale.
_GAINS, _SCATTER = (0.5, 1.0, 2.0, 4.0), 0.7
_USUAL_RATIO, _LARGER = 0.8, 1.4
# The rate of links that no name explains, as a share of the density.
_FLOOR = 0.15
_SIZE_WEIGHT, _COUNT_WEIGHT, _COUNT_SPREAD, _COST_OF_NAME = 1.2, 1.5, 0.6, 1.5
_POPULATION, _CHILDREN, _SWEEPS = 24, 150, 100
# Of a first annealing, of a child's, and at the end of both.
_HOT, _WARM, _COOL = 9.0, 4.0, 2.5
_CELL_TEMPERATURE, _CELL_SWEEPS = 2.0, 30
# Multiplications for one gain's search. Past them it has fewer and shorter annealings.
_BUDGET = 1.5e10


class _Problem(NamedTuple):
    """A *unit* is a type or a cell of the animal. The last name is none, and explains nothing."""

    start: np.ndarray  # (unit + 1,) in the blocks that hold a link
    other: np.ndarray  # (block,) the unit at its other end
    view: np.ndarray  # (block,)
    totals: np.ndarray  # (block, 2) its links and their log sizes, over the root of its pairs
    worth: np.ndarray  # (view, other's name, 2, name) the nats for each of those
    rates: np.ndarray  # (other's name, name) over all views
    inner: np.ndarray  # (unit, name) what a unit's links with itself add
    sizes: np.ndarray  # (unit,)
    by_count: np.ndarray  # (name, cells) the log prior of having so many


def match_blocks(
    graphs: Sequence[tuple[Graph, Graph]],
    known: np.ndarray,
    types: np.ndarray,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """(cell, name) probabilities for each of a few gains, the likeliest first.

    Each of `graphs` is the reference's and the animal's. `known` numbers the names of the
    reference's cells, and `types` the animal's own types.
    """
    found, times = [], len(types) / len(known)
    # A larger animal may have more types than the reference, or more cells of each.
    for gain, guess in product(_GAINS, [_USUAL_RATIO, times][: 1 + (times > _LARGER)]):
        names = _evolve(_problem(graphs, known, types, gain, guess), rng)[types]
        counts = np.bincount(names, minlength=known.max() + 2)[:-1] / np.bincount(known + 1)[1:]
        ratio = np.median(counts[names[names < len(counts)]]) if counts.any() else 1.0
        by_cell = _problem(graphs, known, np.arange(len(types)), gain, ratio)
        _run(by_cell, names, np.linspace(1.5, 1, _CELL_SWEEPS) * _CELL_TEMPERATURE, rng)
        votes, total = np.zeros((len(types), known.max() + 2), np.float32), 0.0
        for _ in range(_CELL_SWEEPS):
            total += _run(by_cell, names, np.array([_CELL_TEMPERATURE]), rng)
            votes[np.arange(len(types)), names] += 1 / _CELL_SWEEPS
        found.append((total, votes[:, :-1]))
    return [votes for _, votes in sorted(found, key=lambda each: -each[0])]


def _problem(
    graphs: Sequence[tuple[Graph, Graph]],
    known: np.ndarray,
    units: np.ndarray,
    gain: float,
    ratio: float,
) -> _Problem:
    """`ratio` is the animal's cells for each of the reference's, under a name that it has."""
    named, members = indicator(known, known.max() + 2), indicator(units, units.max() + 1)
    n_named, sizes = named.sum(axis=0), np.bincount(units)
    # A block's links are no independent evidence, so a large one counts by the root of its pairs.
    members = members @ sparse.diags_array(sizes**-0.5)
    blocks, worths, rates, inner = [], list[np.ndarray](), 0.0, 0.0
    for theirs, own in graphs:
        rate, worth = _rules(theirs, own, named, gain)
        links = own.to_sparse()
        logs = np.log(links.data) - np.log(own.values).mean()
        # One product of complex numbers keeps the two sums in step.
        sums = (members.T @ _with(links, 1 + 1j * logs) @ members).tocoo()
        within = np.column_stack([sums.diagonal().real, sums.diagonal().imag])
        within = within @ np.einsum("aka->ka", worth) - np.outer(sizes - 1, rate.diagonal())
        inner += within / (2 - own.directed)
        row, column, total = (
            each[sums.row != sums.col] for each in (sums.row, sums.col, sums.data)
        )
        views = [(column, row, rate, worth), (row, column, rate.T, worth.T)]
        for unit, other, rate, worth in views[: 1 + own.directed]:
            blocks.append((unit, other, np.full(len(unit), len(worths)), total))
            worths.append(worth)
            rates += rate
    unit, other, view, total = map(np.concatenate, zip(*blocks, strict=True))
    order, counts = np.argsort(unit, kind="stable"), np.arange(len(units) + 1)
    gaps = np.log((counts + 0.5) / (ratio * n_named[:, None] + 0.5)) / _COUNT_SPREAD
    excess = (counts / (1.3 * max(ratio, 1) * n_named[:, None] + 1) - 1).clip(min=0)
    by_count = -2 * np.log1p(gaps**2 / 3) - _COST_OF_NAME - 2 * excess * np.sqrt(n_named[:, None])
    by_count[:, 0] = by_count[-1] = 0
    totals, worth, rate, own_links = (
        np.ascontiguousarray(each, np.float32)
        for each in (np.column_stack([total.real, total.imag])[order], worths, rates, inner)
    )
    return _Problem(
        np.searchsorted(unit[order], np.arange(len(sizes) + 1)),
        other[order].astype(np.int64),
        view[order],
        totals,
        worth,
        rate,
        own_links,
        sizes,
        (_COUNT_WEIGHT * by_count).astype(np.float32),
    )


def _with(matrix: sparse.csr_array, data: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _rules(
    theirs: Graph, own: Graph, named: sparse.csr_array, gain: float
) -> tuple[np.ndarray, np.ndarray]:
    """The (name, name) rate of links that the animal would show, and their `worth`."""
    links, least, counts = theirs.to_sparse(), own.values.min(), named.sum(axis=0)
    sizes, is_seen = links.data / gain, np.ones(links.nnz)
    if not own.are_counts or not theirs.are_counts:
        sizes *= np.median(own.values) / np.median(theirs.values)
    if np.ptp(own.values):
        is_seen = ndtr(np.log(sizes / (least - 0.5 * own.are_counts)) / _SCATTER)
    # A link near the threshold is seen only where it happens to be larger.
    logs = np.log(np.maximum(sizes + 0.4 * least * (sizes < 2 * least), 1.15 * least))
    logs = (logs - np.log(own.values).mean()) * bool(np.ptp(own.values) * np.ptp(theirs.values))
    seen, total = ((named.T @ _with(links, x) @ named).toarray() for x in (is_seen, is_seen * logs))
    rate, mean = (
        seen / (np.outer(counts, counts) - np.diag(counts)).clip(min=1),
        total / (seen + 0.5),
    )
    of_link = np.log1p(rate / (_FLOOR * _density(own))) - _SIZE_WEIGHT * mean**2 / 2
    return rate, np.stack([of_link, _SIZE_WEIGHT * mean], axis=1)


def _density(graph: Graph) -> float:
    return len(graph.pre) * (2 - graph.directed) / graph.n_cells**2


def _evolve(problem: _Problem, rng: np.random.Generator) -> np.ndarray:
    """The best names for the units that a population of annealings arrives at."""
    n_units, n_names = problem.inner.shape
    work = (
        2 * (len(problem.other) + 8 * n_units) * n_names * _SWEEPS * (_POPULATION + _CHILDREN / 3)
    )
    effort = np.clip(_BUDGET / work, 0.02, 1) ** 0.5
    sweeps, quench = int(_SWEEPS * effort), np.geomspace(_COOL, 0.2, 8)
    first, later = (np.geomspace(*x) for x in ((_HOT, _COOL, sweeps), (_WARM, _COOL, sweeps // 4)))
    names = rng.integers(n_names, size=(int(_POPULATION * effort), n_units))
    scores = [_run(problem, each, np.append(first, quench), rng) for each in names]
    near = sparse.csr_array((problem.totals[:, 0], problem.other, problem.start), (n_units,) * 2)
    near = sparse.diags_array(1 / near.sum(axis=1).clip(min=1e-9)) @ near
    for _ in range(int(_CHILDREN * effort)):
        parents, field = rng.choice(len(names), 2, replace=False), rng.normal(size=n_units)
        # Noise that is smoothed along the links divides the units into whole circuits.
        for _ in range(6):
            field = field + near @ field
        child = np.choose(field <= np.quantile(field, rng.uniform(0.2, 0.8)), names[parents])
        score = _run(problem, child, np.append(later, quench), rng)
        nearest = parents[(names[parents] == child).sum(axis=1).argmax()]
        if score > scores[nearest]:
            names[nearest], scores[nearest] = child, score
    return names[np.argmax(scores)]


def _run(
    problem: _Problem, names: np.ndarray, temperatures: np.ndarray, rng: np.random.Generator
) -> float:
    return _sweep(problem, names, temperatures, rng.random((len(temperatures), len(names))))


@jit(nogil=True, fastmath=True)
def _sweep(
    problem: _Problem, names: np.ndarray, temperatures: np.ndarray, uniforms: np.ndarray
) -> float:
    """A Gibbs sweep over `names` at each temperature. Returns the score during the last."""
    start, other, view, totals, worth, rates, inner, sizes, by_count = problem
    n_units, n_names = inner.shape
    counts, roots = np.zeros(n_names, np.int64), np.sqrt(sizes).astype(np.float32)
    expected, fit, mass = np.zeros((3, n_names), np.float32)
    for unit in range(n_units):
        counts[names[unit]] += sizes[unit]
        expected += roots[unit] * rates[names[unit]]
    score = 0.0
    for turn, temperature in enumerate(temperatures):
        score = 0.0
        for unit in range(n_units):
            size, root, left = sizes[unit], roots[unit], rates[names[unit]]
            counts[names[unit]] -= size
            for name in range(n_names):
                expected[name] -= root * left[name]
                fit[name] = inner[unit, name] - root * expected[name]
            for block in range(start[unit], start[unit + 1]):
                links, logs = totals[block, 0], totals[block, 1]
                rule = worth[view[block], names[other[block]]]
                for name in range(n_names):
                    fit[name] += links * rule[0, name] + logs * rule[1, name]
            for name in range(n_names):
                prior = by_count[name, counts[name] + size] - by_count[name, counts[name]]
                mass[name] = (fit[name] + prior) / temperature
            top, total = mass.max(), 0.0
            for name in range(n_names):
                total += np.exp(mass[name] - top) if mass[name] > top - 12 else 0.0
                mass[name] = total
            new = min(np.searchsorted(mass, uniforms[turn, unit] * total), n_names - 1)
            names[unit], joined = new, rates[new]
            counts[new] += size
            score += (fit[new] + inner[unit, new]) / 2
            for name in range(n_names):
                expected[name] += root * joined[name]
    for name in range(n_names):
        score += by_count[name, counts[name]]
    return score

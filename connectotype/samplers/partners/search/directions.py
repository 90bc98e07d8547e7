"""The leading direction in which the cells of each type differ, by power iteration."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from connectotype.samplers.kernel import Conditions
from connectotype.samplers.partners.search.candidates import ENTRIES_AT_ONCE
from connectotype.support.jit import outer
from connectotype.support.threads import even_parts, in_threads

_PARTNER_STEPS = 12
# Few steps, so that tries differ.
_PROFILE_STEPS = 2, 9


def project_by_partners(types: np.ndarray, cells: np.ndarray, conditions: Conditions) -> np.ndarray:
    """(cell,): projections about their type's mean, by single partners. `cells` are whole types."""
    return _project(types, cells, None, _PARTNER_STEPS, conditions)


def project_by_profiles(types: np.ndarray, cells: np.ndarray, conditions: Conditions) -> np.ndarray:
    """The same, by totals over partner types."""
    steps = int(conditions.rng.integers(*_PROFILE_STEPS))
    return _project(types, cells, conditions.links.layout.members(types), steps, conditions)


def _project(
    types: np.ndarray,
    cells: np.ndarray,
    members: sparse.csr_array | None,
    steps: int,
    conditions: Conditions,
) -> np.ndarray:
    layout, threads = conditions.links.layout, conditions.threads
    cells = cells[np.argsort(types[cells], kind="stable")]
    bounds = np.append(np.flatnonzero(np.diff(types[cells], prepend=-1)), len(cells))
    along = conditions.rng.standard_normal(len(cells))

    def iterate(part: slice) -> None:
        runs = bounds[part.start : part.stop + 1]
        own = slice(runs[0], runs[-1])
        rows = layout.links[cells[own]] if members is None else layout.links[cells[own]] @ members
        entries = rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), np.sqrt(rows.data)
        scratch = np.zeros(rows.shape[1], np.float32)
        _iterate(*entries, runs - runs[0], steps, members is None, along[own], scratch)

    costs = np.add.reduceat(layout.degrees[cells].sum(axis=1) + 1, bounds[:-1])
    in_threads(iterate, even_parts(costs, threads * (1 + costs.sum() // ENTRIES_AT_ONCE)), threads)
    projections = np.zeros(len(types))
    projections[cells] = along
    return projections


@outer
def _iterate(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    bounds: np.ndarray,
    steps: int,
    without_self: bool,
    projections: np.ndarray,
    direction: np.ndarray,
) -> None:
    """Rows are first brought to length 1. `direction` is scratch, and all zeros between types."""
    for row in range(len(projections)):
        squares = 1e-30
        for entry in range(starts[row], starts[row + 1]):
            squares += values[entry] * values[entry]
        for entry in range(starts[row], starts[row + 1]):
            values[entry] /= math.sqrt(squares)
    for run in range(len(bounds) - 1):
        first, last = bounds[run], bounds[run + 1]
        for step in range(steps + 1):
            total, squares = 0.0, 1e-300
            for row in range(first, last):
                total += projections[row]
            for row in range(first, last):
                projections[row] -= total / (last - first)
                squares += projections[row] * projections[row]
            if step == steps:
                break
            for row in range(first, last):
                projections[row] /= math.sqrt(squares)
                for entry in range(starts[row], starts[row + 1]):
                    direction[columns[entry]] += projections[row] * values[entry]
            for row in range(first, last):
                total = -projections[row] if without_self and starts[row] < starts[row + 1] else 0.0
                for entry in range(starts[row], starts[row + 1]):
                    total += values[entry] * direction[columns[entry]]
                projections[row] = total
            for entry in range(starts[first], starts[last]):
                direction[columns[entry]] = 0

"""Propose how to divide some cells in two: along a direction of their residuals, then refined."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from connectotype.models.compiled.terms import FeatureTerm
from connectotype.samplers.assignment_entropy import FEW_TYPES, assignment_entropy
from connectotype.samplers.pairs.search.collapsed import Collapsed, Proposal
from connectotype.samplers.pairs.search.collapsed_loops import preferences, sum_over_pairs
from connectotype.samplers.pairs.search.shared_partners import partner_directions

_REFINEMENTS = 5
_PATIENCE = 10
_POWER_STEPS = 6
_LEAST_FOR_PARTNERS = 16
# The other tries look for types that lie apart, as layers do.
_MOSTLY_MINGLED = 0.75


def leading_direction(matrix: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row's projection on a leading singular vector. Few steps, so that tries differ."""
    centred = matrix - matrix.mean(axis=0)
    projections = rng.standard_normal(len(matrix))
    for _ in range(_POWER_STEPS):
        projections = centred @ (projections @ centred)
        projections /= np.abs(projections).max() + 1e-300
    return projections


def halves(projections: np.ndarray) -> np.ndarray:
    """The best cut of a line into two clusters."""
    ordered, below = np.sort(projections), np.arange(1, len(projections))
    sums = np.cumsum(ordered - ordered.mean())[:-1]
    return projections > ordered[np.argmax(sums**2 / (below * (len(projections) - below)))]


def _residuals(search: Collapsed, cells: np.ndarray, slot: int) -> np.ndarray:
    """Each cell's links to each type, less what distance predicts; and how strong they are."""
    links, held, n_slots = search.links, search.evidence, search.n_slots
    sides = np.arange(len(links.offset))[:, None]
    unlinked = search.tables.unlinked[sides, :, :, held.best[:, slot]] * search.temperature
    state = search.types, search.levels, held.totals, search.tissue.near
    chances = -np.expm1(unlinked, dtype=float)
    expected = np.hstack(
        [
            sum_over_pairs(cells, np.ascontiguousarray(each), tuple(ends), *state)
            for each, ends in zip(chances, links.ends[links.view_of].tolist(), strict=True)
        ]
    )
    linked = links.tally(cells, search.types, n_slots, links.value > 0)
    expected *= linked.sum(axis=0) / (expected.sum(axis=0) + 1e-9)
    spread = np.sqrt(linked.mean(axis=0) + 0.1)
    strength = links.tally(cells, search.types, n_slots, np.log(links.value + (links.value == 0)))
    strength -= linked * strength.sum(axis=0) / (linked.sum(axis=0) + 1e-9)
    return np.hstack([(linked - expected) / spread, strength / spread])


def feature_summary(term: FeatureTerm) -> np.ndarray:
    """For each cell, the mean and the spread of its observations, on a common scale."""
    values = term.values.reshape(term.n_cases, -1)
    values = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
    seen = term.occurrences.sum(axis=1).clip(min=1)[:, None]
    mean = term.occurrences @ values / seen
    variance = term.occurrences @ values**2 / seen - mean**2
    return np.hstack([mean, np.sqrt(variance.clip(min=1e-9))])


def first_guesses(
    search: Collapsed,
    cells: np.ndarray,
    slot: int,
    summaries: list[np.ndarray],
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Ways to halve the cells of type `slot`, as masks."""
    if len(search.links.offset):
        residuals = _residuals(search, cells, slot)
        projections = leading_direction(residuals, rng)
        yield halves(projections)
        # The fewer types there are, the less their residuals can tell.
        chance = 0.2 + 3 / np.count_nonzero(search.evidence.sizes)
        if len(cells) >= _LEAST_FOR_PARTNERS and rng.random() < chance:
            binning = search.tissue.binning if rng.random() < _MOSTLY_MINGLED else None
            yield partner_directions(cells, search.links, binning, 1, rng)[:, 0] > 0
        elif len(cells) > 3:
            rest = residuals - np.outer(projections, projections @ residuals) / (
                projections @ projections + 1e-300
            )
            yield halves(leading_direction(rest, rng))
    for summary in summaries:
        yield halves(leading_direction(summary[cells], rng))


def _odds(search: Collapsed, cells: np.ndarray, proposal: Proposal) -> np.ndarray:
    """Each cell's log odds of the second of the proposal's two slots."""
    data = proposal.totals, search.tables, search.tissue.near, search.links
    odds = preferences(cells, proposal.best, proposal.types, search.levels, *data)
    for feature, table in enumerate(search.tables.cell_features):
        nodes = proposal.features[feature].argmax(axis=1)
        odds += table[cells, nodes[1]] - table[cells, nodes[0]]
    return odds + np.log(proposal.sizes[1] / proposal.sizes[0])


def entropy_between(search: Collapsed, slots: np.ndarray, clamped: np.ndarray) -> float:
    """The `assignment_entropy` that two types would lose by merging."""
    if np.count_nonzero(search.evidence.sizes) > FEW_TYPES:
        return 0.0
    cells = search.members(*slots)
    second = search.types[cells] == slots[1]
    odds = _odds(search, cells, search.propose(cells, second, slots))
    return float(assignment_entropy(np.where(second, odds, -odds))[~clamped[cells]].sum())


def refine(
    search: Collapsed, cells: np.ndarray, second: np.ndarray, slots: np.ndarray, clamped: np.ndarray
) -> tuple[float, Proposal | None]:
    """Fit both halves and move each cell to the better, until little changes.

    Cells of known type that share a type now stay together.
    """
    best: tuple[float, Proposal | None] = (-np.inf, None)
    named = [clamped[cells] & (search.types[cells] == slot) for slot in slots]
    named = [each for each in named if each.any()]
    for _ in range(_REFINEMENTS):
        if named:
            # The first name takes the half that suits the names best, and any other the rest.
            leaning = [second[each].mean() for each in named] + [0.5]
            for each, half in zip(
                named, (leaning[0] > leaning[1], leaning[0] <= leaning[1]), strict=False
            ):
                second[each] = half
        if second.all() or not second.any():
            break
        proposal = search.propose(cells, second, slots)
        delta = search.delta_log_density(proposal)
        if delta <= best[0] + 1:
            break
        best = delta, proposal
        odds = _odds(search, cells, proposal)
        improved = odds > 0
        # What the cells that would change sides stand to gain, with a margin for the blocks to
        # follow.
        promise = np.abs(odds[improved != second]).sum()
        if promise == 0 or delta + _PATIENCE * promise < 0:
            break
        second = improved
    return best

"""Search in a model of partners: try to divide every type in two, all in one pass."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.known_types import impose_known_types
from connectotype.samplers.partners.block_counts import (
    NAMED,
    SweepState,
    add_cells,
    next_idle,
    remove_cells,
)
from connectotype.samplers.partners.kernels.cell_types import NEW, OWN, move
from connectotype.samplers.partners.kernels.split_merge import preference
from connectotype.samplers.partners.links import build_sweep_state, sort_by_type
from connectotype.samplers.partners.pointers import address_of
from connectotype.samplers.partners.search.directions import (
    project_by_partners,
    project_by_profiles,
)
from connectotype.samplers.partners.search.screening import is_screened, map_over_copies, run_costs
from connectotype.samplers.state import State
from connectotype.support.jit import outer

_REFINEMENTS = 4
_FAIR_CELLS, _FAIR_LINKS = 4, 1200
# How often a first guess comes from single partners, or from a measure, and not from profiles.
_BY_PARTNERS = _BY_MEASURE = 0.15
# A half counts as unnamed if its share of named cells is below this part of the other's.
_STRAY_NAMES = 0.1


def split_types(state: State, conditions: Conditions) -> Effect:
    model, rng, types = conditions.model, conditions.rng, state.types
    named = model.known >= 0
    sizes = np.bincount(types)
    tried = rng.permutation(np.flatnonzero((sizes > 1) & (np.bincount(types, ~named) > 0)))
    if not len(tried):
        return Effect()
    projections = _project(types, conditions)
    order, starts = (
        np.lexsort((rng.random(len(types)), projections <= 0, types)),
        sort_by_type(types)[1],
    )
    leaving = np.bincount(types, projections > 0).astype(np.int64)
    runs = np.column_stack([starts[:-1], starts[:-1] + leaving, starts[1:]])[tried]
    sweep, temperature = build_sweep_state(state, conditions), float(conditions.temperature)
    halves, lengths = np.empty_like(order), np.zeros(len(runs), np.int64)
    is_trial = is_screened(sweep.adjacency)

    def split(own: SweepState, part: slice) -> None:
        split_runs(own, order, runs[part], temperature, is_trial, halves, lengths[part])

    costs = run_costs(sweep, order, starts)[tried]
    map_over_copies(sweep, split, costs, conditions.threads if is_trial else 1)
    if is_trial:
        bounds = np.append(0, np.cumsum(lengths[lengths > 0]))
        cells = halves[
            np.repeat(runs[:, 0] + lengths - np.cumsum(lengths), lengths) + np.arange(bounds[-1])
        ]
        move(sweep, cells, np.empty((len(bounds) - 1, 0)), OWN | NEW, temperature, bounds=bounds)
    state.retype(model, sweep.counts.types, [])
    return impose_known_types(state, conditions)


def _project(types: np.ndarray, conditions: Conditions) -> np.ndarray:
    """Each cell's projection on a direction in which its type's cells differ, about their mean."""
    rng, n_types, measures = conditions.rng, int(types.max()) + 1, conditions.links.measures
    # The fewer types there are, the less profiles can tell.
    lot = (rng.random(n_types) - 0.4 / n_types)[types]
    projections = measures[
        np.arange(len(types)), rng.integers(measures.shape[1], size=n_types)[types]
    ]
    projections -= (np.bincount(types, projections) / np.bincount(types))[types]
    for chosen, direction in (
        (lot < _BY_PARTNERS, project_by_partners),
        (lot > _BY_PARTNERS + _BY_MEASURE, project_by_profiles),
    ):
        if len(conditions.links.layout.marks) and chosen.any():
            projections[chosen] = direction(types, np.flatnonzero(chosen), conditions)[chosen]
    return projections


@outer
def split_runs(
    given: SweepState,
    order: np.ndarray,
    runs: np.ndarray,
    temperature: float,
    is_trial: bool,
    halves: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """A run's three places in `order` bound the cells that leave at first, and the others.

    Named cells move like any other. If both halves then hold some, they are of one named type,
    however they differ, and the split is undone. In a trial every split is, but the cells that
    would leave are listed: in `halves` from the run's first place, with their number in `lengths`.
    """
    sweep = address_of(given)
    counts = sweep.counts
    for run in range(len(runs)):
        first, middle, last = runs[run, 0], runs[run, 1], runs[run, 2]
        kept, new = counts.types[order[first]], next_idle(counts)
        if new < 0 or middle == first or middle - first == counts.sizes[kept]:
            continue
        remove_cells(sweep, order[first:middle])
        total = preference(sweep, kept, new, temperature)
        add_cells(sweep, order[first:middle], new)
        for done in range(_REFINEMENTS):
            before, seen = total, 0
            for step in range(last - first):
                # Take the two halves' cells in turn.
                at = first + step // 2 if step % 2 else last - 1 - step // 2
                cell = order[at : at + 1]
                if counts.sizes[counts.types[cell[0]]] > 1:
                    slot = remove_cells(sweep, cell)
                    other = kept + new - slot
                    margin = preference(sweep, slot, other, temperature)
                    total += max(margin, 0.0)
                    add_cells(sweep, cell, other if margin > 0 else slot)
                seen += sweep.adjacency.start[cell[0] + 1] - sweep.adjacency.start[cell[0]]
                # What a fair sample of the cells gains shows whether all could make up the loss.
                is_fair = is_trial and step >= _FAIR_CELLS and seen >= _FAIR_LINKS
                if is_fair and before + 4 * (total - before) * (last - first) / step < 0:
                    break
            if total == before or total + 2 * (total - before) < 0 or (total > 0 and done):
                break
        count = 0
        for at in range(first, last):
            halves[first + count] = order[at]
            count += counts.types[order[at]] == new
        named = counts.tallies[new, NAMED], counts.tallies[kept, NAMED]
        shares = named[0] / count, named[1] / counts.sizes[kept]
        if total > 0 and min(shares) <= _STRAY_NAMES * max(shares):
            lengths[run] = count
        if is_trial or not lengths[run]:
            remove_cells(sweep, halves[first : first + count])
            add_cells(sweep, halves[first : first + count], kept)

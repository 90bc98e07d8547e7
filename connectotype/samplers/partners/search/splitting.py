"""Search in a model of partners: try to divide every type in two, all in one pass."""

from __future__ import annotations

import numpy as np

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.known_types import impose_known_types
from connectotype.samplers.partners.books import open_books, runs_of
from connectotype.samplers.partners.kernels.cell_types import NEW, OWN, move
from connectotype.samplers.partners.ledger import (
    NAMED,
    Books,
    gain,
    lift,
    next_idle,
    prior_gain,
    seat,
)
from connectotype.samplers.partners.pointers import address_of
from connectotype.samplers.partners.search.directions import places_by_partners, places_by_profiles
from connectotype.samplers.partners.search.screening import costs_of, in_copies, is_screened
from connectotype.samplers.state import State
from connectotype.support.jit import inner, outer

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
    places = _places(types, conditions)
    order, starts = np.lexsort((rng.random(len(types)), places <= 0, types)), runs_of(types)[1]
    leaving = np.bincount(types, places > 0).astype(np.int64)
    runs = np.column_stack([starts[:-1], starts[:-1] + leaving, starts[1:]])[tried]
    books, temperature = open_books(state, conditions), float(conditions.temperature)
    halves, lengths = np.empty_like(order), np.zeros(len(runs), np.int64)
    is_trial = is_screened(books.wires)

    def split(own: Books, part: slice) -> None:
        split_runs(own, order, runs[part], temperature, is_trial, halves, lengths[part])

    costs = costs_of(books, order, starts)[tried]
    in_copies(books, split, costs, conditions.threads if is_trial else 1)
    if is_trial:
        bounds = np.append(0, np.cumsum(lengths[lengths > 0]))
        cells = halves[
            np.repeat(runs[:, 0] + lengths - np.cumsum(lengths), lengths) + np.arange(bounds[-1])
        ]
        move(books, cells, np.empty((len(bounds) - 1, 0)), OWN | NEW, temperature, bounds=bounds)
    state.retype(model, books.ledger.types, [])
    return impose_known_types(state, conditions)


def _places(types: np.ndarray, conditions: Conditions) -> np.ndarray:
    """Each cell's place along some direction in which its type's cells differ, about their mean."""
    rng, n_types, measures = conditions.rng, int(types.max()) + 1, conditions.links.measures
    # The fewer types there are, the less profiles can tell.
    lot = (rng.random(n_types) - 0.4 / n_types)[types]
    places = measures[np.arange(len(types)), rng.integers(measures.shape[1], size=n_types)[types]]
    places -= (np.bincount(types, places) / np.bincount(types))[types]
    for chosen, direction in (
        (lot < _BY_PARTNERS, places_by_partners),
        (lot > _BY_PARTNERS + _BY_MEASURE, places_by_profiles),
    ):
        if len(conditions.links.layout.marks) and chosen.any():
            places[chosen] = direction(types, np.flatnonzero(chosen), conditions)[chosen]
    return places


@inner
def _prefer(books: Books, slot: int, other: int, temperature: float) -> float:
    """How much better the lifted bundle sits in `other` than in `slot`."""
    fit = gain(books, other)
    fit -= gain(books, slot)
    prior = prior_gain(books, other) - prior_gain(books, slot)
    return fit / temperature + prior


@outer
def split_runs(
    given: Books,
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
    books = address_of(given)
    ledger = books.ledger
    for run in range(len(runs)):
        first, middle, last = runs[run, 0], runs[run, 1], runs[run, 2]
        kept, new = ledger.types[order[first]], next_idle(ledger)
        if new < 0 or middle == first or middle - first == ledger.sizes[kept]:
            continue
        lift(books, order[first:middle])
        total = _prefer(books, kept, new, temperature)
        seat(books, order[first:middle], new)
        for done in range(_REFINEMENTS):
            before, seen = total, 0
            for step in range(last - first):
                # Take the two halves' cells in turn.
                at = first + step // 2 if step % 2 else last - 1 - step // 2
                cell = order[at : at + 1]
                if ledger.sizes[ledger.types[cell[0]]] > 1:
                    slot = lift(books, cell)
                    other = kept + new - slot
                    lead = _prefer(books, slot, other, temperature)
                    total += max(lead, 0.0)
                    seat(books, cell, other if lead > 0 else slot)
                seen += books.wires.start[cell[0] + 1] - books.wires.start[cell[0]]
                # What a fair sample of the cells gains shows whether all could make up the loss.
                is_fair = is_trial and step >= _FAIR_CELLS and seen >= _FAIR_LINKS
                if is_fair and before + 4 * (total - before) * (last - first) / step < 0:
                    break
            if total == before or total + 2 * (total - before) < 0 or (total > 0 and done):
                break
        count = 0
        for at in range(first, last):
            halves[first + count] = order[at]
            count += ledger.types[order[at]] == new
        named = ledger.tallies[new, NAMED], ledger.tallies[kept, NAMED]
        shares = named[0] / count, named[1] / ledger.sizes[kept]
        if total > 0 and min(shares) <= _STRAY_NAMES * max(shares):
            lengths[run] = count
        if is_trial or not lengths[run]:
            lift(books, halves[first : first + count])
            seat(books, halves[first : first + count], kept)

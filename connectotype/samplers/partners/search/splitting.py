"""Search in a model of partners: try to divide every type in two, all in one pass."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.models.partners.counting import distinct
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.known_types import impose_known_types
from connectotype.samplers.partners.books import PartnerLinks, open_books, runs_of
from connectotype.samplers.partners.ledger import (
    NAMED,
    Bundle,
    Ledger,
    Tables,
    Wires,
    gain,
    inner,
    lift,
    next_idle,
    outer,
    prior_gain,
    seat,
)
from connectotype.samplers.state import State
from connectotype.wiring.profiles import indicator, profiles, unit_rows

_REFINEMENTS = 4
# How often a first guess comes from single partners, or from a measure, and not from profiles.
_BY_PARTNERS = _BY_MEASURE = 0.15
_PARTNER_STEPS = 12
# A half counts as unnamed if its share of named cells is below this part of the other's.
_STRAY_NAMES = 0.1
# Few steps, so that tries differ.
_PROFILE_STEPS = 2, 9


def split_types(state: State, conditions: Conditions) -> Effect:
    model, rng, types = conditions.model, conditions.rng, state.types
    named = model.known >= 0
    sizes = np.bincount(types)
    tried = rng.permutation(np.flatnonzero((sizes > 1) & (np.bincount(types, ~named) > 0)))
    if not len(tried):
        return Effect()
    places = _places(conditions.links, types, rng)
    order, starts = np.lexsort((rng.random(len(types)), places <= 0, types)), runs_of(types)[1][:-1]
    leaving = np.bincount(types, places > 0).astype(np.int64)
    runs = np.column_stack([starts, starts + leaving, starts + sizes])[tried]
    books = open_books(state, conditions)
    _split(*books, order, runs, float(conditions.temperature), np.empty_like(order))
    state.retype(model, books.ledger.types, [])
    return impose_known_types(state, conditions)


def _places(links: PartnerLinks, types: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each cell's place along some direction in which its type's cells differ, about their mean."""
    n_types, measures = int(types.max()) + 1, links.measures
    # The fewer types there are, the less profiles can tell.
    lot = (rng.random(n_types) - 0.4 / n_types)[types]
    places = measures[np.arange(len(types)), rng.integers(measures.shape[1], size=n_types)[types]]
    if links.sized and len(cells := np.flatnonzero(lot < _BY_PARTNERS)):
        places[cells] = places_by_partners([each[cells] for each in links.sized], types[cells], rng)
    if links.sized and len(cells := np.flatnonzero(lot > _BY_PARTNERS + _BY_MEASURE)):
        matrix = profiles([each[cells] for each in links.sized], indicator(types, n_types))
        places[cells] = _leading(
            matrix, types[cells], int(rng.integers(*_PROFILE_STEPS)), False, rng
        )
    return _centred(places, types)


def places_by_partners(
    views: list[sparse.csr_array], types: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each cell's place along a leading direction of its type's single partners."""
    matrix = unit_rows(sparse.hstack(views, format="csr").sqrt())
    return _centred(_leading(matrix, types, _PARTNER_STEPS, True, rng), types)


def _centred(places: np.ndarray, types: np.ndarray) -> np.ndarray:
    return places - (np.bincount(types, places) / np.bincount(types).clip(min=1))[types]


def _leading(
    matrix: sparse.csr_array,
    types: np.ndarray,
    steps: int,
    without_self: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Power iteration within every type at once: each type gets columns of its own."""
    keys = np.repeat(types, np.diff(matrix.indptr)) * matrix.shape[1] + matrix.indices
    used, columns = distinct(keys, (int(types.max()) + 1) * matrix.shape[1])
    apart = sparse.csr_array((matrix.data, columns, matrix.indptr), (len(types), len(used)))
    places = rng.standard_normal(len(types))
    for _ in range(steps):
        places = _centred(places, types)
        places /= np.sqrt(np.bincount(types, places**2) + 1e-300)[types]
        itself = places * (np.diff(apart.indptr) > 0) * without_self
        places = apart @ (places.astype(np.float32) @ apart) - itself
    return places


@inner
def _prefer(
    wires: Wires,
    tables: Tables,
    ledger: Ledger,
    bundle: Bundle,
    slot: int,
    other: int,
    temperature: float,
) -> float:
    """How much better the lifted bundle sits in `other` than in `slot`."""
    fit = gain(wires.mirror, tables, ledger, bundle, other)
    fit -= gain(wires.mirror, tables, ledger, bundle, slot)
    prior = prior_gain(tables, ledger, bundle, other) - prior_gain(tables, ledger, bundle, slot)
    return fit / temperature + prior


@outer
def _split(
    wires: Wires,
    tables: Tables,
    ledger: Ledger,
    bundle: Bundle,
    order: np.ndarray,
    runs: np.ndarray,
    temperature: float,
    scratch: np.ndarray,
) -> None:
    """A run's three places in `order` bound the cells that leave at first, and the others.

    Named cells move like any other. If both halves then hold some, they are of one named type,
    however they differ, and the split is undone.
    """
    for run in range(len(runs)):
        first, middle, last = runs[run, 0], runs[run, 1], runs[run, 2]
        kept, new = ledger.types[order[first]], next_idle(ledger)
        if new < 0 or middle == first or middle - first == ledger.sizes[kept]:
            continue
        lift(wires, tables, ledger, bundle, order[first:middle])
        total = _prefer(wires, tables, ledger, bundle, kept, new, temperature)
        seat(wires, tables, ledger, bundle, order[first:middle], new)
        for done in range(_REFINEMENTS):
            before = total
            for step in range(last - first):
                # Take the two halves' cells in turn.
                at = first + step // 2 if step % 2 else last - 1 - step // 2
                cell = order[at : at + 1]
                if ledger.sizes[ledger.types[cell[0]]] > 1:
                    slot = lift(wires, tables, ledger, bundle, cell)
                    other = kept + new - slot
                    lead = _prefer(wires, tables, ledger, bundle, slot, other, temperature)
                    total += max(lead, 0.0)
                    seat(wires, tables, ledger, bundle, cell, other if lead > 0 else slot)
            if total == before or total + 2 * (total - before) < 0 or (total > 0 and done):
                break
        count = 0
        for at in range(first, last):
            scratch[count] = order[at]
            count += ledger.types[order[at]] == new
        named = ledger.tallies[new, NAMED], ledger.tallies[kept, NAMED]
        shares = named[0] / count, named[1] / ledger.sizes[kept]
        if total <= 0 or min(shares) > _STRAY_NAMES * max(shares):
            lift(wires, tables, ledger, bundle, scratch[:count])
            seat(wires, tables, ledger, bundle, scratch[:count], kept)

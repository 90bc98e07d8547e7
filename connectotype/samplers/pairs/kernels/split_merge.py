"""An exact split-merge move that needs nothing of a family but its prior and likelihood.

Two anchor cells decide the move, as in Jain and Neal, J. Comput. Graph. Stat. 13:158 (2004). Each
block that the move touches is given several candidate values from the prior, among them its
present one. Their mean likelihood stands in for the marginal likelihood, and the new value is
drawn from the candidates. That is a Metropolis-Hastings step on the space extended by the
candidates (Andrieu, Doucet and Holenstein, J. R. Stat. Soc. B 72:269, 2010), so it is exact for
any number of them.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, log_expit

from connectotype.models.compiled.terms import Term, Values
from connectotype.models.names import ACCEPTED
from connectotype.models.pairs.counting import Counts
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.pairs.links import Links
from connectotype.samplers.state import State, add_idle_slots, count_cases

_CANDIDATES = 12
_ALLOCATION_ROUNDS = 3


def split_or_merge(state: State, conditions: Conditions) -> Effect:
    """Propose one move and say whether it was taken. Cells of known type keep their company."""
    model, links, rng = conditions.model, conditions.links, conditions.rng
    if model.n_cells < 2:
        return Effect({ACCEPTED: False})
    anchors = _anchors(links, model.n_cells, rng)
    kept, other = state.types[anchors]
    members = np.flatnonzero((state.types == kept) | (state.types == other))
    log_odds = _allocation(links, state, members, anchors)
    types, splitting = state.types.copy(), kept == other
    if splitting:
        leaving = rng.random(len(members)) < expit(log_odds)
        types[members[leaving]] = state.n_types
        changed = np.array([kept, state.n_types])
    else:
        leaving = types[members] == other
        types[members] = kept
        changed = np.array([kept])
    names = [set(model.known[members[half]]) - {-1} for half in (leaving, ~leaving)]
    if all(names) or (splitting and state.n_types == model.slots):
        return Effect({ACCEPTED: False})

    sizes, none = np.bincount(types), np.empty(0, np.int64)
    log_ratio = model.partition.log_density(state.hypers, sizes[sizes > 0], none)
    log_ratio -= model.partition.log_density(state.hypers, np.bincount(state.types), none)
    log_proposal = log_expit(np.where(leaving, log_odds, -log_odds)).sum()
    log_ratio += -log_proposal if splitting else log_proposal

    n_slots = state.n_types + int(splitting)
    values = add_idle_slots(model, state.hypers, state.values, state.n_types, n_slots, rng)
    values = [{name: value.copy() for name, value in each.items()} for each in values]
    proposed = count_cases(model, types, state.levels)
    for term, each, before, after in zip(
        model.terms, values, state.counts(model), proposed, strict=True
    ):
        n_units = term.n_units(n_slots)
        old = _units_of(term, np.arange(state.n_types), np.array([kept, other]))
        new = _units_of(term, np.flatnonzero(sizes), changed)
        present = {name: value[old] for name, value in each.items()}
        setting = state.hypers, conditions.temperature, rng
        log_ratio -= _score_candidates(term, before.of(old, n_units), len(old), present, *setting)[
            0
        ]
        log_marginal, drawn = _score_candidates(
            term, after.of(new, n_units), len(new), {}, *setting
        )
        log_ratio += log_marginal
        for name, value in drawn.items():
            each[name][new] = value
    if not log_ratio > -rng.exponential():
        return Effect({ACCEPTED: False})
    state.retype(model, types, values)
    return Effect({ACCEPTED: True})


def _anchors(links: Links, n_cells: int, rng: np.random.Generator) -> np.ndarray:
    """Two cells, often with a partner in common. The choice must not depend on the types."""
    first = second = rng.integers(n_cells)
    if links.start[first] < links.start[first + 1] and rng.random() < 0.75:
        for _ in range(2):
            second = links.partner[rng.integers(links.start[second], links.start[second + 1])]
    if second == first:
        second = (first + rng.integers(1, n_cells)) % n_cells
    return np.array([first, second])


def _allocation(links: Links, state: State, members: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Each member's log-odds of joining the second anchor, the same before and after a merge."""
    types = state.types.copy()
    types[members] = state.n_types
    profile = links.tally(members, types, state.n_types + 1, links.value > 0)
    typical = profile.mean(axis=0) + 0.01
    first, second = np.searchsorted(members, anchors)
    share = np.zeros((2, len(members)))
    for _ in range(_ALLOCATION_ROUNDS):
        share[:, first], share[:, second] = (1, 0), (0, 1)
        rates = (share @ profile + typical) / (share.sum(axis=1, keepdims=True) + 1)
        log_odds = profile @ np.log(rates[1] / rates[0]) - (rates[1] - rates[0]).sum()
        share = expit(np.stack([-log_odds, log_odds]))
    log_odds = log_odds.clip(-np.log(10 * len(members)), np.log(10 * len(members)))
    log_odds[first], log_odds[second] = -np.inf, np.inf
    return log_odds


def _units_of(term: Term, occupied: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """The occupied units that involve a changed type."""
    units = term.units(int(occupied.max()) + 1)
    if units.ndim == 1:
        return np.unique(changed)
    return np.union1d(units[np.ix_(changed, occupied)], units[np.ix_(occupied, changed)])


def _score_candidates(
    term: Term,
    counts: Counts,
    n_units: int,
    present: Values,
    hypers: Values,
    temperature: float,
    rng: np.random.Generator,
) -> tuple[float, Values]:
    """The log of the units' mean likelihood over candidates, and a candidate drawn for each."""
    candidates = term.draw(hypers, _CANDIDATES * n_units, rng)
    for name, value in present.items():
        candidates[name] = np.concatenate([value, candidates[name][n_units:]])
    unit = (counts.unit + n_units * np.arange(_CANDIDATES)[:, None]).ravel()
    repeated = Counts(unit, np.tile(counts.case, _CANDIDATES), np.tile(counts.count, _CANDIDATES))
    fits = term.log_likelihood(candidates, hypers, repeated, _CANDIDATES * n_units) / temperature
    fits = fits.reshape(_CANDIDATES, n_units)
    chosen = np.argmax(fits + rng.gumbel(size=fits.shape), axis=0) * n_units + np.arange(n_units)
    log_marginal = (np.logaddexp.reduce(fits, axis=0) - np.log(_CANDIDATES)).sum()
    return float(log_marginal), {name: value[chosen] for name, value in candidates.items()}

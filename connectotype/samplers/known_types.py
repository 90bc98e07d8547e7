"""Bring a state into line with the cells of known type.

It changes only a state that the model rules out, so it leaves the posterior as it is.
"""

from __future__ import annotations

import numpy as np

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.state import State, add_idle_slots


def impose_known_types(state: State, conditions: Conditions) -> Effect:
    """Give each name one type of its own: where most of its cells are, or else a new one."""
    model, known, rng = conditions.model, conditions.model.known, conditions.rng
    labelled = np.flatnonzero(known >= 0)
    pairs, votes = np.unique(
        known[labelled] * state.n_types + state.types[labelled], return_counts=True
    )
    names, found = np.divmod(pairs, state.n_types)
    if len(set(names)) == len(set(found)) == len(pairs):
        return Effect()
    slot_of: dict[int, int] = {}
    taken = set()
    for pair in np.lexsort((rng.random(len(votes)), -votes)):
        if names[pair] not in slot_of and found[pair] not in taken:
            slot_of[names[pair]] = found[pair]
            taken.add(found[pair])
    n_slots = state.n_types
    for name in sorted(set(names) - set(slot_of)):
        if n_slots < model.slots:
            slot_of[name], n_slots = n_slots, n_slots + 1
        else:
            slot_of[name] = min(set(range(n_slots)) - set(slot_of.values()))
    types = state.types.copy()
    types[labelled] = [slot_of[name] for name in known[labelled]]
    values = add_idle_slots(model, state.hypers, state.values, state.n_types, n_slots, rng)
    state.retype(model, types, values)
    return Effect()

"""Bring a state into line with `Within`.

It changes only a state that the model rules out, so it leaves the posterior as it is.
"""

from __future__ import annotations

import numpy as np

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.state import State


def impose_limits(state: State, conditions: Conditions) -> Effect:
    """Divide each type that spans values. Blank cells stay with its labels, or else its most."""
    model = conditions.model
    for limit in model.limits:
        types, values = state.types, limit.values
        leaving = limit.broken(types)[types] & (values > 0)
        if not leaving.any():
            continue
        parts, part = np.unique(types * (values.max() + 1) + values, return_inverse=True)
        votes = np.bincount(part, leaving * (1 + len(types) * (model.known >= 0)))
        order = np.lexsort((votes, parts // (values.max() + 1)))
        staying = np.empty(state.n_types, np.int64)
        staying[parts[order] // (values.max() + 1)] = order
        leaving &= (part != staying[types]) & (model.known < 0)
        divided = np.unique(np.where(leaving, state.n_types + part, types), return_inverse=True)[1]
        state.retype(model, divided.clip(max=model.slots - 1), [])
    return Effect()

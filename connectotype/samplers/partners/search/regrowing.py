"""Search in a model of partners with large types: merge similar ones, and split them again.

Halves of large types can prop each other up, as when every type of an eye has its own copy at the
rim. No single merger then pays, though many at once do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from connectotype.samplers.assignment_entropy import FEW_TYPES
from connectotype.samplers.kernel import Conditions, Kernel, run_kernels
from connectotype.samplers.partners.search.moves import merge_types
from connectotype.samplers.state import State

# A type's cells, on average.
_LARGE = 100
# The nats that a merger may lose, for each link of the type that goes.
_SLACK = 1.0
_MERGE_PASSES, _ROUNDS = 3, 5


def has_large_types(state: State) -> bool:
    """Few types are left out, since `regroup_types` already changes them all at once."""
    return FEW_TYPES < state.n_types <= len(state.types) / _LARGE


def merge_and_regrow(
    state: State, conditions: Conditions, search: Sequence[Kernel[State]]
) -> State:
    """Another state, which may be better or worse. `search` is one round."""
    trial = replace(state)
    for _ in range(_MERGE_PASSES):
        merge_types(trial, conditions, slack=_SLACK)
    for iteration in range(_ROUNDS):
        run_kernels(search, trial, replace(conditions, iteration=iteration))
    return trial

"""Compare the states that one chain searches with: its restarts and its replicas.

States never pass between chains, so agreement between chains keeps its meaning.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln

from connectotype.samplers.links import Links
from connectotype.samplers.search.moves import collapse
from connectotype.samplers.state import State, log_level_weights

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

LADDER_STEP = 1.1


def collapsed_score(
    model: CompiledModel, links: Links, state: State, temperature: float, rng: np.random.Generator
) -> float:
    """The log score with the blocks integrated out, given the hyperparameters.

    The trace's log score holds a density for every block, so it cannot compare typings with
    different numbers of types. This one can, with some noise from its random nodes.
    """
    search = collapse(model, links, state, temperature, rng)
    seating = gammaln(search.alpha) - gammaln(search.alpha + model.n_cells)
    levels = log_level_weights(model, state.hypers)[state.levels].sum()
    return float(search.score() + seating + levels)


def best_of(
    model: CompiledModel, links: Links, states: list[State], rng: np.random.Generator
) -> State:
    return max(states, key=lambda state: collapsed_score(model, links, state, 1.0, rng))


def exchange(
    model: CompiledModel,
    links: Links,
    states: list[State],
    ladder: np.ndarray,
    rng: np.random.Generator,
) -> list[State]:
    """Offer each two neighbours on the ladder of temperatures a Metropolis swap, hottest first."""
    states = list(states)
    for rung in reversed(range(len(states) - 1)):
        (cold_at_cold, cold_at_hot), (hot_at_cold, hot_at_hot) = (
            [collapsed_score(model, links, state, each, rng) for each in ladder[rung : rung + 2]]
            for state in states[rung : rung + 2]
        )
        if cold_at_hot + hot_at_cold - cold_at_cold - hot_at_hot > -rng.exponential():
            states[rung], states[rung + 1] = states[rung + 1], states[rung]
    return states

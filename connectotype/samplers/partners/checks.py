"""Where a model of partners fails: at too high a resolution, and on types that differ in reach."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from connectotype.datasets import Connectome
from connectotype.models.partners.terms import PartnerTerm
from connectotype.samplers.hypers import update_hypers
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.state import State, log_likelihood, log_prior
from connectotype.wiring.evidence import share_beyond_distance

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

#: With a lower `share_beyond_distance`, types differ in reach, which partners cannot see.
LEAST_BEYOND_DISTANCE = 2 / 3
#: Among more cells a model of pairs is too slow to be taken unasked.
MOST_CELLS_FOR_PAIRS = 10_000
_FITTING_ROUNDS = 3


def max_stable_resolution(model: CompiledModel, found: State) -> float:
    """The highest resolution at which `found` scores as well as one type per cell, or else 0.

    The singletons get hyperparameters of their own. Labelled cells stay together.
    """
    known = model.known
    alone = np.where(known >= 0, known, known.max() + np.cumsum(known < 0))
    if alone.max() >= model.slots:
        return np.inf
    singletons = State(np.unique(alone, return_inverse=True)[1], found.levels, found.hypers, [])
    conditions = Conditions(model, None, np.random.default_rng(0))
    for _ in range(_FITTING_ROUNDS):
        update_hypers(singletons, conditions)

    def margin(resolution: float) -> float:
        tried = model.with_bonus(resolution)
        own, other = (log_likelihood(tried, x) + log_prior(tried, x) for x in (found, singletons))
        return own - other

    # A score is a straight line in the resolution.
    without = margin(0)
    loss = without - margin(1)
    return max(without / loss, 0.0) if loss > 0 else np.inf


def unsettled_warnings(model: CompiledModel, connectome: Connectome, coarse: State) -> list[str]:
    """What the trials of `settle` would have found, from the types of a chain's first stage."""
    bonuses = [each.bonuses.first for each in model.integrated if isinstance(each, PartnerTerm)]
    if not bonuses or model.known.max() >= 0:
        return []
    found, warnings = replace(coarse), []
    for _ in range(_FITTING_ROUNDS):
        update_hypers(found, Conditions(model, None, np.random.default_rng(0)))
    if max(bonuses) > (most := max_stable_resolution(model, found)):
        warnings.append(about_scattering(most, max(bonuses)))
    if connectome.n_cells <= MOST_CELLS_FOR_PAIRS:
        share = share_beyond_distance(connectome, found.types)
        warnings += (
            [about_distance(share)] if share is not None and share < LEAST_BEYOND_DISTANCE else []
        )
    return warnings


def about_distance(share: float) -> str:
    return (
        f"Only {share:.0%} of what these types explain is more than distance, so they may be "
        "neighbourhoods. A model of pairs suits such tissue: give --likelihood pairs."
    )


def about_scattering(most: float, resolution: float) -> str:
    return (
        f"Above a resolution of {most:.2f} one type per cell scores higher than the types "
        f"found, so those at {resolution:g} may mean nothing. Lower the resolution, or leave it to "
        "`fit` or `settle`."
    )

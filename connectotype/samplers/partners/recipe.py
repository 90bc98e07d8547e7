"""How a chain samples a model of partners: its table of stages, its start and its draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from connectotype.models.choices import RESOLUTIONS
from connectotype.models.names import ACCEPTED, N_TYPES
from connectotype.models.partners.terms import PartnerTerm
from connectotype.samplers.hypers import (
    hypers_in_turn,
    likelihood_hypers,
    typical_hypers,
    update_hypers,
)
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.known_types import impose_known_types
from connectotype.samplers.partners.kernels.cell_types import update_partner_types
from connectotype.samplers.partners.kernels.limits import impose_limits
from connectotype.samplers.partners.links import PartnerLinks, count_blocks
from connectotype.samplers.partners.search.moves import (
    fix_anchors,
    merge_types,
    move_cells,
    move_names,
)
from connectotype.samplers.partners.search.regrouping import regroup_types
from connectotype.samplers.partners.search.splitting import split_types
from connectotype.samplers.partners.search.start import starting_types
from connectotype.samplers.settings import Settings
from connectotype.samplers.stages import Stage, except_every
from connectotype.samplers.state import State, log_likelihood, log_prior

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel


def _update_some_hypers(state: State, conditions: Conditions) -> Effect:
    """Each costs about as much as a sweep, and they change little from one to the next."""
    waiting = hypers_in_turn(conditions.model, conditions.iteration)
    return update_hypers(state, replace(conditions, skipped=conditions.skipped | waiting))


_IMPOSE = (impose_known_types, impose_limits)
_EXACT = (*_IMPOSE, fix_anchors, update_partner_types, count_blocks, _update_some_hypers)
_MERGE = (move_names, impose_limits, merge_types, count_blocks, except_every(2, update_hypers))

# While types are coarse, many a cell fits none, and would open one of its own. And spreads that
# were free early would grow to explain what the missing types should.
COARSE: Stage[State] = Stage(
    0.0,
    (
        *_IMPOSE,
        regroup_types,
        split_types,
        partial(move_cells, opens_types=False),
        *_MERGE,
    ),
    holds_likelihoods=True,
)
SEARCHING: Stage[State] = Stage(
    1 / 3, (*_IMPOSE, except_every(2, regroup_types), split_types, move_cells, *_MERGE)
)
EXACT: Stage[State] = Stage(1.0, _EXACT, settled=True)
#: Their starts are shares of the search.
STAGES: Sequence[Stage[State]] = (
    COARSE,
    SEARCHING,
    replace(SEARCHING, start=5 / 6, settled=True),
    EXACT,
)


class PartnerRecipe:
    """The `chain.Recipe` for a `State` whose blocks are integrated out."""

    def __init__(self, model: CompiledModel, settings: Settings) -> None:
        self.model, self.links = model, PartnerLinks(model)
        self.searches = settings.search and settings.tune > 0
        share = settings.search_share
        self.stages: Sequence[Stage[State]] = [
            replace(each, start=each.start * share) for each in STAGES
        ]
        if not self.searches:
            self.stages = [replace(STAGES[-1], start=0.0)]

    def start(self, rng: np.random.Generator, known: np.ndarray) -> State:
        labels = np.unique(starting_types(self.links, known, rng), return_inverse=True)[1]
        types = labels.clip(max=self.model.slots - 1)
        return State(types, np.zeros_like(types), typical_hypers(self.model, rng), [])

    def during(
        self, stage: Stage[State], state: State, conditions: Conditions
    ) -> AbstractContextManager[Conditions]:
        skipped = likelihood_hypers(self.model) if stage.holds_likelihoods else ()
        conditions = replace(conditions, skipped=frozenset(skipped))
        # Rough types would scatter at a high resolution, before they had become the real ones.
        if stage.holds_likelihoods and self.model.known.max() < 0 and self._is_fine:
            model = conditions.model.with_bonus(RESOLUTIONS[0])
            conditions = replace(conditions, model=model, links=conditions.links.of(model))
        return nullcontext(conditions)

    @property
    def _is_fine(self) -> bool:
        terms = (each for each in self.model.integrated if isinstance(each, PartnerTerm))
        return any(term.bonuses.first > RESOLUTIONS[0] for term in terms)

    def statistics(self, state: State, conditions: Conditions) -> dict[str, float]:
        model = replace(conditions.model, known=self.model.known)
        count_blocks(state, conditions)
        fit = log_likelihood(model, state)
        score = fit + log_prior(model, state)
        return {N_TYPES: state.n_types, "log_score": score, "log_likelihood": fit, ACCEPTED: False}

    def draw(self, state: State) -> dict[str, np.ndarray]:
        return state.draw(self.model)

    def to_arrays(self, state: State) -> dict[str, np.ndarray]:
        return state.to_arrays()

    def from_arrays(self, arrays: Mapping[str, np.ndarray]) -> State:
        return State.from_arrays(self.model, arrays)

"""How a chain samples a model of pairs: its table of stages, its start and its draws."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from connectotype.models.names import ACCEPTED, N_TYPES
from connectotype.samplers.hypers import (
    hypers_to_skip,
    likelihood_hypers,
    typical_hypers,
    update_hypers,
)
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.known_types import impose_known_types
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.kernels.cell_types import update_types
from connectotype.samplers.pairs.kernels.level_weights import update_level_weights
from connectotype.samplers.pairs.kernels.split_merge import split_or_merge
from connectotype.samplers.pairs.links import Links, gather_links
from connectotype.samplers.pairs.search.moves import search_types
from connectotype.samplers.pairs.search.regrouping import regroup
from connectotype.samplers.settings import Settings
from connectotype.samplers.stages import Stage, except_every, once_at
from connectotype.samplers.state import State, log_likelihood, log_prior

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

STATISTICS = {
    "temperature": np.float64,
    N_TYPES: np.int64,
    "log_score": np.float64,
    "log_likelihood": np.float64,
    ACCEPTED: np.bool_,
}

_PARAMETERS = (update_blocks, update_level_weights, update_hypers)
_EXACT = (impose_known_types, *_PARAMETERS, split_or_merge, update_types)
_SEARCH = (except_every(4, search_types), *_PARAMETERS, update_types)

# Search begins without names, which would hold the types of a random start in place. And a
# dispersion that was free early would grow to explain what the missing types should.
STAGES: Sequence[Stage[State]] = (
    Stage(
        0.0,
        (impose_known_types, once_at(1 / 3, regroup), *_SEARCH),
        simplified=True,
        named=False,
        holds_likelihoods=True,
    ),
    Stage(0.4, (impose_known_types, *_SEARCH), named=False),
    Stage(0.5, (impose_known_types, *_SEARCH)),
    Stage(0.75, (impose_known_types, *_SEARCH), settled=True),
    Stage(0.9, _EXACT, settled=True),
)

_STARTING_TYPES = 20
# Without search no type is born, so the paper starts from more than it expects to find.
_STARTING_TYPES_WITHOUT_SEARCH = 100
# A hub has this many times the median degree.
_HUB = 2.0


class PairRecipe:
    """The `chain.Recipe` for a `State`, which holds the parameters of every occupied block."""

    def __init__(self, model: CompiledModel, settings: Settings) -> None:
        self.model, self.settings, self.links = model, settings, gather_links(model)
        self.searches = settings.search and settings.tune > 0 and bool(model.terms)
        self.stages: Sequence[Stage[State]] = [self._as_set(stage) for stage in STAGES]

    def _as_set(self, stage: Stage[State]) -> Stage[State]:
        """A stage without the moves that the settings switch off."""
        if not self.searches:
            stage = replace(stage, kernels=_EXACT, named=True, holds_likelihoods=False)
        unwanted = () if self.settings.split_merge else (split_or_merge,)
        return replace(stage, kernels=[each for each in stage.kernels if each not in unwanted])

    def start(self, rng: np.random.Generator, known: np.ndarray) -> State:
        model = self.model
        most = _STARTING_TYPES if self.settings.search else _STARTING_TYPES_WITHOUT_SEARCH
        labels = rng.integers(min(most, model.slots), size=model.n_cells)
        types = np.unique(labels, return_inverse=True)[1]
        hypers = typical_hypers(model, rng)
        values = [
            term.draw(hypers, term.n_units(int(types.max()) + 1), rng) for term in model.terms
        ]
        # The factor that most cells start at stays the usual one. A lower one lets hubs rise.
        tissue, degrees = model.tissue, np.diff(self.links.start)
        step = tissue.neutral_step
        if degrees.max() > _HUB * np.median(degrees):
            step = rng.choice([step, np.argsort(tissue.factors)[-2:][0]])
        levels = tissue.level_of(np.full((tissue.n_ends, model.n_cells), step))
        return State(types, levels, hypers, values)

    @contextmanager
    def during(
        self, stage: Stage[State], state: State, conditions: Conditions
    ) -> Iterator[Conditions]:
        model, links = self._simplified if stage.simplified else (self.model, self.links)
        if conditions.model is not self.model:
            model = replace(model, known=conditions.model.known)
        # Cells that all have names leave nothing to search for.
        if not stage.named and model.known.min() < 0 <= model.known.max():
            model = replace(model, known=np.full_like(model.known, -1))
        skipped = hypers_to_skip(self.model, conditions.iteration)
        if stage.holds_likelihoods:
            skipped |= likelihood_hypers(self.model)
        levels, hides_levels = (
            state.levels,
            len(model.tissue.factors) < len(self.model.tissue.factors),
        )
        if hides_levels:
            state.levels = np.zeros_like(levels)
            skipped |= self.model.level_weights.inputs if self.model.level_weights else set()
        yield replace(conditions, model=model, links=links, skipped=frozenset(skipped))
        if hides_levels:
            state.levels = levels

    @cached_property
    def _simplified(self) -> tuple[CompiledModel, Links]:
        model = self.model.simplified(self.settings.presence_first)
        return model, self.links if model is self.model else gather_links(model)

    def statistics(self, state: State, conditions: Conditions) -> dict[str, float]:
        state.counts(self.model, conditions.threads)
        fit = log_likelihood(self.model, state)
        score = fit + log_prior(self.model, state)
        return {N_TYPES: state.n_types, "log_score": score, "log_likelihood": fit, ACCEPTED: False}

    def draw(self, state: State) -> dict[str, np.ndarray]:
        return state.draw(self.model)

    def to_arrays(self, state: State) -> dict[str, np.ndarray]:
        return state.to_arrays()

    def from_arrays(self, arrays: Mapping[str, np.ndarray]) -> State:
        return State.from_arrays(self.model, arrays)

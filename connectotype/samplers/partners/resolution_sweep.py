"""Search for types at rising resolutions, each from where the last one ended.

A resolution sweep runs as a chain does, but its draws are no posterior: each is the state in which
search came to rest at one resolution, from which a `Chain` can go on.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from connectotype.models.names import N_TYPES
from connectotype.samplers.kernel import Conditions, run_kernels, useful_threads
from connectotype.samplers.partners.recipe import COARSE, EXACT, SEARCHING, PartnerRecipe
from connectotype.samplers.partners.search.screening import is_screened
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import State
from connectotype.wiring.neighbours import neighbour_groups

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_COARSE_ITERATIONS = 4
# At each resolution. Search rests once two iterations in a row each gain less than this a link.
# In a large graph chance hardly moves the score, so one iteration tells as much.
LEAST_ITERATIONS = 2
_TOLERANCE = 0.005


class ResolutionSweep:
    """`models` differ in their bonuses alone, and go from coarse to fine.

    Each gets at most `settings.tune` iterations, and the last twice as many. Then come `n_exact`
    of exact moves.
    """

    def __init__(
        self,
        models: Sequence[CompiledModel],
        settings: Settings,
        seed: np.random.SeedSequence,
        threads: int = 1,
        n_exact: int = 0,
    ) -> None:
        self.n_exact = n_exact
        self.threads = useful_threads(models[0].n_cells, threads)
        self.models = [each.on_trial() for each in models]
        self.settings, self.rng = settings, np.random.default_rng(seed)
        self.recipe = PartnerRecipe(self.models[0], settings)
        self.warnings: list[str] = []
        self.iteration = self.step = 0
        #: The log score before this resolution's first iteration, and after each.
        self.scores: list[float] = []
        self.current: State | None = None

    @property
    def done(self) -> bool:
        return self.step == len(self.models)

    @property
    def tuning(self) -> bool:
        """Whether search at this resolution still raises the score."""
        improvements = np.diff(self.scores)
        if self.iteration < _COARSE_ITERATIONS or not len(improvements):
            return True
        if len(improvements) >= self.settings.tune * (1 + (self.step == len(self.models) - 1)):
            return False
        count = 1 if is_screened(self.recipe.links.adjacency) else LEAST_ITERATIONS
        return len(improvements) < count or improvements[-count:].mean() > self._tolerance

    @property
    def _tolerance(self) -> float:
        return _TOLERANCE * max(len(self.recipe.links.adjacency.column) / 2, 1)

    def advance(self) -> dict[str, float]:
        model = self.models[self.step]
        if self.current is None:
            self.current = self.recipe.start(self.rng, model.known)
        links = self.recipe.links.of(model)
        whole = Conditions(
            model, links, self.rng, 1.0, self.settings, self.iteration, threads=self.threads
        )
        if not self.tuning:
            self._relax(self.current, whole)
            self.step, self.scores = self.step + 1, []
            return {N_TYPES: self.current.n_types}
        stage = COARSE if self.iteration < _COARSE_ITERATIONS else SEARCHING
        if stage is SEARCHING and not self.scores:
            self.scores = [self._score(self.current, whole)]
        first = self._score(self.current, whole) if self.iteration == 0 else None
        with self.recipe.during(stage, self.current, whole) as conditions:
            run_kernels(stage.kernels, self.current, conditions)
        if first is not None and self._takes_neighbours(self.current, first, whole):
            self.iteration = _COARSE_ITERATIONS - 1
        self.iteration += 1
        if stage is SEARCHING:
            self.scores.append(self._score(self.current, whole))
        return {N_TYPES: self.current.n_types}

    def _relax(self, state: State, conditions: Conditions) -> None:
        """Exact moves, so that a resolution is judged by types like those that it would give."""
        settings = replace(self.settings, tune=self.n_exact)
        for iteration in range(self.n_exact):
            run_kernels(
                EXACT.kernels, state, replace(conditions, iteration=iteration, settings=settings)
            )
        state.anchors = None

    def _score(self, state: State, conditions: Conditions) -> float:
        return self.recipe.statistics(state, conditions)["log_score"]

    def _takes_neighbours(self, state: State, before: float, conditions: Conditions) -> bool:
        """Go on from groups that share partners, if splitting at its pace would not reach them.

        Thousands of unrelated types have no coarse classes that splits could begin from. A small
        graph has rounds enough, and in a faint one such groups would scatter. Nor would they
        span two sides or animals, whose cells share no partners.
        """
        model, trial = conditions.model, replace(state)
        is_free = model.known.max() < 0 and model.start is None
        links = conditions.links
        if not (is_free and is_screened(links.adjacency)) or links.layout.components.any():
            return False
        groups = neighbour_groups(links.sized_views(), self.rng, self.threads)
        trial.retype(model, groups.clip(max=model.slots - 1), [])
        pace = max(self._score(state, conditions) - before, 0)
        if self._score(trial, conditions) <= before + _COARSE_ITERATIONS * pace:
            return False
        self.current = trial
        return True

    def draw(self) -> dict[str, np.ndarray]:
        assert self.current is not None
        return self.recipe.to_arrays(self.current)

    def state(self) -> dict[str, np.ndarray]:
        numbers = [self.iteration, self.step, self.scores, self.rng.bit_generator.state]
        return {"progress": np.array(json.dumps(numbers)), **self.draw()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        numbers = json.loads(str(state["progress"]))
        self.iteration, self.step, self.scores, self.rng.bit_generator.state = numbers
        self.current = self.recipe.from_arrays(state)

"""Search for types at rising resolutions, each from where the last one ended.

A ladder runs as a chain does, but its draws are no posterior: each is the state in which search
came to rest at one resolution, from which a `Chain` can go on.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from connectotype.models.names import N_TYPES
from connectotype.samplers.kernel import Conditions, run_kernels
from connectotype.samplers.partners.recipe import COARSE, SEARCHING, PartnerRecipe
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import State

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_COARSE_ITERATIONS = 4
# At each resolution. Search rests once two iterations in a row gain less than this for each link.
LEAST_ITERATIONS = 2
_NATS_WORTH_ANOTHER = 0.01


class Ladder:
    """`models` differ in their bonuses alone, and go from coarse to fine.

    Each gets at most `settings.tune` iterations, and the last twice as many.
    """

    def __init__(
        self, models: Sequence[CompiledModel], settings: Settings, seed: np.random.SeedSequence
    ) -> None:
        self.models = [each.on_trial() for each in models]
        self.settings, self.rng = settings, np.random.default_rng(seed)
        self.recipe = PartnerRecipe(self.models[0], settings)
        self.warnings: list[str] = []
        self.iteration = self.rung = 0
        self.scores: list[float] = []
        self.current: State | None = None

    @property
    def done(self) -> bool:
        return self.rung == len(self.models)

    @property
    def tuning(self) -> bool:
        """Whether search at this resolution still gains."""
        if len(self.scores) < LEAST_ITERATIONS:
            return True
        gain = self.scores[-1] - self.scores[-LEAST_ITERATIONS - 1 :][0]
        worth = _NATS_WORTH_ANOTHER * len(self.recipe.links.wires.partner) / 2
        is_last = self.rung == len(self.models) - 1
        return gain > worth and len(self.scores) < self.settings.tune * (1 + is_last)

    def advance(self) -> dict[str, float]:
        model = self.models[self.rung]
        if self.current is None:
            self.current = self.recipe.start(self.rng, model.known)
        if not self.tuning:
            self.rung, self.scores = self.rung + 1, []
            return {N_TYPES: self.current.n_types}
        links = self.recipe.links.of(model)
        whole = Conditions(model, links, self.rng, 1.0, self.settings, self.iteration)
        stage = COARSE if self.iteration < _COARSE_ITERATIONS else SEARCHING
        with self.recipe.during(stage, self.current, whole) as conditions:
            run_kernels(stage.kernels, self.current, conditions)
        self.iteration += 1
        statistics = self.recipe.statistics(self.current, whole)
        if stage is SEARCHING:
            self.scores.append(statistics["log_score"])
        return statistics

    def draw(self) -> dict[str, np.ndarray]:
        assert self.current is not None
        return self.recipe.to_arrays(self.current)

    def state(self) -> dict[str, np.ndarray]:
        numbers = [self.iteration, self.rung, self.scores, self.rng.bit_generator.state]
        return {"progress": np.array(json.dumps(numbers)), **self.draw()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        numbers = json.loads(str(state["progress"]))
        self.iteration, self.rung, self.scores, self.rng.bit_generator.state = numbers
        self.current = self.recipe.from_arrays(state)

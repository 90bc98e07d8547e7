"""One chain: a state, and the kernels that each stage runs on it. A recipe says what those are."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.models.names import GUESSES, N_TYPES
from connectotype.models.record import full_slots_warning
from connectotype.samplers.kernel import Conditions, S, run_kernels, useful_threads
from connectotype.samplers.pairs.recipe import PairRecipe
from connectotype.samplers.partners.recipe import PartnerRecipe
from connectotype.samplers.settings import Settings
from connectotype.samplers.stages import Stage, stage_at
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

# The shares of tuning between which held-out cells' types are noted. After it they have their own.
_GUESSING = 0.5, 0.8
_MOST_GUESSES = 4


class Recipe(Protocol[S]):
    """How to sample one kind of state. Nothing in a recipe changes as its chain runs."""

    stages: Sequence[Stage[S]]
    links: Any
    searches: bool

    def start(self, rng: np.random.Generator, known: np.ndarray) -> S:
        """A random state, which may build on the `known` types."""

    def during(
        self, stage: Stage[S], state: S, conditions: Conditions
    ) -> AbstractContextManager[Conditions]:
        """Turn the conditions of the whole model into those that the stage's kernels get."""

    def statistics(self, state: S, conditions: Conditions) -> dict[str, float]:
        """``n_types``, ``log_score`` and ``log_likelihood``, and a default for any kernel's."""

    def draw(self, state: S) -> dict[str, np.ndarray]:
        """Every variable of the model, for the occupied types."""

    def to_arrays(self, state: S) -> dict[str, np.ndarray]: ...
    def from_arrays(self, arrays: Mapping[str, np.ndarray]) -> S: ...


_RECIPES: dict[str, Callable[[CompiledModel, Settings], Recipe[Any]]] = {
    PAIRS: PairRecipe,
    PARTNERS: PartnerRecipe,
}


class Chain:
    """A chain with its own generator. Its draws do not depend on `threads`.

    Attributes
    ----------
    held : set of str
        Hyperparameters that some other step samples.
    """

    def __init__(
        self,
        model: CompiledModel,
        settings: Settings,
        seed: np.random.SeedSequence | np.random.Generator | int,
        threads: int = 1,
        recipe: Callable[[CompiledModel, Settings], Recipe[Any]] | None = None,
    ) -> None:
        self.model, self.settings, self.rng = model, settings, np.random.default_rng(seed)
        self.recipe: Recipe[Any] = (recipe or _RECIPES[model.kind])(model, settings)
        self.iteration, self._settled_types = 0, model.n_cells
        self.warnings: list[str] = []
        self.held: frozenset[str] = frozenset()
        self._threads = useful_threads(model.n_cells, threads)
        self._trial, self._guesses = model, np.empty((0, 0), np.int64)
        if model.held_out is not None and self.recipe.searches:
            self._trial = model.on_trial()
            self._guesses = np.empty((0, len(model.held_out)), np.int64)

    @cached_property
    def current(self) -> Any:
        """Made when first asked for, as a chain that goes on from a checkpoint needs no start."""
        return self.recipe.start(self.rng, self._trial.known)

    def begin_at(self, state: Mapping[str, np.ndarray]) -> None:
        """Start where an earlier search ended. That search stands for the first stage."""
        self.current = self.recipe.from_arrays(state)
        first, *later = self.recipe.stages
        if later:
            self.recipe.stages = [replace(later[0], start=first.start), *later[1:]]

    @property
    def tuning(self) -> bool:
        return self.iteration < self.settings.tune

    @property
    def done(self) -> bool:
        return self.iteration >= self.settings.tune + self.settings.draws

    @property
    def has_just_left_coarse_stage(self) -> bool:
        shares = (self._progress(at) for at in (self.iteration - 1, self.iteration))
        last, coming = (stage_at(self.recipe.stages, each).holds_likelihoods for each in shares)
        return last and not coming

    def _progress(self, iteration: int) -> float:
        return iteration / max(self.settings.tune - 1, 1) if iteration < self.settings.tune else 1.0

    def advance(self) -> dict[str, float]:
        """Run one iteration and return its statistics."""
        progress = self._progress(self.iteration)
        stage = stage_at(self.recipe.stages, progress)
        whole = Conditions(
            self._trial if progress < _GUESSING[1] else self.model,
            self.recipe.links,
            self.rng,
            self._temperature(progress),
            self.settings,
            self.iteration,
            self.held,
            threads=self._threads,
        )
        with self.recipe.during(stage, self.current, whole) as conditions:
            of_kernels = run_kernels(stage.kernels, self.current, conditions)
        if whole.model is not self.model and stage.named and progress >= _GUESSING[0]:
            guess = self.current.draw(self._trial)[self.model.types_name][self.model.held_out]
            self._guesses = np.vstack([self._guesses, guess])[-_MOST_GUESSES:]
        self.iteration += 1
        of_state = self.recipe.statistics(self.current, whole)
        self._watch(stage, int(of_state[N_TYPES]))
        return {"temperature": whole.temperature, **of_state, **of_kernels}

    def _temperature(self, progress: float) -> float:
        temperature = float(self.settings.schedule(progress)) if self.tuning else 1.0
        if not 0 < temperature < np.inf:
            raise InputError(f"The schedule gives the temperature {temperature} at {progress:.2f}.")
        return temperature

    def _watch(self, stage: Stage[Any], n_types: int) -> None:
        """Warn where the number of types was set by a limit rather than by the data."""
        warning = None
        if not stage.settled:
            self._settled_types = n_types
        elif self.model.slots <= min(n_types, self.model.n_cells - 1):
            warning = None if self.model.partition.is_finite else full_slots_warning(n_types)
        elif self.recipe.searches and self.tuning and n_types > 1.15 * self._settled_types + 10:
            warning = (
                "The number of types was still rising when search ended, so the data support "
                "finer types than these. Raise --tune to find them."
            )
        if warning and warning not in self.warnings:
            self.warnings.append(warning)

    def draw(self) -> dict[str, np.ndarray]:
        return self.recipe.draw(self.current) | (
            {GUESSES: self._guesses} if len(self._guesses) else {}
        )

    def state(self) -> dict[str, np.ndarray]:
        """Plain arrays from which `restore` continues bit for bit."""
        numbers = [self.iteration, self._settled_types]
        arrays = self.recipe.to_arrays(self.current)
        progress = json.dumps([numbers, self.rng.bit_generator.state, self.warnings])
        return {"progress": np.array(progress), GUESSES: self._guesses, **arrays}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        numbers, self.rng.bit_generator.state, self.warnings = json.loads(str(state["progress"]))
        self.iteration, self._settled_types = numbers
        self._guesses = state[GUESSES]
        self.current = self.recipe.from_arrays(state)

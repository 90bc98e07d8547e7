"""From declared models, through their trials and chains, to draws."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.annotate.assignments import Assignments, assign_cells
from connectotype.annotate.held_out import HeldOutGuesses
from connectotype.models.declared import DeclaredModels
from connectotype.runs.kinship import add_priors
from connectotype.runs.pooled_chains import Engine, PooledChains
from connectotype.runs.trials import Selection
from connectotype.samplers.running.dispatch import Outcome

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.wiring.twins import Twins


@dataclass(frozen=True, eq=False)
class Sampled:
    """The chains of a `selection`. `guesses` are their names for the held-out cells."""

    selection: Selection
    outcome: Outcome
    trace: Any
    guesses: np.ndarray | None

    @property
    def model(self) -> CompiledModel:
        return self.selection.models[0]

    @property
    def held_out(self) -> HeldOutGuesses | None:
        return HeldOutGuesses.of(self.model, self.guesses)

    @cached_property
    def posterior(self) -> Posterior:
        from connectotype.analysis.posterior import read_posterior

        return read_posterior(self.trace)

    def assignments(self, threads: int) -> Assignments:
        """The consensus of the draws, before any naming."""
        spec = self.selection.plan.spec
        return assign_cells(
            self.posterior,
            has_features=bool(spec.features or spec.profile or spec.depth_axis),
            threads=threads,
        )


def sample(
    selection: Selection,
    declared: DeclaredModels,
    engine: Engine,
    seed: int,
    *,
    pairs_twins: bool = True,
    twins: Twins | None = None,
) -> Sampled:
    """Nothing but checkpoints is written. `twins` are those that are known already."""
    selection = add_priors(selection, declared, engine.usable_cores, pairs_twins, twins)
    engine.display.notes(selection.notes)
    pooled = PooledChains([selection.models], selection.plan, engine)
    outcome = pooled.run(seed, [selection.starts])
    outcome.require_a_chain()
    return Sampled(selection, outcome, pooled.trace(outcome), pooled.guesses(outcome))

"""Stages of tuning: which kernels run when, and on how much of the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from connectotype.samplers.kernel import Conditions, Effect, Kernel, S


@dataclass(frozen=True)
class Stage(Generic[S]):
    """A row in a table of stages. Kept draws come from the last, whose kernels must be exact.

    Attributes
    ----------
    start : float
        The share of tuning at which it begins.
    kernels : sequence
        Run in this order at each iteration.
    simplified : bool
        The model has no degree correction, and reads counts as presence if the settings say so.
    named : bool
        Cells of known type are held in it.
    holds_likelihoods : bool
        Hyperparameters that a likelihood uses directly stay as they are.
    settled : bool
        The number of types should have stopped rising.
    """

    start: float
    kernels: Sequence[Kernel[S]]
    simplified: bool = False
    named: bool = True
    holds_likelihoods: bool = False
    settled: bool = False


def stage_at(stages: Sequence[Stage[S]], progress: float) -> Stage[S]:
    return next(stage for stage in reversed(stages) if stage.start <= progress)


def once_at(share: float, kernel: Kernel[S]) -> Kernel[S]:
    """`kernel`, run only at that share of tuning."""

    def timed(state: S, conditions: Conditions) -> Effect:
        due = conditions.iteration == int(share * conditions.settings.tune)
        return kernel(state, conditions) if due else Effect()

    return timed


def except_every(period: int, kernel: Kernel[S]) -> Kernel[S]:
    """`kernel`, left out of the first iteration in each `period`."""

    def timed(state: S, conditions: Conditions) -> Effect:
        return kernel(state, conditions) if conditions.iteration % period else Effect()

    return timed

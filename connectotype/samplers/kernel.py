"""The one signature of every move, exact or not: ``kernel(state, conditions) -> Effect``.

A kernel changes its state in place. What a state holds is between it and its kernels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from connectotype.samplers.settings import Settings

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

S = TypeVar("S")

_LEAST_CELLS_FOR_THREADS = 5000


@dataclass(frozen=True, eq=False)
class Conditions:
    """What a kernel is given beside the state.

    Attributes
    ----------
    model, links
        The model and its graphs, as this stage of tuning sees them. A recipe lays out the links
        for its own kernels: as `Links`, or as `PartnerLinks`.
    temperature : float
        Divides the log-likelihood.
    held : set of str
        Variables that another of PyMC's steps samples. No kernel may change them.
    skipped : set of str
        Variables whose own kernel may pass over them in this iteration.
    threads : int
        How many a kernel may use. No result may depend on it.
    """

    model: CompiledModel
    links: Any
    rng: np.random.Generator
    temperature: float = 1.0
    settings: Settings = field(default_factory=Settings)
    iteration: int = 0
    held: frozenset[str] = frozenset()
    skipped: frozenset[str] = frozenset()
    threads: int = 1


@dataclass(frozen=True)
class Effect:
    """What a kernel did.

    Attributes
    ----------
    statistics : mapping
        Numbers for the trace's ``sample_stats``.
    covered : set of str
        Variables that it updated in place of their own kernel, which then skips them.
    """

    statistics: Mapping[str, float] = field(default_factory=dict)
    covered: frozenset[str] = frozenset()


Kernel = Callable[[S, Conditions], Effect]


def run_kernels(kernels: Iterable[Kernel[S]], state: S, conditions: Conditions) -> dict[str, float]:
    """Run kernels in turn, and gather their statistics."""
    statistics: dict[str, float] = {}
    for kernel in kernels:
        effect = kernel(state, conditions)
        statistics.update(effect.statistics)
        conditions = replace(conditions, skipped=conditions.skipped | effect.covered)
    return statistics


def useful_threads(n_cells: int, threads: int) -> int:
    return threads if n_cells >= _LEAST_CELLS_FOR_THREADS else 1

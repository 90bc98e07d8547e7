"""From a plan's chains to a trace, on the cores or the cluster that the user chose."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.models.names import GUESSES
from connectotype.runs.plan import Plan
from connectotype.runs.progress import Display
from connectotype.runs.resources import available_cores, chains_that_fit
from connectotype.samplers.running.checkpoint import Checkpoints
from connectotype.samplers.running.dispatch import Outcome, run_chains

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.samplers.settings import Settings


def open_cluster(scheduler: Any) -> AbstractContextManager[Any]:
    """A Dask client for an address or a client, and None for None."""
    if scheduler is None:
        return nullcontext()
    from connectotype.samplers.running.cluster import connect

    return connect(scheduler)


class PooledChains:
    """Runs a plan's chains, and pools them. Making one refuses a run that memory cannot hold.

    `models` holds the pooled models of each fold of a cross-validation. A fit has one fold.
    """

    def __init__(
        self,
        models: Sequence[Sequence[CompiledModel]],
        plan: Plan,
        cores: int | None,
        client: Any,
        display: Display,
    ) -> None:
        import connectotype.samplers.chain  # noqa: F401  (Before any fork, so workers share it.)

        self.models, self.plan, self.client, self.display = models, plan, client, display
        self.chains_per_fold = plan.chains * len(models[0])
        n_chains = self.chains_per_fold * len(models)
        model_bytes = max(model.estimated_bytes() for fold in models for model in fold)
        room = chains_that_fit(
            n_cells=models[0][0].n_cells,
            n_draws=n_chains * plan.settings.draws,
            chain_bytes=model_bytes if client is None else 0,
        )
        cores = min(cores or sys.maxsize, available_cores())
        self.workers = min(cores, n_chains, room)
        self.threads = cores // self.workers
        if self.workers < min(cores, n_chains):
            display.note(f"Memory has room for only {room} of the chains at a time.")

    def run(self, seed: int, checkpoints: Checkpoints | None = None) -> Outcome:
        """Run every chain behind a progress bar. A chain's seed depends on its place alone."""
        if self.client is None and (note := _note_on_compiling()):
            self.display.note(note)
        settings = self.plan.settings
        jobs = [
            partial(_build_chain, model, settings, seed, (fold, setting, chain))
            for fold, models in enumerate(self.models)
            for setting, model in enumerate(models)
            for chain in range(self.plan.chains)
        ]
        with self.display.sampling(len(jobs) * (settings.tune + settings.draws)):
            return run_chains(
                jobs,
                self.display,
                workers=self.workers,
                threads=self.threads,
                client=self.client,
                checkpoints=checkpoints,
            )

    def chains_of(self, fold: int) -> range:
        return range(fold * self.chains_per_fold, (fold + 1) * self.chains_per_fold)

    def guesses(self, outcome: Outcome) -> np.ndarray | None:
        """What the finished chains named the held-out cells: (guess, cell)."""
        draws = [outcome.chains[each].draws[0] for each in outcome.finished]
        return np.vstack([each[GUESSES] for each in draws]) if GUESSES in draws[0] else None

    def trace(self, outcome: Outcome, fold: int = 0) -> Any:
        """The ArviZ trace of a fold's finished chains."""
        from connectotype.samplers.trace import build_trace

        chains = [outcome.chains[each] for each in outcome.finished if each in self.chains_of(fold)]
        tuning_stats = [chain.tuning_stats for chain in chains]
        return build_trace(
            self.models[fold][0],
            [chain.draws for chain in chains],
            [chain.stats for chain in chains],
            tuning_stats if any(tuning_stats) else None,
        )


def _build_chain(
    model: CompiledModel, settings: Settings, seed: int, place: tuple[int, ...], *, threads: int
) -> Any:
    from connectotype.samplers.chain import Chain

    return Chain(model, settings, np.random.SeedSequence(seed, spawn_key=place), threads=threads)


def _note_on_compiling() -> str | None:
    """What to say if no kernel that a chain uses has been kept from an earlier run."""
    from numba.extending import is_jitted

    from connectotype.jit import can_cache, is_cached

    kernels = [
        value
        for name, module in list(sys.modules.items())
        if name.startswith("connectotype.samplers.")
        for value in vars(module).values()
        if is_jitted(value) and value.py_func.__module__ == name
    ]
    if any(map(is_cached, kernels)):
        return None
    if all(map(can_cache, kernels)):
        return "Compiling the sampler: up to a minute, on the first run only."
    return (
        "Compiling the sampler: up to a minute, on every run until NUMBA_CACHE_DIR names a folder "
        "that you can write to."
    )

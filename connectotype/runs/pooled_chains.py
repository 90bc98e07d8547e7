"""From a plan's chains to a trace, on the cores or the cluster that the user chose."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.models.names import GUESSES
from connectotype.runs.compiling import FIRST_RUN, note_on_compiling
from connectotype.runs.plan import Plan
from connectotype.runs.progress import Display
from connectotype.runs.resources import chains_that_fit, usable_cores
from connectotype.samplers.running.checkpoint import Checkpoints
from connectotype.samplers.running.dispatch import Outcome, run_chains
from connectotype.samplers.running.segments import Arrays, Job

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.samplers.settings import Settings

# With more, a chain spends its time in compiled loops, and threads serve as well as processes.
_MOST_BYTES_TO_COPY = 200_000_000


def open_cluster(scheduler: Any) -> AbstractContextManager[Any]:
    """A `Cluster` for what `scheduler` names, and None for None."""
    if scheduler is None:
        return nullcontext()
    from connectotype.samplers.running.cluster import connect

    return connect(scheduler)


@dataclass
class Engine:
    """Where chains run: on some cores or on a cluster, behind a progress bar."""

    cores: int | None
    cluster: Any
    display: Display
    checkpoints: Checkpoints | None = None
    #: Workers that are compiling what the chains will need.
    compiling: Sequence[BaseProcess] = ()

    def workers(self, n_chains: int, n_draws: int, models: Sequence[CompiledModel]) -> int:
        """How many chains run at once here. It refuses a run that memory cannot hold."""
        model_bytes = max(model.estimated_bytes() for model in models)
        room = chains_that_fit(
            n_cells=models[0].n_cells,
            n_draws=n_chains * n_draws,
            chain_bytes=model_bytes if self.cluster is None else 0,
            shared_bytes=max(model.shared_bytes() for model in models),
        )
        if room < min(self.usable_cores, n_chains):
            self.display.notes([f"Memory has room for only {room} of the chains at a time."])
        return min(self.usable_cores, n_chains, room)

    @property
    def usable_cores(self) -> int:
        return usable_cores(self.cores)

    def run(
        self, jobs: Sequence[Job], label: str, iterations: int, model: CompiledModel
    ) -> Outcome:
        """Run the jobs of a trial, each for about so many iterations."""
        checkpoints = self.checkpoints and self.checkpoints.of_trial(label)
        workers = self.workers(len(jobs), 1, [model])
        return self.dispatch(jobs, label, iterations, model, workers, checkpoints)

    def dispatch(
        self,
        jobs: Sequence[Job],
        label: str,
        iterations: int,
        model: CompiledModel,
        workers: int,
        checkpoints: Checkpoints | None,
    ) -> Outcome:
        import connectotype.samplers.chain  # noqa: F401  (Before any fork, so workers share it.)

        for worker in self.compiling:
            self.display.notes([FIRST_RUN])
            worker.join()
        if self.cluster is None and (note := note_on_compiling()):
            self.display.notes([note])
        with self.display.sampling(len(jobs) * iterations, label):
            return run_chains(
                jobs,
                self.display,
                workers=workers,
                threads=self.usable_cores // workers,
                shared=model.shared_bytes() > _MOST_BYTES_TO_COPY,
                cluster=self.cluster,
                checkpoints=checkpoints,
            )


class PooledChains:
    """Runs a plan's chains, and pools them. Making one refuses a run that memory cannot hold.

    `models` holds the pooled models of each fold of a cross-validation. A fit has one fold.
    """

    def __init__(
        self, models: Sequence[Sequence[CompiledModel]], plan: Plan, engine: Engine
    ) -> None:
        self.models, self.plan, self.engine = models, plan, engine
        self.chains_per_fold = plan.chains * len(models[0])
        every = [model for fold in models for model in fold]
        self.workers = engine.workers(plan.chains * len(every), plan.settings.draws, every)

    def run(self, seed: int, starts: Sequence[Sequence[Arrays] | None] = ()) -> Outcome:
        """Run every chain, from its fold's `starts`. A chain's seed depends on its place alone."""
        settings, engine = self.plan.settings, self.engine
        jobs = [
            partial(build_chain, model.for_chains, settings, seed, (fold, setting, chain), start)
            for fold, models in enumerate(self.models)
            for setting, model in enumerate(models)
            for chain, start in enumerate((starts and starts[fold]) or [None] * self.plan.chains)
        ]
        iterations = settings.tune + settings.draws
        model, checkpoints = self.models[0][0], engine.checkpoints
        return engine.dispatch(jobs, "Sampling", iterations, model, self.workers, checkpoints)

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


def build_chain(
    model: CompiledModel,
    settings: Settings,
    seed: int,
    place: tuple[int, ...],
    start: Arrays | None,
    *,
    threads: int,
) -> Any:
    from connectotype.samplers.chain import Chain

    chain = Chain(model, settings, np.random.SeedSequence(seed, spawn_key=place), threads=threads)
    if start is not None:
        chain.begin_at(start)
    return chain

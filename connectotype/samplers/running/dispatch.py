"""Running many chains: in turn, in threads, in processes or on a cluster, with the same result."""

from __future__ import annotations

import multiprocessing
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Protocol

from connectotype.samplers.running.checkpoint import Checkpoints
from connectotype.samplers.running.processes import run_in_processes
from connectotype.samplers.running.segments import (
    Arrays,
    Failure,
    Job,
    Message,
    Segment,
    run_to_end,
)
from connectotype.support.threads import one_blas_thread

if TYPE_CHECKING:
    from connectotype.samplers.running.broadcast import Cluster


class Watcher(Protocol):
    """Hears how the chains get on."""

    def update(self, chains: Sequence[Segment], /) -> None: ...
    def note(self, text: str, /) -> None: ...


@dataclass(frozen=True, eq=False)
class Outcome:
    """How far each chain got, and why any stopped."""

    chains: list[Segment]
    failures: dict[int, Failure]
    interrupted: bool
    checkpoint_warnings: list[str]

    @property
    def finished(self) -> list[int]:
        return [number for number, chain in enumerate(self.chains) if chain.done]

    def require_a_chain(self) -> None:
        """Raise whatever kept every chain from finishing, if none did."""
        if self.finished:
            return
        if self.interrupted:
            raise KeyboardInterrupt
        raise next(iter(self.failures.values())).as_error("Every chain failed")

    def draws_of_trial(self) -> list[list[Arrays]]:
        """Those of each finished chain. Nothing of a trial is kept if it is interrupted."""
        if self.interrupted:
            raise KeyboardInterrupt
        self.require_a_chain()
        return [self.chains[each].draws for each in self.finished]

    @property
    def warnings(self) -> list[str]:
        """What the user should know of the failures, the checkpoints and the finished chains."""
        warnings = [
            f"Chain {number} failed and is left out: {failure.reason}"
            for number, failure in self.failures.items()
        ]
        warnings += self.checkpoint_warnings
        warnings += [text for number in self.finished for text in self.chains[number].warnings]
        return list(dict.fromkeys(warnings))


def run_chains(
    jobs: Sequence[Job],
    watcher: Watcher,
    *,
    workers: int = 1,
    threads: int = 1,
    shared: bool = False,
    cluster: Cluster | None = None,
    checkpoints: Checkpoints | None = None,
) -> Outcome:
    """Run one chain for each job, until all have ended or the user presses Ctrl-C.

    Parameters
    ----------
    jobs : sequence of callables
        Each builds a chain, which carries its own seed, when called with ``threads=``.
    watcher : Watcher
    workers : int
        How many chains run at once on this machine. With 1 they run in this process.
    threads : int
        Threads for each chain on this machine. BLAS always gets one, because its sums depend on
        how many it has.
    shared : bool
        The workers are threads, which share one copy of the data, and not processes.
    cluster : Cluster, optional
        Runs the chains instead.
    checkpoints : Checkpoints, optional
        Chains go on from these, and are saved to them.
    """
    chains = [checkpoints.load(number) if checkpoints else Segment() for number in range(len(jobs))]
    states = {number: chain.state for number, chain in enumerate(chains) if not chain.done}
    if cluster is not None:
        from connectotype.samplers.running.cluster import run_on_cluster

        source = run_on_cluster(jobs, states, cluster, watcher.note)
    elif workers == 1 or len(states) <= 1:
        source = _run_in_turn(jobs, states, threads)
    elif shared:
        source = _run_in_threads(jobs, states, workers, threads)
    elif multiprocessing.current_process().daemon:
        watcher.note("This process is a worker that may start no others, so chains run in turn.")
        source = _run_in_turn(jobs, states, threads)
    else:
        source = run_in_processes(jobs, states, workers, threads)

    failures: dict[int, Failure] = {}
    interrupted = False
    try:
        watcher.update(chains)
        with closing(source):
            for number, message in source:
                if isinstance(message, Failure):
                    failures[number] = message
                else:
                    chains[number] = chains[number].then(message)
                if checkpoints and (chains[number].done or checkpoints.due()):
                    checkpoints.save(chains)
                watcher.update(chains)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        if checkpoints:
            checkpoints.save(chains)
    troubles = checkpoints.warnings if checkpoints else []
    return Outcome(chains, dict(sorted(failures.items())), interrupted, troubles)


def _run_in_turn(
    jobs: Sequence[Job], states: Mapping[int, Arrays | None], threads: int
) -> Generator[Message]:
    with one_blas_thread():
        for number, state in states.items():
            for message in run_to_end(jobs[number], state, threads):
                yield number, message


def _run_in_threads(
    jobs: Sequence[Job], states: Mapping[int, Arrays | None], workers: int, threads: int
) -> Generator[Message]:
    waiting = ((at, run_to_end(jobs[at], state, threads)) for at, state in states.items())
    pool = ThreadPoolExecutor(workers)
    try:
        with one_blas_thread():
            running = {pool.submit(next, each[1]): each for each in islice(waiting, workers)}
            while running:
                future = wait(running, return_when=FIRST_COMPLETED).done.pop()
                chain, message = running.pop(future), future.result()
                has_ended = isinstance(message, Failure) or message.done
                for each in islice(waiting, 1) if has_ended else [chain]:
                    running[pool.submit(next, each[1])] = each
                yield chain[0], message
        pool.shutdown()
    finally:
        # After Ctrl-C, the checkpoints do not wait for an iteration that is under way.
        pool.shutdown(wait=False)

"""Running chains in worker processes on this machine."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, cast

import cloudpickle
import psutil

from connectotype.samplers.running.segments import Arrays, Failure, Job, Message, run_to_end
from connectotype.support.forking import can_fork, end_with, quiet_fork
from connectotype.support.threads import one_blas_thread


def run_in_processes(
    jobs: Sequence[Job], states: Mapping[int, Arrays | None], workers: int, threads: int
) -> Generator[Message]:
    """Run the jobs numbered in `states`, `workers` at a time. Closing this ends the workers."""
    forking = can_fork()
    context = _context(forking)
    payload = jobs if forking else cloudpickle.dumps(jobs)
    waiting = deque(states)
    processes: dict[Connection, Any] = {}
    busy: dict[Connection, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                idle = [pipe for pipe in processes if pipe not in busy]
                if idle:
                    pipe = idle[0]
                else:
                    pipe, process = _start_worker(context, payload, threads)
                    processes[pipe] = process
                busy[pipe] = number = waiting.popleft()
                with suppress(OSError):  # A dead worker is noticed when it is read from.
                    pipe.send((number, states[number]))
            for pipe in cast("list[Connection]", wait(list(busy))):
                number = busy[pipe]
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    message = _death(processes.pop(pipe))
                    pipe.close()
                if isinstance(message, Failure) or message.done:
                    del busy[pipe]
                yield number, message
    finally:
        for pipe, process in processes.items():
            with suppress(psutil.NoSuchProcess):
                psutil.Process(process.pid).kill()
            process.join()
            pipe.close()


def _context(forking: bool) -> Any:
    if forking:
        return multiprocessing.get_context("fork")
    # Unlike "spawn", loky does not run the user's script again in each worker.
    from joblib.externals.loky.backend import get_context

    return get_context("loky")


def _start_worker(
    context: Any, payload: Sequence[Job] | bytes, threads: int
) -> tuple[Connection, Any]:
    ours, theirs = context.Pipe()
    process = context.Process(
        target=_serve, args=(theirs, payload, threads, os.getpid()), daemon=True
    )
    with quiet_fork():
        process.start()
    theirs.close()
    return ours, process


def _death(process: Any) -> Failure:
    process.join()
    hint = ", as happens when memory runs out" if process.exitcode == -9 else ""
    return Failure(f"its process ended with status {process.exitcode}{hint}")


def _serve(pipe: Connection, payload: Sequence[Job] | bytes, threads: int, parent: int) -> None:
    """A worker's life: take a job, send back its segments, and wait for the next."""
    # Searching what a fork inherits for garbage would copy every page of it.
    gc.freeze()
    # Ctrl-C reaches the whole group. The parent decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with(parent)
    jobs = cloudpickle.loads(payload) if isinstance(payload, bytes) else payload
    with one_blas_thread(), suppress(EOFError, OSError):
        while True:
            number, state = pipe.recv()
            for message in run_to_end(jobs[number], state, threads):
                pipe.send(message)

"""Forked workers, which need no imports and no copies of the data."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import Any

import psutil

_JOBS: list[Callable[[], Any]] = []


def can_fork() -> bool:
    """Forking saves each worker seconds of imports, but not every process survives it."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    numba = sys.modules.get("numba")
    try:
        # Numba's thread pool, once started, is broken in a forked child.
        return numba is None or not numba.threading_layer()
    except ValueError:
        return True


@contextmanager
def quiet_fork() -> Iterator[None]:
    """Python counts the idle threads of BLAS and Arrow, which handle a fork themselves."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
        yield


def end_with(parent: int) -> None:
    """In a worker: exit as soon as the process `parent` has gone, even if that was killed."""

    def watch() -> None:
        # An orphan gets a new parent on Unix, and keeps the dead one's number on Windows.
        while psutil.pid_exists(parent) and (os.name == "nt" or os.getppid() == parent):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def results_of(jobs: Sequence[Callable[[], Any]], workers: int) -> list[Any]:
    """What each job returns: from forked workers where they can be had, and else in turn."""
    if workers > 1 and can_fork() and not multiprocessing.current_process().daemon:
        _JOBS[:] = jobs
        try:
            context = multiprocessing.get_context("fork")
            pool = ProcessPoolExecutor(min(workers, len(jobs)), context, end_with, (os.getpid(),))
            with quiet_fork(), pool:
                return list(pool.map(_run, range(len(jobs))))
        except (OSError, BrokenProcessPool):
            pass  # There is no room for workers, or for their locks.
        finally:
            _JOBS.clear()
    return [job() for job in jobs]


def in_background(*jobs: Callable[[], Any]) -> list[BaseProcess]:
    """A worker that does the jobs in turn, if one can be had. It ends with this process."""
    if can_fork() and not multiprocessing.current_process().daemon:
        worker = multiprocessing.get_context("fork").Process(
            target=_quietly, args=(os.getpid(), *jobs), daemon=True
        )
        with quiet_fork(), suppress(OSError):
            worker.start()
            return [worker]
    return []


def _quietly(parent: int, *jobs: Callable[[], Any]) -> None:
    end_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for job in jobs:
        job()


def _run(number: int) -> Any:
    return _JOBS[number]()

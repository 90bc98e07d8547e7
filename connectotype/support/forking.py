"""Forked workers, which need no imports and no copies of the data."""

from __future__ import annotations

import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import Any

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


def results_of(jobs: Sequence[Callable[[], Any]], workers: int) -> list[Any]:
    """What each job returns: from forked workers where they can be had, and else in turn."""
    if workers > 1 and can_fork() and not multiprocessing.current_process().daemon:
        _JOBS[:] = jobs
        try:
            context = multiprocessing.get_context("fork")
            with quiet_fork(), ProcessPoolExecutor(min(workers, len(jobs)), context) as pool:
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
            target=_quietly, args=jobs, daemon=True
        )
        with quiet_fork(), suppress(OSError):
            worker.start()
            return [worker]
    return []


def _quietly(*jobs: Callable[[], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for job in jobs:
        job()


def _run(number: int) -> Any:
    return _JOBS[number]()

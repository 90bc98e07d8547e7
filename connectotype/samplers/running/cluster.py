"""Running chains on a Dask cluster. Import this only when the extra `dask` is needed.

Each stretch is one task that starts from the last state, so a lost worker costs one stretch, and
the client alone writes checkpoints: no disk is shared.
"""

from __future__ import annotations

import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from connectotype.errors import InputError
from connectotype.samplers.running.stretches import (
    Arrays,
    Failure,
    Job,
    News,
    Stretch,
    run_stretch,
    start_chain,
)

try:
    from distributed import Client, KilledWorker, WorkerPlugin, get_worker
except ImportError:
    raise InputError(
        "--scheduler needs Dask, which is not installed. "
        'Run pip install ".[dask]" in the connectotype folder.'
    ) from None

CONNECT_SECONDS = 4
POLL_SECONDS = 0.02
TASK_SECONDS = 5.0
# A task rebuilds its chain first. It then runs this many times as long, so that little is wasted.
RUN_TO_SETUP_RATIO = 20
LONGEST_TASK_SECONDS = 120.0


@contextmanager
def connect(scheduler: Any) -> Iterator[Client]:
    """A client for an address or a cluster. What the caller gave is left open."""
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError(f"The Dask client is {scheduler.status}. Give one that is running.")
        yield scheduler
        return
    if not isinstance(scheduler, str) and not hasattr(scheduler, "scheduler_address"):
        raise InputError(
            f"scheduler is {scheduler!r}. Give an address such as tcp://127.0.0.1:8786, a "
            "distributed.Client, or a cluster such as distributed.LocalCluster()."
        )
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786, or leave out --scheduler."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


class _Cargo(WorkerPlugin):
    """The jobs and their data. Dask sends a plugin once to each worker, late joiners too."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.pickled = cloudpickle.dumps(jobs)
        self.jobs: Sequence[Job] | None = None

    def job(self, number: int) -> Job:
        # Not in `setup`, where seconds of imports would stall the worker's event loop.
        if self.jobs is None:
            self.jobs = cloudpickle.loads(self.pickled)
            threadpool_limits(1, "blas")
        return self.jobs[number]


def _run_task(cargo: str, number: int, state: Arrays | None, seconds: float) -> Stretch | Failure:
    try:
        plugin: Any = get_worker().plugins[cargo]
        job = plugin.job(number)
        began = time.monotonic()
        chain = start_chain(job, state, threads=1)
        worthwhile = RUN_TO_SETUP_RATIO * (time.monotonic() - began)
        return run_stretch(chain, max(seconds, min(worthwhile, LONGEST_TASK_SECONDS)))
    except Exception as error:
        return Failure.from_error(error)


def run_on_cluster(
    jobs: Sequence[Job],
    states: Mapping[int, Arrays | None],
    client: Client,
    note: Callable[[str], None],
) -> Generator[News]:
    """Run the jobs numbered in `states` on a cluster. Closing this withdraws them."""
    cargo = f"connectotype-{uuid.uuid4().hex}"
    running: dict[Any, int] = {}

    def submit(number: int, state: Arrays | None) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(
                _run_task, cargo, number, state, TASK_SECONDS, pure=False, priority=-number
            )
        running[future] = number

    try:
        _send_cargo(client, jobs, cargo)
        if not client.nthreads():
            note("The scheduler has no workers yet. Waiting for one.")
        for number, state in states.items():
            submit(number, state)
        while running:
            time.sleep(POLL_SECONDS)  # `distributed.wait` works only with the default client.
            for future in [future for future in running if future.done()]:
                number = running.pop(future)
                news = _collect(future)
                if isinstance(news, Stretch) and not news.done:
                    submit(number, news.state)
                yield number, news
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(list(running))
                client.unregister_worker_plugin(cargo)


def _send_cargo(client: Client, jobs: Sequence[Job], name: str) -> None:
    try:
        client.register_plugin(_Cargo(jobs), name=name)
    except ImportError as error:
        raise InputError(
            f"A Dask worker cannot run connectotype ({error}). "
            "Install the same version of it on the scheduler and on every worker."
        ) from None


def _collect(future: Any) -> Stretch | Failure:
    try:
        return future.result()
    except KilledWorker:
        return Failure("every worker that tried it died, as happens when memory runs out")
    except (CancelledError, OSError):
        return Failure("the connection to the Dask scheduler was lost")
    except Exception as error:
        return Failure.from_error(error)

"""Running chains on a Dask cluster. Import this only when the extra `dask` is needed.

Each segment is one task that starts from the last state, so a lost worker costs one segment, and
the client alone writes checkpoints: no disk is shared.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from connectotype import __version__
from connectotype.samplers.running.segments import (
    Arrays,
    Failure,
    Job,
    Message,
    Segment,
    run_segment,
    start_chain,
)
from connectotype.support.errors import InputError

try:
    from distributed import Client, KilledWorker, get_worker

    from connectotype.samplers.running.broadcast import Cluster, unpack_jobs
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
def connect(scheduler: Any) -> Iterator[Cluster]:
    """To an address, a client or a cluster. What the caller gave is left open, and as it was."""
    with _client_of(scheduler) as client:
        cluster = Cluster(client)
        try:
            yield cluster
        finally:
            cluster.withdraw()


@contextmanager
def _client_of(scheduler: Any) -> Iterator[Client]:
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


def _run_task(
    jobs_name: str, number: int, state: Arrays | None, seconds: float
) -> Segment | Failure:
    try:
        job = unpack_jobs(get_worker().plugins, jobs_name)[number]
        began = time.monotonic()
        chain = start_chain(job, state, threads=1)
        worthwhile = RUN_TO_SETUP_RATIO * (time.monotonic() - began)
        return run_segment(chain, max(seconds, min(worthwhile, LONGEST_TASK_SECONDS)))
    except Exception as error:
        return Failure.from_error(error)


def run_on_cluster(
    jobs: Sequence[Job],
    states: Mapping[int, Arrays | None],
    cluster: Cluster,
    note: Callable[[str], None],
) -> Generator[Message]:
    """Run the jobs numbered in `states` on a cluster. Closing this withdraws them."""
    client, jobs_name = cluster.client, cluster.send(jobs)
    running: dict[Any, int] = {}

    ours = __version__

    # This is sent as code, so that it runs on a worker of any version.
    def checked(*arguments: Any) -> Segment | Failure:
        from connectotype import __version__ as theirs
        from connectotype.samplers.running import cluster

        if theirs != ours:
            raise InputError(
                f"A Dask worker has connectotype {theirs}, and this is {ours}. Install the same "
                "version on every worker."
            )
        return cluster._run_task(*arguments)

    def submit(number: int, state: Arrays | None) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(
                checked, jobs_name, number, state, TASK_SECONDS, pure=False, priority=-number
            )
        running[future] = number

    try:
        if not client.nthreads():
            note("The scheduler has no workers yet. Waiting for one.")
        for number, state in states.items():
            submit(number, state)
        while running:
            time.sleep(POLL_SECONDS)  # `distributed.wait` works only with the default client.
            for future in [future for future in running if future.done()]:
                number = running.pop(future)
                message = _collect(future)
                if isinstance(message, Segment) and not message.done:
                    submit(number, message.state)
                yield number, message
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(list(running))
        cluster.withdraw(jobs_name)


def _collect(future: Any) -> Segment | Failure:
    try:
        return future.result()
    except InputError:
        raise
    except KilledWorker:
        return Failure("every worker that tried it died, as happens when memory runs out")
    except (CancelledError, OSError):
        return Failure("the connection to the Dask scheduler was lost")
    except Exception as error:
        return Failure.from_error(error)

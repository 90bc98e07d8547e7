"""Sending jobs to Dask's workers. A large array goes once, however many stages of a fit use it."""

from __future__ import annotations

import io
import pickle
import threading
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np
from distributed import Client, WorkerPlugin
from threadpoolctl import threadpool_limits

from connectotype.samplers.running.segments import Job
from connectotype.support.errors import InputError

_LEAST_BYTES = 2**12
_UNPACKING = threading.Lock()


class _Arrays(WorkerPlugin):
    """Dask sends a plugin once to each worker, late joiners too."""

    def __init__(self, arrays: list[np.ndarray]) -> None:
        self.arrays = arrays


class _Jobs(WorkerPlugin):
    def __init__(self, pickled: bytes) -> None:
        self.pickled = pickled
        self.jobs: Sequence[Job] | None = None


def unpack_jobs(plugins: dict[str, Any], name: str) -> Sequence[Job]:
    """On a worker: the jobs that `Cluster.send` gave that name."""
    payload = plugins[name]
    # Not in the plugin's `setup`, where seconds of imports would stall the worker's event loop.
    with _UNPACKING:
        if payload.jobs is None:
            unpickler = _Unpickler(io.BytesIO(payload.pickled))
            unpickler.plugins = plugins
            payload.jobs = unpickler.load()
            threadpool_limits(1, "blas")
    return payload.jobs


class _Unpickler(pickle.Unpickler):
    plugins: dict[str, Any]

    def persistent_load(self, place: tuple[str, int]) -> np.ndarray:
        return self.plugins[place[0]].arrays[place[1]]


class Cluster:
    """A client, and what its workers have been sent."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._names: list[str] = []
        # Each array is kept, or another could take its id.
        self._sent: dict[int, tuple[np.ndarray, tuple[str, int]]] = {}

    def send(self, jobs: Sequence[Job]) -> str:
        """Returns the name under which the workers have them."""
        name, sent, new = f"connectotype-{uuid.uuid4().hex}", self._sent, list[np.ndarray]()

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, value: Any) -> tuple[str, int] | None:
                if type(value) is not np.ndarray or value.nbytes < _LEAST_BYTES:
                    return None
                if id(value) not in sent:
                    sent[id(value)] = value, (f"{name}-arrays", len(new))
                    new.append(value)
                return sent[id(value)][1]

        Pickler(pickled := io.BytesIO()).dump(jobs)
        try:
            for key, plugin in {
                f"{name}-arrays": _Arrays(new),
                name: _Jobs(pickled.getvalue()),
            }.items():
                self._names.append(key)
                self.client.register_plugin(plugin, name=key)
        except ImportError as error:
            raise InputError(
                f"A Dask worker cannot run connectotype ({error}). "
                "Install the same version of it on the scheduler and on every worker."
            ) from None
        return name

    def withdraw(self, *names: str) -> None:
        """Free these jobs on the workers, or else all that was sent."""
        for name in names or list(self._names):
            self._names.remove(name)
            if self.client.status == "running":
                with suppress(OSError, CancelledError, ValueError):
                    self.client.unregister_worker_plugin(name)

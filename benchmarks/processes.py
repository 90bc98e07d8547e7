"""Running a command on a set number of cores, for its time and its peak memory. Linux only."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.records import Skipped

ROOT = Path(__file__).parent.parent
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


@dataclass(frozen=True)
class Usage:
    """What a command took. `gib` is the peak resident memory of its largest process."""

    seconds: float
    gib: float
    stderr: str


@contextmanager
def pinned(cores: int) -> Iterator[None]:
    """Keep this thread, and the processes that it starts, on the first of the allowed cores."""
    allowed = os.sched_getaffinity(0)
    if len(allowed) < cores:
        raise Skipped(f"This needs {cores} cores and has {len(allowed)}.")
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def measure(command: Sequence[str], cores: int, variables: Mapping[str, str] = {}) -> Usage:
    """Run a command to its end, with `variables` added to its environment."""
    # Linux starts a child's peak memory at its parent's, so a small process stands in between.
    with pinned(cores):
        done = subprocess.run(
            [sys.executable, "-m", "benchmarks.processes", *command],
            cwd=ROOT,
            env={**os.environ, **variables},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    return Usage(**json.loads(done.stdout), stderr=done.stderr)


if __name__ == "__main__":
    import resource

    start = time.perf_counter()
    status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
    gib = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    print(json.dumps({"seconds": time.perf_counter() - start, "gib": gib}))
    sys.exit(status)

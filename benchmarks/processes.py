"""Running a command on a set number of cores, for its time and its peak memory. Linux only."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path

import psutil

from benchmarks.records import Skipped

ROOT = Path(__file__).parent.parent
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_LOOK_EVERY = 0.25
_CUT_OFF = 124


@dataclass(frozen=True)
class Usage:
    """What a command took. `gib` is the peak of the resident memory of all its processes."""

    seconds: float
    cpu_seconds: float
    gib: float
    stdout: str
    stderr: str

    @property
    def costs(self) -> dict[str, float]:
        return {cost: round(getattr(self, cost), 2) for cost in ("seconds", "cpu_seconds", "gib")}


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    gib: float = math.inf


class CutOff(Exception):
    """A command was stopped at its limits. The message says how far it got."""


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


def measure(
    command: Sequence[str],
    cores: int,
    variables: Mapping[str, str] = {},
    limits: Limits | None = None,
) -> Usage:
    """Run a command with `variables` added to its environment. Raises `CutOff` at its `limits`."""
    bounds = map(str, astuple(limits or Limits()))
    # Linux starts a child's peak memory at its parent's, so a small process stands in between.
    with pinned(cores):
        done = subprocess.run(
            [sys.executable, "-m", "benchmarks.processes", *bounds, *command],
            cwd=ROOT,
            env={**os.environ, **variables},
            capture_output=True,
            text=True,
        )
    if done.returncode == _CUT_OFF:
        raise CutOff(done.stdout.strip().splitlines()[-1])
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    *printed, taken = done.stdout.splitlines()
    return Usage(**json.loads(taken), stdout="\n".join(printed), stderr=done.stderr)


def _resident_gib(processes: Sequence[psutil.Process]) -> float:
    total = 0
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            total += each.memory_info().rss
    return total / 2**30


def _watch(limits: Limits, command: Sequence[str]) -> int:
    """Run a command, and print what it took as the last line."""
    import resource

    start, gib = time.perf_counter(), 0.0
    process = subprocess.Popen(command)
    while process.poll() is None:
        family = psutil.Process().children(recursive=True)
        gib, seconds = max(gib, _resident_gib(family)), time.perf_counter() - start
        if seconds > limits.seconds or gib > limits.gib:
            for each in family:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()
            print(f"\ncut off after {seconds:.0f} s, at {gib:.1f} GiB")
            return _CUT_OFF
        with suppress(subprocess.TimeoutExpired):
            process.wait(_LOOK_EVERY)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    times = {"seconds": time.perf_counter() - start, "cpu_seconds": used.ru_utime + used.ru_stime}
    # The kernel's own record of the largest process catches a peak between two looks.
    print("\n" + json.dumps({**times, "gib": max(gib, used.ru_maxrss / 2**20)}))
    return int(process.returncode != 0)


if __name__ == "__main__":
    sys.exit(_watch(Limits(*map(float, sys.argv[1:3])), sys.argv[3:]))

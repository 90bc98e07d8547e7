"""Timed fits in this process, and the flags that shorten them."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

import connectotype as ct

_LENGTHS = ("chains", "tune", "draws")


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    for name in _LENGTHS:
        parser.add_argument(f"--{name}", type=int, metavar="N", help="in place of fit's default")


def run_options(arguments: argparse.Namespace) -> dict[str, int]:
    """The options of `fit` that were given."""
    return {name: value for name in _LENGTHS if (value := getattr(arguments, name)) is not None}


def report_options(records: list[dict[str, Any]]) -> None:
    """Say so under a table that holds figures from other than the defaults."""
    for options in sorted({str(each["options"]) for each in records if each.get("options")}):
        print(f"\nSome fits were not at the defaults: {options}.")


@cache
def warm_up() -> None:
    """Import PyMC and load the kernels, which the first timed fit would otherwise pay for."""
    brief = {"seed": 0, "chains": 1, "tune": 6, "draws": 2, "cores": 1, "quiet": True}
    for likelihood in ("pairs", "partners"):
        ct.fit(ct.synthetic_graph(1, 0), likelihood=likelihood, **brief)


@contextmanager
def stopwatch() -> Iterator[dict[str, float]]:
    """Time work on one thread. The dictionary is filled in at the end."""
    warm_up()
    times: dict[str, float] = {}
    with threadpool_limits(1):
        wall, cpu = time.perf_counter(), time.process_time()
        yield times
        times.update(seconds=time.perf_counter() - wall, cpu_seconds=time.process_time() - cpu)


def timed_fit(connectome: ct.Connectome, **options: Any) -> tuple[ct.Run, dict[str, float]]:
    """The public `fit` on one core, and its ``seconds`` and ``cpu_seconds``."""
    with stopwatch() as times:
        run = ct.fit(connectome, cores=1, quiet=True, **options)
    if not run.summary["complete"]:
        raise RuntimeError(f"The fit is incomplete: {run.summary['warnings']}")
    return run, times

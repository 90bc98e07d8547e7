"""A whole fit of connectomes with no threshold: on this machine, or on Dask with a worker lost."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pandas as pd

from benchmarks.commands import as_flags, read_types
from benchmarks.processes import measure
from benchmarks.records import print_table
from connectotype import analysis


@contextmanager
def _cluster(cores: int, lose_after: float) -> Iterator[str]:
    """The address of a local cluster. One of its workers is killed after so many seconds."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    with LocalCluster(n_workers=cores, threads_per_worker=1, **options) as cluster:
        loss = threading.Timer(lose_after, os.kill, (cluster.workers[0].pid, signal.SIGKILL))
        loss.start()
        try:
            yield cluster.scheduler_address
            if not loss.finished.is_set():
                print("The fit ended before a worker was lost.", file=sys.stderr)
        finally:
            loss.cancel()


def _line(folder: Path, asked: argparse.Namespace) -> list[str]:
    cells, (edges,) = folder / "cells.csv", folder.glob("synapses.*")
    where = _cluster(asked.cores, asked.lose_worker) if asked.lose_worker else nullcontext()
    with tempfile.TemporaryDirectory() as scratch, where as address:
        out = Path(asked.keep or scratch, folder.name).resolve()
        flags = {"edges": edges, "cells": cells, "out": out / "run", "seed": asked.seed}
        flags |= {"scheduler": address} if address else {}
        command = [sys.executable, "-m", "connectotype", "fit", "--overwrite"]
        usage = measure([*command, *as_flags(flags)], asked.cores)
        (out / "log.txt").write_text(usage.stderr)
        types = read_types(out)["type"]
    truth = pd.read_csv(cells, dtype=str, index_col="cell_id")["type"]
    ari = analysis.score_types(types, truth)["ari"]
    found = f"{types.nunique():,} of {truth.nunique():,}"
    costs = f"{usage.seconds:.0f}", f"{usage.gib:.1f}"
    return [folder.name, f"{len(types):,}", f"{ari:.3f}", found, *costs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    about = "with cells.csv (cell_id,type) and one edge list, synapses.*"
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help=about)
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument("--cores", type=int, default=2, metavar="N")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the runs")
    about = "run on Dask, and kill a worker then. Workers' memory is not counted"
    parser.add_argument("--lose-worker", type=float, metavar="SECONDS", help=about)
    asked = parser.parse_args()
    lines = [_line(folder.resolve(), asked) for folder in asked.folders]
    print_table("With no threshold", ["Data", "Cells", "ARI", "Types", "Seconds", "GiB"], lines)


if __name__ == "__main__":
    main()

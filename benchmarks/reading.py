"""Time and memory to read a made-up table of synapses.

The Parquet file is like a whole fly's, in which most rows name a fragment. The CSV is like CAVE's.
"""

from __future__ import annotations

import argparse
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

_ROWS = {"synapses.parquet": 150_000_000, "synapses.csv": 30_000_000}
_CELLS, _BATCH, _FIRST_ID = 140_000, 2_000_000, 720575940600000000


def write(path: Path, ids: np.ndarray) -> None:
    rng, writer = np.random.default_rng(0), None
    for start in range(0, _ROWS[path.name], _BATCH):
        pre = rng.integers(_CELLS, size=_BATCH)
        post = ids[(pre + 997 * rng.geometric(0.03, _BATCH)) % _CELLS]
        if path.suffix == ".parquet":
            fragments = _FIRST_ID + 10**8 + rng.integers(10**8, size=_BATCH)
            post = np.where(rng.random(_BATCH) < 0.3, post, fragments)
        columns = {"id": np.arange(_BATCH) + start + 1, "pre_pt_root_id": ids[pre]}
        table = pa.table(columns | {"post_pt_root_id": post, "size": rng.integers(99, size=_BATCH)})
        kind = parquet.ParquetWriter if path.suffix == ".parquet" else csv.CSVWriter
        (writer := writer or kind(path, table.schema)).write_table(table)
    writer.close()


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    ids = _FIRST_ID + np.random.default_rng(0).choice(10**8, _CELLS, replace=False)
    pd.DataFrame({"pt_root_id": ids}).to_csv(folder / "cells.csv", index=False)
    for name, n_rows in _ROWS.items():
        if not (folder / name).exists():
            write(folder / name, ids)
        command = [os.environ.get("CONNECTOTYPE", "connectotype"), "inspect"]
        command += ["--edges", str(folder / name), "--cells", str(folder / "cells.csv")]
        _, status, used = os.wait4(subprocess.Popen(command).pid, 0)
        seconds, gib = used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20
        print(f"{name}: {n_rows:,} rows, status {status}, {seconds:.1f} s, {gib:.2f} GiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR", help="for 2.4 GB of tables")
    main(parser.parse_args().folder)

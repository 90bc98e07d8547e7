import gzip
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

from connectotype.datasets import read_connectome
from connectotype.datasets.readers import delimited, limits
from tests.datasets.samples import CELLS, EDGES, lacking, refusal


def test_a_whole_fly_brain_is_within_the_limits():
    limits.check_cells("brain", 140_000)
    limits.check_rows("brain", 50_000_000)
    limits.check_bytes("brain", 50_000_000 * 400)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("MAX_CELLS", ["cells", "limit is 4"]),
        ("MAX_ROWS", ["rows", "limit is 4", "Sum the rows"]),
        ("MAX_UNPACKED_BYTES", ["unpacks to"]),
        ("MAX_LINE_CHARACTERS", ["a line of over 4"]),
    ],
)
def test_past_a_limit(limit, words, monkeypatch):
    monkeypatch.setattr(limits, limit, 4)
    assert not lacking(refusal(read_connectome, EDGES), "edges.csv", *words)


def test_limits_of_other_sources(monkeypatch, tmp_path):
    frame = pd.read_csv(EDGES)
    frame.to_excel(tmp_path / "e.xlsx")
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 1000)
    assert "CSV or Parquet" in refusal(read_connectome, tmp_path / "e.xlsx")
    monkeypatch.setattr(limits, "MAX_DISTANCE_CELLS", 4)
    assert "positions" in refusal(read_connectome, EDGES, cells=CELLS, distances=np.ones((6, 6)))
    monkeypatch.setattr(limits, "MAX_ROWS", 4)
    assert "limit is 4" in refusal(read_connectome, frame)


def test_a_small_file_that_unpacks_hugely_is_refused_unread(write, monkeypatch):
    path = write(gzip.compress(b"pre,post\n") + gzip.compress(b"A,B\n" * 2**20) * 1000, "e.csv.gz")
    monkeypatch.delattr(delimited, "Table")
    assert "the limit is 300,000,000" in refusal(read_connectome, path)


def test_too_little_memory_says_what_would_fit(write, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=80_000_000))
    path = write("pre,post\n" + "A,B\n" * 2_000_000)
    assert not lacking(refusal(read_connectome, path), "GiB is free", "enough for 1,000,000")


def test_a_batch_jobs_limit_counts_too(write, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    assert "batch job" in refusal(read_connectome, write("pre,post\n" + "A,B\n" * 2_000_000))

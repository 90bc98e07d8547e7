import gc
import os
from pathlib import Path

import pytest

# The tests' models are tiny, so compiling each to C would take longer than running it in Python.
# And noting where each variable was made would search all of pytest's stack.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=,traceback__limit=0")
# Idle threads of BLAS spin, on cores that other tests need. NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# PyTensor's graphs are many small objects, which the collector would search again and again.
gc.set_threshold(100_000)

import connectotype  # noqa: E402
from tests.tiny import SHORT, read_tiny, write_tiny  # noqa: E402


def pytest_collection_finish():
    """What has been imported stays, so the collector need not search it again."""
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """The folder of real connectomes."""
    folder = os.environ.get("CONNECTOTYPE_DATA")
    if not folder:
        pytest.skip("CONNECTOTYPE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="module")
def dask_client():
    """A real scheduler on this machine, with two worker processes."""
    distributed = pytest.importorskip("distributed", reason="the extra `dask` is not installed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def tiny_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    write_tiny(folder)
    return folder


@pytest.fixture(scope="session")
def tiny(tiny_files):
    return read_tiny(tiny_files)


@pytest.fixture(scope="session")
def tiny_run(tiny, tmp_path_factory):
    """A stored run, fitted in this process. Copy its folder before changing it."""
    out = tmp_path_factory.mktemp("runs") / "tiny"
    return connectotype.fit(tiny, out, truth="type", cores=1, report=False, quiet=True, **SHORT)

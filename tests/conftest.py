import os
from pathlib import Path

import pytest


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

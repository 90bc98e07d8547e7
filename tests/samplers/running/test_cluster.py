import socket
from functools import partial

import cloudpickle
import numpy as np
import pytest

from connectotype.samplers.running.checkpoint import Checkpoints
from connectotype.samplers.running.dispatch import run_chains
from connectotype.support.errors import InputError
from tests.samplers.running.fake_chain import (
    FakeChain,
    Listener,
    assert_same_chains,
    fake_jobs,
    kill_own_process,
    raise_error,
)

distributed = pytest.importorskip("distributed", reason="the extra `dask` is not installed")
cluster = pytest.importorskip("connectotype.samplers.running.cluster")


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    monkeypatch.setattr(cluster, "TASK_SECONDS", 0)


@pytest.fixture
def connected(dask_client):
    with cluster.connect(dask_client) as each:
        yield each


@pytest.fixture(scope="module")
def unbroken():
    return run_chains(fake_jobs(), Listener()).chains


def test_a_killed_workers_chain_is_redone(connected, unbroken, tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            kill_own_process()

    outcome = run_chains(fake_jobs(pause=0.01, mishap=die_once), Listener(), cluster=connected)
    assert (tmp_path / "died").exists()
    assert not outcome.failures
    assert_same_chains(outcome.chains, unbroken)


def test_data_reaches_each_worker_once_and_is_then_released(dask_client, monkeypatch):
    def counted(plugin, **options):
        sent.append(len(cloudpickle.dumps(plugin)))
        return register(plugin, **options)

    def held(dask_worker):
        plugins = [each for name, each in dask_worker.plugins.items() if "connectotype" in name]
        return len(plugins), sum(a.nbytes for each in plugins for a in getattr(each, "arrays", ()))

    data, sent, register = np.arange(100_000), [], dask_client.register_plugin
    monkeypatch.setattr(dask_client, "register_plugin", counted)
    with cluster.connect(dask_client) as connected:
        for _ in ("search", "sampling"):
            jobs = [partial(FakeChain, seed, mishap=partial(len, data)) for seed in range(4)]
            assert run_chains(jobs, Listener(), cluster=connected).finished == [0, 1, 2, 3]
        assert {size for _, size in dask_client.run(held).values()} == {data.nbytes}
    assert set(dask_client.run(held).values()) == {(0, 0)}
    assert 1 < sum(sent) / data.nbytes < 1.1


def test_a_failed_chain_keeps_the_others_and_resumes_here(connected, unbroken, tmp_path):
    jobs = fake_jobs(pause=0.01, mishap=partial(raise_error, MemoryError("full")))
    outcome = run_chains(jobs, Listener(), cluster=connected, checkpoints=Checkpoints(tmp_path))
    assert outcome.finished == [0, 2]
    assert outcome.failures[1].reason == "MemoryError: full"
    resumed = run_chains(fake_jobs(), Listener(), checkpoints=Checkpoints(tmp_path))
    assert_same_chains(resumed.chains, unbroken)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # Bound and never listening, so nothing else can be there.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=address), cluster.connect(address):
            pass


def test_a_cluster_serves_as_the_scheduler_and_is_left_running(dask_client, unbroken):
    with cluster.connect(dask_client.cluster) as client:
        assert_same_chains(run_chains(fake_jobs(), Listener(), cluster=client).chains, unbroken)
    assert dask_client.submit(abs, -1).result() == 1


def test_what_is_no_scheduler_is_refused():
    with pytest.raises(InputError, match="scheduler is 8786"), cluster.connect(8786):
        pass

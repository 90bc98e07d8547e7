import multiprocessing
import subprocess
import sys
from functools import partial
from pathlib import Path

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from connectotype.samplers.running import processes, segments
from connectotype.samplers.running.checkpoint import Checkpoints
from connectotype.samplers.running.dispatch import run_chains
from connectotype.support.errors import ModelError
from tests.samplers.running.fake_chain import (
    DRAWS,
    TUNE,
    Listener,
    assert_same_chains,
    fake_jobs,
    kill_own_process,
    raise_error,
)
from tests.waiting import has_ended, wait_until

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def unbroken():
    return run_chains(fake_jobs(), Listener()).chains


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(segments, "SEGMENT_SECONDS", 0)


def test_tuning_is_kept_apart_and_draws_are_copies(unbroken):
    chain = unbroken[0]
    assert (len(chain.tuning_stats), len(chain.stats)) == (TUNE, DRAWS)
    assert [draw["position"].sum() for draw in chain.draws] == [
        stats["log_score"] for stats in chain.stats
    ]


@pytest.mark.parametrize("forking", [True, False])
def test_processes_give_the_same_chains(unbroken, monkeypatch, forking):
    monkeypatch.setattr(processes, "can_fork", lambda: forking and sys.platform == "linux")
    assert_same_chains(run_chains(fake_jobs(), Listener(), workers=2).chains, unbroken)


@pytest.mark.usefixtures("short_segments")
def test_threads_give_the_same_chains(unbroken):
    assert_same_chains(run_chains(fake_jobs(), Listener(), workers=2, shared=True).chains, unbroken)


def test_a_worker_of_a_pool_runs_its_chains_in_turn(unbroken):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        outcome = pool.apply(run_chains, (fake_jobs(), Listener()), {"workers": 2})
    assert_same_chains(outcome.chains, unbroken)


@pytest.mark.parametrize(("workers", "shared"), [(1, False), (2, False), (2, True)])
def test_a_failed_chain_is_reported_and_the_others_kept(unbroken, workers, shared):
    jobs = fake_jobs(mishap=partial(raise_error, ZeroDivisionError("oops")))
    outcome = run_chains(jobs, Listener(), workers=workers, shared=shared)
    assert outcome.finished == [0, 2]
    assert outcome.failures[1].reason == "ZeroDivisionError: oops"
    assert "in advance" in outcome.failures[1].details
    assert not outcome.failures[1].bad_input
    assert_same_chains(outcome.chains[::2], unbroken[::2])


def test_a_users_mistake_inside_a_chain_is_marked():
    outcome = run_chains(fake_jobs(mishap=partial(raise_error, ModelError("rate"))), Listener())
    assert outcome.failures[1].bad_input


def test_a_killed_worker_loses_only_its_chain():
    outcome = run_chains(fake_jobs(4, mishap=kill_own_process), Listener(), workers=2)
    assert outcome.finished == [0, 2, 3]
    assert "memory" in outcome.failures[1].reason


def test_blas_has_one_thread_inside_a_chain():
    seen = []

    def look():
        seen.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2, "blas"):
        run_chains(fake_jobs(mishap=look), Listener())
    assert set(seen) == {1}


def interrupt_as_numba_does():
    raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


@pytest.mark.parametrize(
    "mishap", [partial(raise_error, KeyboardInterrupt()), interrupt_as_numba_does]
)
@pytest.mark.usefixtures("short_segments")
def test_ctrl_c_saves_progress_and_resuming_ends_the_same(unbroken, tmp_path, mishap):
    outcome = run_chains(fake_jobs(mishap=mishap), Listener(), checkpoints=Checkpoints(tmp_path))
    assert outcome.interrupted
    assert outcome.finished == [0]

    seen = []
    listener = Listener(lambda chains: seen.append([chain.iterations for chain in chains]))
    resumed = run_chains(fake_jobs(), listener, workers=2, checkpoints=Checkpoints(tmp_path))
    assert seen[0] == [TUNE + DRAWS, TUNE + 2, 0]
    assert_same_chains(resumed.chains, unbroken)


SCRIPT_WITHOUT_MAIN_GUARD = """
import os, time
from connectotype.samplers.running import processes
from connectotype.samplers.running.dispatch import run_chains
from tests.samplers.running.fake_chain import Listener

def hang(threads):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(120)

processes._can_fork = lambda: {forking}
run_chains([hang, hang], Listener(), workers=2)
"""


@pytest.mark.parametrize("forking", [sys.platform == "linux", False])
def test_workers_die_with_a_killed_parent(tmp_path, monkeypatch, forking):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT_WITHOUT_MAIN_GUARD.format(forking=forking))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        assert not any(map(has_ended, workers))
        parent.kill()
    wait_until(lambda: all(map(has_ended, workers)))

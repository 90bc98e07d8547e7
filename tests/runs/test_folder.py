"""No run is lost: to Ctrl-C, a kill, a full disk, or another fit."""

import errno
import json
import os
import shutil
import signal
import subprocess
from dataclasses import replace

import numpy as np
import psutil
import pymc as pm
import pytest

from connectotype import BLOCKS, CRP, InputError, Wiring, fit, open_run
from connectotype.runs import folder as folder_module
from tests.tiny import COMMAND, SHORT, contents, fit_arguments, log_scores
from tests.waiting import has_ended, wait_until

unix_only = pytest.mark.skipif(os.name != "posix", reason="needs Unix signals and limits")

QUICK = SHORT | {"cores": 1, "report": False, "truth": "type"}
# Each chain must outlast a few stretches, or there is no moment at which to stop it.
LONG = SHORT | {"chains": 3, "tune": 20, "draws": 900}


@pytest.fixture
def stored(tiny_run, tmp_path):
    return shutil.copytree(tiny_run.folder, tmp_path / "run")


@pytest.fixture(scope="module")
def unbroken(tiny, tmp_path_factory):
    return fit(tiny, tmp_path_factory.mktemp("unbroken"), report=False, **LONG)


def start_fit(tiny_files, out, *flags, **options):
    arguments = fit_arguments(tiny_files, out, checkpoint_every=0, **LONG | options)
    return subprocess.Popen(
        [*COMMAND, *arguments, "--no-report", *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Where a script starts the tests in the background, children inherit an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for_file(process, path):
    wait_until(lambda: path.exists() or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()


def assert_resumes_to(unbroken, tiny, out):
    resumed = fit(tiny, out, resume=True, report=False, **LONG | {"seed": None})
    np.testing.assert_array_equal(log_scores(resumed), log_scores(unbroken))
    for name in ("types.csv", "summary.json"):
        assert (out / name).read_bytes() == (unbroken.folder / name).read_bytes()
    assert contents(out).keys() == contents(unbroken.folder).keys()


@unix_only
def test_a_fit_killed_again_and_again_resumes_to_the_same_types(
    tiny, tiny_files, unbroken, tmp_path
):
    out = tmp_path / "run"
    for moment, cores, stop, status in [
        ("run.json", 2, signal.SIGKILL, -9),
        ("chain-0.npz", 1, signal.SIGTERM, 130),
        ("chain-1.npz", 2, signal.SIGKILL, -9),
        ("chain-2.npz", 1, signal.SIGKILL, -9),
    ]:
        with start_fit(tiny_files, out, "--resume", cores=cores) as process:
            wait_for_file(process, out / "checkpoint" / moment)
            workers = psutil.Process(process.pid).children()
            process.send_signal(stop)
            assert process.wait() == status
        wait_until(lambda workers=workers: all(map(has_ended, workers)))
        with pytest.raises(InputError, match=r"no finished chain.*--resume"):
            open_run(out)

    before = contents(out)
    with pytest.raises(InputError, match="unfinished run"):
        fit(tiny, out, **LONG)
    with pytest.raises(InputError, match="draws was 900 and is now 7"):
        fit(tiny, out, resume=True, overwrite=True, **LONG | {"draws": 7})
    assert contents(out).items() - {("lock", b"")} == before.items() - {("lock", b"")}
    assert_resumes_to(unbroken, tiny, out)


@unix_only
def test_ctrl_c_leaves_finished_chains_usable(tiny, tiny_files, unbroken, tmp_path):
    out = tmp_path / "run"
    with start_fit(tiny_files, out, cores=2) as process:
        wait_for_file(process, out / "checkpoint" / "chain-2.npz")
        os.killpg(process.pid, signal.SIGINT)
        messages = process.stderr.read()
    assert process.returncode == 130
    assert "--resume" in messages
    assert "Traceback" not in messages

    stopped = open_run(out)
    finished = stopped.summary["chains"]["finished"]
    assert 0 < len(finished) < 3
    np.testing.assert_array_equal(log_scores(stopped), log_scores(unbroken)[finished])
    assert_resumes_to(unbroken, tiny, out)


@unix_only
def test_a_full_disk_leaves_the_old_run_and_the_new_chains(tiny, tiny_files, stored):
    import resource

    before = contents(stored)
    largest = len(before["posterior.nc"]) // 2
    result = subprocess.run(
        [*COMMAND, *fit_arguments(tiny_files, stored, seed=2), "--overwrite"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (largest, largest)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2, result.stderr
    assert "cannot be written" in result.stderr
    assert "Traceback" not in result.stderr
    after = contents(stored)
    assert before.items() <= after.items()
    assert after.keys() - before.keys() == {
        "run.json",
        *(f"chain-{part}{n}.npz" for part in ("", "searching-", "trying-pairs-") for n in "01"),
    }
    assert fit(tiny, stored, resume=True, **QUICK | {"seed": None}).summary["seed"] == 2


def test_a_run_is_replaced_only_on_request(tiny, stored):
    (stored / "report.html").write_text("of the old run")
    (stored / "notes.txt").write_text("the user's own")
    before = contents(stored)
    with pytest.raises(InputError, match="--overwrite"):
        fit(tiny, stored, **QUICK)
    assert contents(stored) == before

    fit(tiny, stored, overwrite=True, **QUICK | {"seed": 2})
    assert json.loads((stored / "summary.json").read_text())["seed"] == 2
    assert contents(stored).keys() == before.keys() - {"report.html"}


def test_resuming_a_complete_run_changes_nothing(tiny, stored, capsys):
    before = contents(stored)
    fit(tiny, stored, resume=True, **QUICK)
    assert "complete already" in capsys.readouterr().err
    assert contents(stored) == before


def test_resuming_never_replaces_another_run(tiny, stored):
    before = contents(stored)
    with pytest.raises(InputError, match="seed was 1 and is now 2"):
        fit(tiny, stored, resume=True, **QUICK | {"seed": 2})
    for changed in (tiny.hide([0], [1]), replace(tiny, positions=tiny.positions[::-1])):
        with pytest.raises(InputError, match="the data differ"):
            fit(changed, stored, resume=True, **QUICK)
    assert contents(stored) == before


def test_resuming_never_replaces_a_users_own_file(tiny, tmp_path):
    (tmp_path / "types.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds types\.csv"):
        fit(tiny, tmp_path, resume=True, **QUICK)
    assert contents(tmp_path) == {"types.csv": b"mine"}


@pytest.mark.parametrize("out", ["file", "file/run"])
def test_an_unwritable_folder_is_found_before_the_model_is_built(tiny, tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"is a file|cannot be written"):
        fit(tiny, tmp_path / out, model=pytest.fail)


def test_two_fits_cannot_share_a_folder(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "LOCK_SECONDS", 0)
    with (
        folder_module.claim_folder(tmp_path, overwrite=False, resume=False),
        pytest.raises(InputError, match="Another fit"),
    ):
        fit(tiny, tmp_path, overwrite=True, **QUICK)


@unix_only
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_disk_without_locks_is_used_and_no_other_fit_is_blamed(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with folder_module.claim_folder(tmp_path, overwrite=False, resume=False) as folder:
        assert "no file locks" in folder.notes[0]


@pytest.mark.parametrize("built", [False, True])
def test_resuming_sees_a_change_that_the_source_does_not_show(tiny, tmp_path, built):
    def run(reach):
        def model(connectome):
            def link(distance, rate):
                return pm.Poisson.dist(0.01 + rate * pm.math.exp(-distance / reach))

            with pm.Model() as model:
                types, rate = CRP("types", 1.0, connectome), pm.Exponential("rate", 1, dims=BLOCKS)
                Wiring("edges", link, rate, types=types, observed=connectome.graphs["edges"])
            return model

        options = QUICK | {"tune": 2, "chains": 1, "resume": True}
        return fit(tiny, tmp_path, model=model(tiny) if built else model, **options)

    assert run(20).summary == run(20).summary
    with pytest.raises(InputError, match="the model differs in a likelihood"):
        run(30)


def test_resuming_sees_an_edited_schedule(tiny, tmp_path):
    def run(hottest):
        options = QUICK | {"tune": 3, "chains": 1, "resume": True}
        return fit(tiny, tmp_path, schedule=lambda share: hottest ** (1 - share), **options)

    assert run(8).summary == run(8).summary
    with pytest.raises(InputError, match="the schedule gives other temperatures"):
        run(9)

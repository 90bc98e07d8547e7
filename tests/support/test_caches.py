"""A home that cannot be written. Here it is a file, which stops the root user too."""

import os
import subprocess
import sys

import pytest

from connectotype.support.caches import lend_caches

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="folders are lent only on Linux")


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "PYTENSOR_FLAGS", "PYTENSORRC"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    return tmp_path / "home"


def test_pymc_loads_and_nothing_is_left_behind(home):
    home.touch()
    script = "import os, connectotype, pymc, arviz; assert 'XDG_CACHE_HOME' not in os.environ"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not list(home.parent.glob("connectotype-*"))


@pytest.mark.parametrize("choice", ["home", "flags", "file"])
def test_a_folder_of_the_users_own_is_kept(home, monkeypatch, choice):
    for library in ("pytensor", "matplotlib", "arviz"):  # One that is loaded is never lent to.
        monkeypatch.delitem(sys.modules, library, raising=False)
    monkeypatch.delenv("MPLCONFIGDIR", raising=False)
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(home.parent))
    if choice != "home":
        home.touch()
    if choice == "flags":
        monkeypatch.setenv("PYTENSOR_FLAGS", "base_compiledir=mine")
    if choice == "file":
        (home.parent / "rc").write_text("[global]\nbase_compiledir = mine\n")
        monkeypatch.setenv("PYTENSORRC", str(home.parent / "rc"))
    before = dict(os.environ)
    lend_caches()
    assert dict(os.environ) == before


def test_arviz_finds_its_stamp_of_the_day_and_so_races_no_other_job(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    watch = "import sys; sys.addaudithook(lambda e, a: e == 'os.rename' and print(a[0]))"
    command = [sys.executable, "-c", f"{watch}; import connectotype, arviz"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "daily_warning.tmp" not in done.stdout

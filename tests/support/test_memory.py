"""The limits that clusters and containers put on memory."""

import subprocess
import sys

import psutil
import pytest

from connectotype.support import memory
from connectotype.support.memory import GIB


@pytest.mark.parametrize(
    ("membership", "files", "room"),
    [
        ("0::/job/step", {"job/memory.max": "1000", "job/step/memory.max": "max"}, 900),
        ("0::/", {"memory.max": "1000", "memory.stat": "anon 400\nfile 500"}, 600),
        ("3:cpu:/a\n4:blkio,memory:/job", {"memory/job/memory.limit_in_bytes": "1000"}, 900),
    ],
)
def test_a_control_groups_limit_is_found(tmp_path, membership, files, room):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(memory._cgroup_room(100, tmp_path)) == [room]


@pytest.mark.parametrize(
    ("settings", "room"),
    [
        ({"MEM_PER_NODE": "2048"}, [GIB]),
        ({"MEM_PER_CPU": "1024", "CPUS_ON_NODE": "4"}, [3 * GIB]),
        ({"MEM_PER_NODE": "0"}, []),
    ],
)
def test_a_slurm_jobs_limit_is_found(monkeypatch, settings, room):
    monkeypatch.setattr(memory.os, "environ", {f"SLURM_{k}": v for k, v in settings.items()})
    assert list(memory._slurm_room(GIB)) == room


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "size"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_is_heeded(kind, size):
    script = (
        "import psutil; from connectotype.support.memory import available_memory; "
        "me = psutil.Process(); "
        f"me.rlimit(psutil.{kind}, (me.memory_info().{size} + 2**26,) * 2); "
        "print(available_memory())"
    )
    assert 2**25 < int(subprocess.check_output([sys.executable, "-c", script])) <= 2**26


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces these limits")
@pytest.mark.parametrize("capped", [True, False])
def test_a_library_that_cannot_be_mapped_is_a_lack_of_memory_under_a_cap(monkeypatch, capped):
    limit = GIB if capped else psutil.RLIM_INFINITY
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (limit, limit))
    error = ImportError("_ufuncs.so: failed to map segment from shared object")
    assert memory.is_out_of_memory(error) == capped

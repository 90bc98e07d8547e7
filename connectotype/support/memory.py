"""How much memory this process may still take. The readers' and the sampler's guards ask here."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_DID_NOT_FIT = "failed to map segment|can't start new thread|bad_alloc"
GIB = 2**30
#: With more, a spare copy of the links is worth avoiding.
MANY_LINKS = 3_000_000
# For each version of Linux control groups: its folder, its file of the limit, and the entry of
# memory.stat for what is in use and is no cache.
_CGROUPS = {
    "": ("", "memory.max", "anon"),
    "memory": ("memory", "memory.limit_in_bytes", "total_rss"),
}


def available_memory() -> int:
    """The free bytes, within the limits of any container, batch job or ``ulimit``."""
    process = psutil.Process()
    used = process.memory_info().rss
    room = [*_cgroup_room(used), *_slurm_room(used), *_ulimit_room(process)]
    return max(0, min([psutil.virtual_memory().available, *room]))


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one that led to it, came of a lack of memory."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        # What does not fit under `ulimit -v` fails in many ways, and few of them name the cause.
        if isinstance(error, SystemError) or re.search(_DID_NOT_FIT, str(error)):
            return _is_address_space_capped()
        error = error.__cause__ or error.__context__
    return False


def _is_address_space_capped() -> bool:
    return psutil.LINUX and psutil.Process().rlimit(psutil.RLIMIT_AS)[0] != psutil.RLIM_INFINITY


def _cgroup_room(used: int, root: Path = Path("/")) -> Iterator[int]:
    """What is left in this process's control groups and in their parents."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        for controller in _CGROUPS.keys() & controllers.split(","):
            mount, limit, entry = _CGROUPS[controller]
            for level in (Path(group), *Path(group).parents):
                folder = root / "sys/fs/cgroup" / mount / str(level).lstrip("/")
                shared = 0
                with suppress(OSError):
                    found = re.search(rf"(?m)^{entry} (\d+)", (folder / "memory.stat").read_text())
                    shared = int(found[1]) if found else 0
                with suppress(OSError, ValueError):
                    yield int((folder / limit).read_text()) - max(used, shared)


def _slurm_room(used: int) -> Iterator[int]:
    """Some clusters enforce a job's memory by watching it, and set no control group."""

    def setting(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    cores = setting("CPUS_ON_NODE") or setting("CPUS_PER_TASK") or 1
    if mebibytes := setting("MEM_PER_NODE") or setting("MEM_PER_CPU") * cores:
        yield mebibytes * 2**20 - used


def _ulimit_room(process: psutil.Process) -> Iterator[int]:
    """``ulimit -v`` and ``-d``, which count memory that is reserved as well as used."""
    if psutil.LINUX:
        sizes = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, sizes.vms), (psutil.RLIMIT_DATA, sizes.data)):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield most - size

"""Sharing this machine's cores and memory among chains."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import psutil

from connectotype.errors import InputError

# A kept draw is held by its chain, by the trace, and once more while it is analysed or written.
BYTES_PER_CELL_AND_DRAW = 3 * 8
GIB = 2**30


def available_cores() -> int:
    """The cores that this process may use, within any container's or batch job's limit."""
    import joblib

    return joblib.cpu_count()


def available_memory() -> int:
    """The bytes that this process may still take, within any container's or batch job's limit."""
    used = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *(most - used for most in _cgroup_limits())])


def _cgroup_limits(root: Path = Path("/")) -> list[int]:
    """The memory limits of this process's Linux control groups and of their parents."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    files = {"": "{}/memory.max", "memory": "memory/{}/memory.limit_in_bytes"}
    limits = []
    for line in lines:
        _, controller, group = line.split(":", 2)
        if controller in files:
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    name = files[controller].format(folder).lstrip("/")
                    limits.append(int((root / "sys/fs/cgroup" / name).read_text()))
    return limits


def chains_that_fit(*, n_cells: int, n_draws: int, chain_bytes: int) -> int:
    """How many chains memory can hold at once, beside `n_draws` kept draws in all.

    Raises InputError, saying what would fit, if not even one can.
    """
    free = max(available_memory(), 0)
    draw_bytes = n_cells * BYTES_PER_CELL_AND_DRAW
    needed = chain_bytes + n_draws * draw_bytes
    if needed <= free:
        return (free - n_draws * draw_bytes) // max(chain_bytes, 1)
    if chain_bytes + draw_bytes <= free:
        remedy = (
            f"{(free - chain_bytes) // draw_bytes:,} kept draws in all would fit, in place of "
            f"{n_draws:,}: lower --draws or --chains"
        )
    else:
        remedy = (
            f"About {n_cells * free // needed:,} of the {n_cells:,} cells would fit: list fewer "
            "in --cells, lower --bins, or use larger machines with --scheduler"
        )
    raise InputError(
        f"This run needs about {needed / GIB:.1f} GiB of memory and {free / GIB:.1f} GiB is free. "
        f"{remedy}."
    )

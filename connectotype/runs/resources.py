"""Sharing this machine's cores and memory among chains."""

from __future__ import annotations

import sys

from connectotype.support.errors import InputError
from connectotype.support.memory import GIB, available_memory

# A kept draw is held by its chain, by the trace, and once more while it is analysed or written.
BYTES_PER_CELL_AND_DRAW = 3 * 8


def available_cores() -> int:
    """The cores that this process may use, within any container's or batch job's limit."""
    import joblib

    return joblib.cpu_count()


def usable_cores(asked: int | None) -> int:
    return min(asked or sys.maxsize, available_cores())


def chains_that_fit(*, n_cells: int, n_draws: int, chain_bytes: int, shared_bytes: int = 0) -> int:
    """How many chains memory can hold at once, beside `n_draws` kept draws and what all share.

    Raises InputError, saying what would fit, if not even one can.
    """
    free = available_memory()
    draw_bytes = n_cells * BYTES_PER_CELL_AND_DRAW
    least = shared_bytes + chain_bytes
    needed = least + n_draws * draw_bytes
    if needed <= free:
        return (free - shared_bytes - n_draws * draw_bytes) // max(chain_bytes, 1)
    if least + draw_bytes <= free:
        remedy = (
            f"{(free - least) // draw_bytes:,} kept draws in all would fit, in place of "
            f"{n_draws:,}. `connectotype fit` sets that with --draws and --chains"
        )
    else:
        remedy = (
            f"About {n_cells * free // needed:,} of the {n_cells:,} cells would fit. Free some "
            "memory or ask for more, or give `connectotype fit` fewer cells in --cells"
        )
    raise InputError(
        f"This run needs about {needed / GIB:.1f} GiB of memory and {free / GIB:.1f} GiB is free. "
        f"{remedy}."
    )

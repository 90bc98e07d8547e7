"""Compiling the loops on an empty state: before there is a model, or PyMC has loaded."""

from __future__ import annotations

from typing import Any

import numpy as np

from connectotype.samplers.partners.block_counts import (
    Adjacency,
    BlockCounts,
    LogTables,
    MovingCells,
    SweepState,
    fill,
)
from connectotype.samplers.partners.kernels.cell_types import move
from connectotype.samplers.partners.kernels.split_merge import split_or_merge
from connectotype.samplers.partners.search.splitting import split_runs

_NONE = np.empty(0, np.int64)
# Each field's NumPy type and number of axes. A test holds them to those of a real state.
_FIELDS = {
    Adjacency: "q1 i1 i2 q0 i1 q1 q2 q2 q1 q1 q1",
    LogTables: "d1 d1 d1 d1 d2 d2 d2 d1 d2 d2 d2 d2 q1 d1 d1 d1 d1 d1 d0",
    BlockCounts: "q1 q1 q2 q1 q1 i1 q2 q2 q2 i2 d2 d1",
    MovingCells: "q1 ?1 q2 q1 q1 q2 q1 q1 q1 q1 q1 d1 q1 q2",
}


def empty_sweep_state() -> SweepState:
    def empty(code: str) -> Any:
        array = np.zeros((0,) * int(code[1]), code[0])
        return array if array.ndim else array.item()

    return SweepState(*(part(*map(empty, codes.split())) for part, codes in _FIELDS.items()))


def compile_moves() -> None:
    fill(empty_sweep_state(), _NONE, _NONE)
    move(empty_sweep_state(), _NONE, _NONE[:, None], 0)
    split_or_merge(empty_sweep_state(), np.empty((0, 2), np.int64), 1.0, np.random.default_rng(0))


def compile_splits() -> None:
    split_runs(empty_sweep_state(), _NONE, np.empty((0, 3), np.int64), 1.0, False, _NONE, _NONE)

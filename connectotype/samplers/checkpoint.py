"""Keeping each chain's progress on disk: one .npz of plain arrays a chain, with no pickle."""

from __future__ import annotations

import json
import math
import time
import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from connectotype.atomic import write_files
from connectotype.samplers.legs import Leg

CHECKPOINT_SECONDS = 30.0


def save_leg(leg: Leg, path: Path) -> None:
    """Write a leg to an .npz file."""
    names = list(leg.draws[0]) if leg.draws else []
    state = leg.state or {}
    header = {
        "tuning_stats": leg.tuning_stats,
        "stats": leg.stats,
        "warnings": leg.warnings,
        "done": leg.done,
        "state": None if leg.state is None else list(state),
        # Shapes differ between draws, which hold the occupied types only.
        "shapes": {name: [draw[name].shape for draw in leg.draws] for name in names},
    }
    arrays = [np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), *state.values()]
    arrays += [np.concatenate([draw[name].ravel() for draw in leg.draws]) for name in names]
    with path.open("wb") as file:
        np.savez(file, *arrays, allow_pickle=False)


def load_leg(path: Path) -> Leg:
    """Read what `save_leg` wrote."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = [archive[f"arr_{number}"] for number in range(len(archive.files))]
    header = json.loads(arrays.pop(0).tobytes())
    state = None if header["state"] is None else {name: arrays.pop(0) for name in header["state"]}
    draws: list[dict[str, np.ndarray]] = [{} for _ in header["stats"]]
    for name, shapes in header["shapes"].items():
        pieces = np.split(arrays.pop(0), np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        for draw, piece, shape in zip(draws, pieces, shapes, strict=True):
            draw[name] = piece.reshape(shape)
    return Leg(
        header["tuning_stats"], header["stats"], draws, header["warnings"], state, header["done"]
    )


class Checkpoints:
    """The checkpoint files of one run.

    Trouble with them never stops sampling. It is told in `warnings`.
    """

    def __init__(self, folder: Path, seconds: float = CHECKPOINT_SECONDS) -> None:
        self.folder = folder
        self.seconds = seconds
        self.warnings: list[str] = []
        self._saved_iterations: dict[int, int] = {}
        self._last_save = time.monotonic()

    def load(self, chain: int) -> Leg:
        """A chain's progress so far: an empty leg if it has none."""
        path = self._path(chain)
        try:
            leg = load_leg(path)
        except FileNotFoundError:
            return Leg()
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
            self.warnings.append(f"{path} was damaged, so chain {chain} began again.")
            return Leg()
        self._saved_iterations[chain] = leg.iterations
        return leg

    def due(self) -> bool:
        return time.monotonic() - self._last_save >= self.seconds

    def save(self, legs: Sequence[Leg]) -> None:
        """Write the chains that have moved since they were last written."""
        for chain, leg in enumerate(legs):
            if leg.iterations == self._saved_iterations.get(chain, 0):
                continue
            try:
                write_files({self._path(chain): partial(save_leg, leg)})
            except OSError as error:
                warning = (
                    f"A checkpoint could not be written to {self.folder} ({error.strerror}). "
                    "Sampling went on, and the last good checkpoint was kept."
                )
                if warning not in self.warnings:
                    self.warnings.append(warning)
            else:
                self._saved_iterations[chain] = leg.iterations
        self._last_save = time.monotonic()

    def _path(self, chain: int) -> Path:
        return self.folder / f"chain-{chain}.npz"

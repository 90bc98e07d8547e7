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

from connectotype.samplers.running.segments import Segment
from connectotype.support.atomic import write_files

CHECKPOINT_SECONDS = 30.0


def save_segment(segment: Segment, path: Path) -> None:
    """Write a segment to an .npz file."""
    names = list(segment.draws[0]) if segment.draws else []
    state = segment.state or {}
    header = {
        "tuning_stats": segment.tuning_stats,
        "stats": segment.stats,
        "warnings": segment.warnings,
        "done": segment.done,
        "state": None if segment.state is None else list(state),
        # Shapes differ between draws, which hold the occupied types only.
        "shapes": {name: [draw[name].shape for draw in segment.draws] for name in names},
    }
    arrays = [np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), *state.values()]
    arrays += [np.concatenate([draw[name].ravel() for draw in segment.draws]) for name in names]
    with path.open("wb") as file:
        np.savez(file, *arrays, allow_pickle=False)


def load_segment(path: Path) -> Segment:
    """Read what `save_segment` wrote."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = [archive[f"arr_{number}"] for number in range(len(archive.files))]
    header = json.loads(arrays.pop(0).tobytes())
    state = None if header["state"] is None else {name: arrays.pop(0) for name in header["state"]}
    draws: list[dict[str, np.ndarray]] = [{} for _ in header["stats"]]
    for name, shapes in header["shapes"].items():
        pieces = np.split(arrays.pop(0), np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        for draw, piece, shape in zip(draws, pieces, shapes, strict=True):
            draw[name] = piece.reshape(shape)
    return Segment(
        header["tuning_stats"], header["stats"], draws, header["warnings"], state, header["done"]
    )


class Checkpoints:
    """The checkpoint files of one run.

    Trouble with them never stops sampling. It is told in `warnings`.
    """

    def __init__(self, folder: Path, seconds: float = CHECKPOINT_SECONDS, part: str = "") -> None:
        self.folder, self.part = folder, part
        self.seconds = seconds
        self.warnings: list[str] = []
        self._saved_iterations: dict[int, int] = {}
        self._last_save = time.monotonic()

    def of_trial(self, name: str) -> Checkpoints:
        """Files of their own, for chains that run before the kept ones."""
        return Checkpoints(self.folder, self.seconds, name.lower().replace(" ", "-") + "-")

    def load(self, chain: int) -> Segment:
        """A chain's progress so far: an empty segment if it has none."""
        path = self._path(chain)
        try:
            segment = load_segment(path)
        except FileNotFoundError:
            return Segment()
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
            self.warnings.append(f"{path} was damaged, so chain {chain} began again.")
            return Segment()
        self._saved_iterations[chain] = segment.iterations
        return segment

    def due(self) -> bool:
        return time.monotonic() - self._last_save >= self.seconds

    def save(self, segments: Sequence[Segment]) -> None:
        """Write the chains that have moved since they were last written."""
        for chain, segment in enumerate(segments):
            if segment.iterations == self._saved_iterations.get(chain, 0):
                continue
            try:
                write_files({self._path(chain): partial(save_segment, segment)})
            except OSError as error:
                warning = (
                    f"A checkpoint could not be written to {self.folder} ({error.strerror}). "
                    "Sampling went on, and the last good checkpoint was kept."
                )
                if warning not in self.warnings:
                    self.warnings.append(warning)
            else:
                self._saved_iterations[chain] = segment.iterations
        self._last_save = time.monotonic()

    def _path(self, chain: int) -> Path:
        return self.folder / f"chain-{self.part}{chain}.npz"

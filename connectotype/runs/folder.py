"""The folder that a fit writes to: who may replace it, and whether a fit may resume in it."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from connectotype.datasets.columns import column_name
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.readers.sources import split_sheet
from connectotype.runs.run import (
    RUN_FILES,
    SUMMARY,
    UNFINISHED,
    Run,
    RunLike,
    read_json,
    read_summary,
    save_run,
    writing,
)
from connectotype.samplers.running.checkpoint import Checkpoints
from connectotype.samplers.settings import Settings
from connectotype.support.atomic import PARTIAL_SUFFIX, write_files
from connectotype.support.errors import InputError, SamplingError

# Long enough for the workers of a killed fit, which share its lock, to notice and end.
LOCK_SECONDS = 5.0
_TRIES = 5
# What may differ under the same settings.
_UNSEEN_CHANGES = {
    "declared_sha256": "the model differs in a likelihood, a prior or a value that they use, "
    "or was declared under another version of PyMC",
    "reference_sha256": "the reference differs",
    "schedule_sha256": "the schedule gives other temperatures",
}


def data_digest(connectome: Connectome, columns: Sequence[str]) -> str:
    """A SHA-256 of all that a model can read: the connectome, with these cell columns."""
    digest = hashlib.sha256()
    known = None if connectome.known_types is None else list(connectome.known_types)
    kinds = {name: graph.directed for name, graph in connectome.graphs.items()}
    table = (
        connectome.cells[[column_name(connectome, each) for each in columns]]
        .astype(str)
        .to_numpy()
        .tolist()
    )
    digest.update(
        json.dumps([list(connectome.cell_ids), known, kinds, table], default=str).encode()
    )
    arrays = [connectome.positions, connectome.distances, connectome.animals, connectome.synapses]
    for graph in connectome.graphs.values():
        arrays += [graph.pre, graph.post, graph.values, graph.unobserved]
    optional = [connectome.sides, *(graph.min_counts for graph in connectome.graphs.values())]
    if any(each is not None and not np.isnan(each).all() for each in optional):
        arrays += optional
    if (scores := connectome.similarity) is not None:
        arrays += [scores.pre, scores.post, scores.values]
    if connectome.neuropils is not None:
        digest.update(json.dumps(connectome.neuropils.tolist()).encode())
    for array in arrays:
        numbers = np.ascontiguousarray([] if array is None else array, dtype="<f8")
        digest.update(str(numbers.shape).encode())
        digest.update(numbers.ravel().data)
    return digest.hexdigest()


def schedule_digest(settings: Settings) -> str:
    """A SHA-256 of the temperatures of tuning, which a schedule's name does not show."""
    shares = [step / max(settings.tune - 1, 1) for step in range(settings.tune)]
    # Processors differ in the last bits of a power.
    temperatures = [f"{float(settings.schedule(share)):.6g}" for share in shares]
    return hashlib.sha256(" ".join(temperatures).encode()).hexdigest()


@dataclass(frozen=True)
class RunFolder:
    """A folder that one fit holds. Get one from `claim_folder`.

    A run's *identity* is what decides its result: ``seed``, ``settings``, ``data_sha256``,
    ``declared_sha256`` and ``schedule_sha256``, with the ``version`` of this package.
    """

    path: Path
    overwrite: bool
    resume: bool
    notes: tuple[str, ...] = ()

    @property
    def checkpoints(self) -> Path:
        return self._identity_file.parent

    @property
    def _identity_file(self) -> Path:
        return self.path / UNFINISHED

    def is_resuming(self) -> bool:
        return self.resume and self._identity_file.exists()

    def seed_to_resume(self, identity: dict[str, Any]) -> int | None:
        """The seed of the unfinished run that this one continues, if there is one."""
        if not self.is_resuming():
            return None
        earlier = read_json(self._identity_file)
        self._require_same(earlier, identity)
        return int(earlier["seed"])

    def holds_finished(self, identity: dict[str, Any]) -> bool:
        """Whether resuming finds this very run complete."""
        if not self.resume or self.is_resuming() or not self._results():
            return False
        try:
            if not (self.path / SUMMARY).exists():
                raise self._occupied()
            summary = read_summary(self.path)
            self._require_same(summary, identity)
        except InputError:
            if self.overwrite:
                return False
            raise
        return bool(summary.get("complete"))

    def begin(self, identity: dict[str, Any], checkpoint_every: float) -> Checkpoints:
        """Mark the start of sampling. Until now nothing in the folder has changed."""
        if not self.is_resuming():
            with writing(self.path):
                self.discard_checkpoints()
                write_files({self._identity_file: json.dumps(identity, indent=2)})
        return Checkpoints(self.checkpoints, checkpoint_every)

    def store(self, run: Run, report: str | None = None) -> None:
        """Write the run. Its checkpoints stay for as long as a chain is unfinished."""
        if not run.summary["complete"] and self._holds_complete_run():
            if run.summary["interrupted"]:
                raise KeyboardInterrupt
            said = " ".join(each["reason"] for each in run.summary["chains"]["failed"][:1])
            raise SamplingError(
                f"The complete run in {self.path} was not replaced, as a chain failed: {said}"
            )
        if self._identity_file.exists() and any(self.checkpoints.glob("chain-*.npz")):
            remedy = "The chains are saved: free some space, and repeat with --resume."
        elif self._identity_file.exists():
            remedy = "No chain could be saved either. Free some space, and repeat with --resume."
        else:
            remedy = "Nothing was saved. Free some space, and repeat the command."
        save_run(run, self.path, remedy, report)
        if run.summary["complete"]:
            self.discard_checkpoints()

    def _holds_complete_run(self) -> bool:
        with suppress(InputError):
            return bool(read_summary(self.path).get("complete"))
        return False

    def discard_if_idle(self) -> None:
        """With nothing to resume, the next try needs no flag."""
        if not any(self.checkpoints.glob("chain-*.npz")):
            self.discard_checkpoints()

    def discard_checkpoints(self) -> None:
        self._identity_file.unlink(missing_ok=True)
        for pattern in ("chain-*.npz", f".*{PARTIAL_SUFFIX}"):
            for path in self.checkpoints.glob(pattern):
                path.unlink()

    def require_free(self) -> None:
        """Refuse to go on where that would replace something unasked."""
        if self.overwrite or self.resume:
            return
        if self._identity_file.exists():
            raise InputError(
                f"{self.path} holds an unfinished run. To finish it, repeat its "
                "`connectotype fit` with --resume. To replace it, add --overwrite."
            )
        if self._results():
            raise self._occupied()

    def _results(self) -> list[str]:
        return [name for name in RUN_FILES if (self.path / name).exists()]

    def _occupied(self) -> InputError:
        return InputError(
            f"{self.path} already holds {', '.join(self._results())}. "
            "Add --overwrite to replace the run, or choose another --out."
        )

    def _require_same(self, earlier: dict[str, Any], identity: dict[str, Any]) -> None:
        before, now = (
            {"seed": each.get("seed"), "version": each.get("version"), **_asked(each)}
            for each in (earlier, identity)
        )
        if now["seed"] is None:
            del now["seed"]
        changes = [
            "the model's code differs"
            if name == "model_sha256"
            else f"{name} was {json.dumps(before.get(name))} and is now {json.dumps(value)}"
            for name, value in now.items()
            if before.get(name) != value
        ]
        if earlier.get("data_sha256") != identity["data_sha256"]:
            changes.append("the data differ")
        elif not changes:
            changes = [
                text
                for name, text in _UNSEEN_CHANGES.items()
                if earlier.get(name) != identity.get(name)
            ]
        if changes:
            raise InputError(
                f"The run in {self.path} cannot be resumed: {'; '.join(changes)}. Repeat its own "
                "command with --resume, or start again with --overwrite in place of --resume."
            )


def require_elsewhere(run: RunLike, out: str | os.PathLike[str] | None) -> None:
    folder = run.folder if isinstance(run, Run) else Path(run)
    if out is not None and folder is not None and Path(out).resolve() == folder.resolve():
        raise InputError(f"{out} is the run that this one builds on. Choose another --out.")


def _asked(identity: dict[str, Any]) -> dict[str, Any]:
    """The settings before any trial changed them."""
    return {**identity.get("settings", {}), **identity.get("choice", {}).get("asked", {})}


@contextmanager
def claim_folder(
    path: Path, overwrite: bool, resume: bool, inputs: Sequence[str] = ()
) -> Iterator[RunFolder]:
    """Make and lock the folder, or refuse. Folders made here go again if they stay empty."""
    own = {(path / name).resolve() for name in RUN_FILES}
    if lost := [each for each in inputs if split_sheet(each)[0].resolve() in own]:
        raise InputError(f"The run would replace its input {lost[0]}. Choose another --out.")
    folder = RunFolder(path, overwrite, resume)
    with ExitStack() as undo:
        with writing(path):
            if path.exists() and not path.is_dir():
                raise InputError(f"{path} is a file. Give --out a folder.")
            tries = (_take(folder, undo) for _ in range(_TRIES))
            if (taken := next(filter(None, tries), None)) is None:
                raise InputError(f"{path} cannot be made. Choose another --out.")
            folder = taken
            folder.require_free()
            probe = path / ".writable"
            write_files({probe: "A full disk refuses this."})
            probe.unlink()
        yield folder


def _take(folder: RunFolder, undo: ExitStack) -> RunFolder | None:
    """None if a command that held the folder until now has removed it."""
    with ExitStack() as held:
        try:
            for made in reversed([folder.checkpoints, folder.path, *folder.path.parents]):
                if not made.exists():
                    made.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, made)
            if _has_locks(folder.checkpoints):
                held.enter_context(_lock(folder))
            else:
                note = f"The disk of {folder.path} has no file locks. Start no second fit there."
                folder = replace(folder, notes=(note,))
            if folder.notes or (folder.checkpoints / "lock").exists():
                undo.callback(_remove_if_empty, folder.checkpoints)
                undo.enter_context(held.pop_all())
                return folder
        except FileNotFoundError:
            pass
    return None


def _has_locks(folder: Path) -> bool:
    """Many network file systems have none. `FileLock` can take that for a lock that is held."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as unshared:
        try:
            fcntl.flock(unshared, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def _lock(folder: RunFolder) -> Iterator[None]:
    path = folder.checkpoints / "lock"
    lock = FileLock(path, timeout=LOCK_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another fit is writing to {folder.path}. Wait for it, or choose another --out."
        ) from None
    try:
        yield
    finally:
        # First, so that whoever waits on this file sees that it is gone, and makes a new one.
        with suppress(OSError):
            path.unlink()
        lock.release()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()

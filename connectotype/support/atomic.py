"""Replacing files so that a crash or a full disk leaves the old ones whole."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Protocol

PARTIAL_SUFFIX = ".partial"


class Writer(Protocol):
    """Writes one file at the path that it is given."""

    def __call__(self, path: Path, /) -> object: ...


def write_files(contents: Mapping[Path, str | Writer]) -> None:
    """Write every file beside its place, and only then move them all in, in order.

    Text is written as UTF-8 with its line ends untouched.
    """
    staged = {path: path.with_name(f".{path.name}{PARTIAL_SUFFIX}") for path in contents}
    try:
        for path, content in contents.items():
            if isinstance(content, str):
                staged[path].write_bytes(content.encode())
            else:
                content(staged[path])
            # Without this a power cut can leave the new name on an empty file.
            with staged[path].open("rb+") as file:
                os.fsync(file.fileno())
        try:
            _move_in(staged)
        except KeyboardInterrupt:
            _move_in(staged)  # Half of the files would be worse than either all or none.
            raise
    finally:
        for partial in staged.values():
            with suppress(OSError):
                partial.unlink()


def _move_in(staged: Mapping[Path, Path]) -> None:
    for path, partial in staged.items():
        if partial.exists():
            partial.replace(path)

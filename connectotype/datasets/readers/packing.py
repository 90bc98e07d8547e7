"""Open a file that may be compressed, going by its first bytes and not by its name."""

from __future__ import annotations

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from connectotype.support.errors import InputError

_SAMPLE_BYTES = 2**22
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
ZIP = b"PK\x03\x04"


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn a failure to read or unpack into a message."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Name a file in it.") from None
    except PermissionError:
        raise InputError(f"{name} may not be read. Check its permissions.") from None
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise damaged(name, error) from None


def damaged(name: str, error: object) -> InputError:
    reason = (str(error).splitlines() or [type(error).__name__])[0][:200]
    return InputError(f"{name} is cut off or damaged ({reason}). Download or export it again.")


@contextmanager
def unpacked(path: Path, name: str) -> Iterator[IO[bytes]]:
    """The file's content, unpacked as it is read."""
    with explained(name), path.open("rb") as raw, _unpack(raw, name) as stream:
        yield stream


def estimate_size(path: Path, name: str) -> tuple[float, float]:
    """Unpacked bytes and lines, extrapolated from the start of the file."""
    with explained(name), path.open("rb") as raw, _unpack(raw, name) as stream:
        n_bytes = n_lines = 0
        # Unpackers read ahead, so a tightly packed file needs a longer look.
        while raw.tell() < _SAMPLE_BYTES and n_bytes < 64 * _SAMPLE_BYTES:
            if not (sample := stream.read(_SAMPLE_BYTES)):
                return n_bytes, n_lines
            n_bytes += len(sample)
            n_lines += sample.count(b"\n") or sample.count(b"\r")
        scale = path.stat().st_size / raw.tell() if raw.tell() else 1
    return n_bytes * scale, n_lines * scale


@contextmanager
def _unpack(raw: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    start = raw.read(10)
    raw.seek(0)
    with ExitStack() as stack:
        for magic, opener in _OPENERS.items():
            if start.startswith(magic):
                raw = stack.enter_context(opener(raw))
        if start.startswith(ZIP):
            archive = stack.enter_context(zipfile.ZipFile(raw))
            members = [
                member
                for member in archive.namelist()
                if not member.endswith(("/", ".DS_Store")) and not member.startswith("__MACOSX/")
            ]
            if len(members) != 1:
                raise InputError(
                    f"{name} is an archive of {len(members)} files. Unpack it and name one, "
                    "or save the table as CSV or xlsx."
                )
            try:
                raw = stack.enter_context(archive.open(members[0]))
            except RuntimeError:
                raise InputError(f"{name} is encrypted or oddly packed. Unpack it.") from None
        yield raw

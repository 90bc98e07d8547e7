"""Open a file, packed or not as its name says, and explain a failure to read it."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import charset_normalizer
import fsspec

from connectotype.datasets.readers import limits
from connectotype.support.errors import InputError

_SAMPLE_BYTES = 2**24
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


@contextmanager
def explained(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser of this `kind` of file lets through into a message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles, ports and the like, which hold no data
            yield
    except (InputError, MemoryError):
        raise
    except PermissionError:
        raise InputError(f"{name} may not be read. Check its permissions.") from None
    except UnicodeError as error:
        raise InputError(
            f"{name} is cut off, or is not all in one encoding ({error}). Save it as UTF-8, or "
            "name its encoding, as in --encoding cp1252."
        ) from None
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{name} is cut off or damaged, or is not the {kind} that its name says "
            f"({cause[:200]}). Download or export it again."
        ) from None


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    # A path is one local file, whatever brackets or colons it holds.
    with fsspec.core.OpenFile(fsspec.filesystem("file"), str(path), compression="infer") as stream:
        yield stream


def sampled(path: Path) -> tuple[bytes, float]:
    """The start of a file's content, and about how many times as long the whole is."""
    opened = fsspec.core.OpenFile(fsspec.filesystem("file"), str(path), compression="infer")
    with opened as stream:
        sample = stream.read(_SAMPLE_BYTES)
        if len(sample) < _SAMPLE_BYTES:
            return sample, 1
        scale = path.stat().st_size / opened.fobjects[0].tell()
    return sample.rstrip(bytes(range(128, 256))), scale  # not half a character


def encoding_of(sample: bytes, name: str, given: str | None, notes: list[str]) -> str:
    allowed = [*_ENCODINGS[:-1], given] if given else _ENCODINGS
    fitting = charset_normalizer.from_bytes(sample, cp_isolation=allowed, threshold=100)
    # Text that is valid UTF-8 is so, even where another reading looks tidier.
    found = min(fitting, key=lambda each: not each.encoding.startswith("utf"), default=None)
    is_assumed = found is not None and found.encoding == "cp1252" and not given
    # Western text has an accent here and there, and no whole words of them.
    if found is None or re.search("\0|[^\0-\x7f]{3}" if is_assumed else "\0", str(found)):
        raise InputError(
            f"{name} is damaged, or is not text in {given or 'Unicode or Windows-1252'}. End its "
            "name as its format does, such as .csv.gz, .xlsx or .parquet, or give --encoding."
        )
    if is_assumed and not sample.isascii():
        line = next(each for each in str(found).splitlines() if not each.isascii())
        notes.append(
            f"{name} is not UTF-8, and was read as Windows-1252: {line.strip()[:60]!r}. "
            "If that looks wrong, give --encoding."
        )
    return "utf-8-sig" if found.encoding == "utf_8" and found.bom else found.encoding


def read_text(path: Path, name: str, kind: str, encoding: str | None, notes: list[str]) -> str:
    """All the text of a file that is parsed at once."""
    sample, scale = sampled(path)
    size = len(sample) * scale
    limits.check_bytes(name, size, document=True)
    limits.check_memory(name, size, 20, f"bytes of {kind}", "Save the edges as CSV or Parquet.")
    with unpacked(path) as stream:
        text = io.TextIOWrapper(stream, encoding_of(sample, name, encoding, notes))
        return text.read(limits.MAX_DOCUMENT_BYTES)

"""The process that a command runs in: how it is set up, and how a failure ends it."""

from __future__ import annotations

import atexit
import errno
import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from connectotype.support.errors import InputError, SamplingError
from connectotype.support.memory import is_out_of_memory

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_MEMORY = (
    "Memory ran out. Close other programs, raise the limit of the batch job, container or "
    "`ulimit`, or study fewer cells."
)


def set_up_process() -> None:
    """What only a command may do, since it changes the whole process."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Ids come out as they went in, whatever the locale.
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    if not sys.warnoptions:
        _silence_libraries()
    # Batch systems ask a job to stop with SIGTERM. Save its progress, as for Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Searching the libraries' objects for garbage would add seconds to loading and to the exit.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)


@contextmanager
def failing_in_one_line() -> Iterator[None]:
    """Exit with 2 for a user's mistake and 1 for a failure, and say why."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()  # Left to the exit, a failure would be Python's to report.
    except InputError as error:
        _fail(str(error), 2)
    except SamplingError as error:
        _fail(str(error), 1)
    except Exception as error:
        if is_out_of_memory(error):
            _fail(_NO_MEMORY, 1)
        if not (isinstance(error, OSError) and error.errno):
            raise
        _drop_unwritten_output()
        if error.errno == errno.EPIPE:  # The reader, such as `head`, has all it wants.
            sys.exit(1)
        cause = os.strerror(error.errno)
        if error.errno in _NO_ROOM:
            place = error.filename or "The output, or a temporary file,"
            _fail(f"{place} cannot be written ({cause}). Free some space, and try again.", 1)
        _fail(f"{error.filename}: {cause}." if error.filename else f"{cause}.", 1)


def _drop_unwritten_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _silence_libraries() -> None:
    """Their warnings are for programmers, who get them back with PYTHONWARNINGS=default."""
    logging.disable(logging.CRITICAL)
    # Some libraries reset the filters as they load, so filters alone would not do.
    warnings.showwarning = lambda *_, **__: None
    os.environ["PYTHONWARNINGS"] = "ignore"  # For workers that are not forked.


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)

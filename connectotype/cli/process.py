"""The process that a command runs in: how it is set up, and how a failure ends it."""

from __future__ import annotations

import atexit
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

from connectotype.errors import InputError, SamplingError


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
        yield
    except InputError as error:
        _fail(str(error), 2)
    except MemoryError:
        _fail("Memory ran out. Close other programs, or use fewer --cores or fewer cells.", 1)
    except SamplingError as error:
        _fail(str(error), 1)


def _silence_libraries() -> None:
    """Their warnings are for programmers, who get them back with PYTHONWARNINGS=default."""
    logging.disable(logging.CRITICAL)
    # Some libraries reset the filters as they load, so filters alone would not do.
    warnings.showwarning = lambda *_, **__: None
    os.environ["PYTHONWARNINGS"] = "ignore"  # For workers that are not forked.


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)

"""Let the libraries load under a read-only home, as in containers and on compute nodes.

PyTensor and ArviZ fail at import if they cannot write there, and Matplotlib warns. They are lent a
folder that goes with the process.
"""

import atexit
import functools
import os
import shutil
import sys
import tempfile
import uuid
import warnings
from contextlib import suppress
from datetime import date
from importlib import import_module
from pathlib import Path

from platformdirs import user_cache_dir


def lend_caches() -> None:
    """Call before any is imported."""
    with suppress(OSError):
        _stamp_for_arviz()
    if sys.platform != "linux":
        return
    home = Path(os.path.expanduser("~"))
    with suppress(OSError):  # Without a temporary folder, files can still be read.
        if "pytensor" not in sys.modules and not _writable(home / ".pytensor"):
            _lend_to_pytensor()
        cache = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
        config = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config")
        own = (_writable(each / "matplotlib") for each in (config, cache))
        if "matplotlib" not in sys.modules and not os.environ.get("MPLCONFIGDIR") and not all(own):
            _lend_to_matplotlib(config / "matplotlib" / "matplotlibrc")
        if "arviz" not in sys.modules and not _writable(cache / "arviz"):
            _lend_to_arviz()


def _stamp_for_arviz() -> None:
    """ArviZ 0.23 notes the day at import, by a rename that fails if two jobs start together."""
    from connectotype.support.compat import ARVIZ_1

    stamp, today = Path(user_cache_dir("arviz", "arviz"), "daily_warning"), str(date.today())
    if not ARVIZ_1 and not (stamp.exists() and stamp.read_text() == today):
        stamp.parent.mkdir(parents=True, exist_ok=True)
        own = stamp.with_suffix(f".{uuid.uuid4().hex}")
        own.write_text(today)
        own.replace(stamp)


def _writable(folder: Path) -> bool:
    """Whether it can be written, or made."""
    nearest = next(filter(os.path.exists, (folder, *folder.parents)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _lend_to_pytensor() -> None:
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    paths = os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)
    files = filter(os.path.isfile, map(os.path.expanduser, paths))
    settings = [flags, *(Path(file).read_text(errors="replace") for file in files)]
    if not any("compiledir" in each for each in settings):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_scratch()}".lstrip(",")


def _lend_to_matplotlib(settings: Path) -> None:
    os.environ["MPLCONFIGDIR"] = _scratch()
    if os.path.isfile(settings):
        shutil.copy(settings, _scratch())


def _lend_to_arviz() -> None:
    """Only while it loads, since downloads that are in the true cache must still be found."""
    from connectotype.support.compat import ARVIZ_1

    if ARVIZ_1:
        return
    before = os.environ.get("XDG_CACHE_HOME")
    os.environ["XDG_CACHE_HOME"] = _scratch()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # Its notice of the day.
            import_module("arviz")
    finally:
        if before is None:
            del os.environ["XDG_CACHE_HOME"]
        else:
            os.environ["XDG_CACHE_HOME"] = before


@functools.cache
def _scratch() -> str:
    folder, owner = tempfile.mkdtemp(prefix="connectotype-"), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)

    return folder

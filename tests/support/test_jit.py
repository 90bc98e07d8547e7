"""Each test writes a small package, and imports it afresh as a new process would."""

import importlib
import sys
import tempfile

import pytest

from connectotype.support import jit

FILES = {
    "__init__": "",
    "callee": """
from typing import NamedTuple
from connectotype.support.jit import jit
STEP = 1
class Pair(NamedTuple):
    first: int
    second: int
@jit(nogil=True)
def raised(x):
    return x + STEP
@jit
def unrelated(x):
    return x - 5
""",
    "caller": """
from connectotype.support.jit import jit
from loops import callee
@jit
def total(pair):
    return doubled(pair.first)
@jit
def doubled(x):
    return 2 * callee.raised(x)
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops").mkdir()
    for name, text in FILES.items():
        (tmp_path / "loops" / f"{name}.py").write_text(text)
    yield tmp_path / "loops"
    forget()


def forget():
    for name in ("loops", "loops.callee", "loops.caller"):
        sys.modules.pop(name, None)


def call():
    """The answer, and whether it came from the cache."""
    forget()
    caller = importlib.import_module("loops.caller")
    answer = caller.total(caller.callee.Pair(first=10, second=20))
    return answer, bool(caller.total.stats.cache_hits)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("x + STEP", "x - STEP", (18, False)),
        ("STEP = 1", "STEP = 2", (24, False)),
        ("first: int\n    second", "second: int\n    first", (22, False)),
        ("nogil=True", "fastmath=True", (22, False)),
        ("x - 5", "x - 6", (22, True)),
        ("STEP = 1", "# A remark.\nSTEP = 1", (22, True)),
    ],
)
def test_only_a_change_to_what_it_uses_compiles_a_function_again(package, old, new, expected):
    assert call() == (22, False)
    (package / "callee.py").write_text(FILES["callee"].replace(old, new))
    assert call() == expected
    assert jit.is_cached(sys.modules["loops.caller"].total)


def test_a_damaged_cache_is_replaced(package):
    call()
    for path in (package.parent / "cache").rglob("*.nb?"):
        path.write_bytes(b"cut short")
    assert [call(), call()] == [(22, False), (22, True)]


def test_with_nowhere_to_write_it_runs_and_says_so_once(package, monkeypatch, caplog):
    def refuse(*args, **kwargs):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setenv("XDG_CACHE_HOME", str(package.parent / "home"))
    jit._say_nothing_is_kept.cache_clear()
    assert [call(), call()] == [(22, False), (22, False)]
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1
    assert not jit.is_cached(sys.modules["loops.caller"].total)
    assert not jit.can_cache(sys.modules["loops.caller"].total)

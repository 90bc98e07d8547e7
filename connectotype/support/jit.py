"""`jit`, the decorator of every compiled loop: Numba's `njit` with a cache that can be trusted.

Numba's own cache watches only the file of the function. It goes stale when a callee, a constant or
a named tuple changes in another file, and it fails at import where nothing can be written.
"""

import functools
import hashlib
import inspect
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any, cast

import numba
import numpy as np
from numba.core import caching

_log = logging.getLogger(__name__)


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile as `numba.njit(**options)` does, and keep the result between processes.

    A function is compiled again only when it changes, or something that it uses does.
    """
    if function is None:
        return functools.partial(jit, **options)
    dispatcher: Any = numba.njit(**options)(function)
    if numba.extending.is_jitted(dispatcher):
        cast(Any, dispatcher)._cache = _Cache(dispatcher)
    return dispatcher


_PLAIN = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
#: For loops that make no arrays. Python calls only an `outer` one, and without wrappers an `inner`
#: one compiles in a third of the time.
inner = jit(fastmath={"contract", "reassoc", "arcp", "nsz"}, no_cpython_wrapper=True, **_PLAIN)
outer = jit(nogil=True, **_PLAIN)


def is_cached(dispatcher: Any) -> bool:
    """Whether an earlier process has left this function compiled, as it is written now."""
    with suppress(Exception):
        return bool(dispatcher._cache.files._cache_file._load_index())
    return False


def can_cache(dispatcher: Any) -> bool:
    """Whether there is a folder in which to keep it."""
    return dispatcher._cache.files is not None


class _Cache(caching.NullCache):
    """Opens its files at the first call, by when every callee is defined."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    @functools.cached_property
    def files(self) -> Any:
        try:
            return _Files(self.dispatcher)
        except RuntimeError:
            return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if self.files is None:
            return None
        try:
            return self.files.load_overload(sig, target_context)
        except Exception:
            # A damaged file, or one that names a class that is gone.
            with suppress(OSError):
                self.files.flush()
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self.files is not None:
            with suppress(OSError):
                return self.files.save_overload(sig, cres)
        _say_nothing_is_kept()


@functools.cache
def _say_nothing_is_kept() -> None:
    _log.warning(
        "Compiled code cannot be saved here, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to."
    )


class _Files(caching.FunctionCache):
    """Numba's files, named after what the function depends on and not after its line and date."""

    def __init__(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        super().__init__(function)
        digest = hashlib.sha256()
        for part in _describe(dispatcher, function.__module__.partition(".")[0], (), set()):
            digest.update(part.encode() + b"\0")
        module = function.__module__.rpartition(".")[2]
        name = f"{module}.{function.__name__}-{digest.hexdigest()[:16]}"
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, f"{name}.{sys.implementation.cache_tag}", source_stamp=None
        )

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba takes two named tuples of one class for equal, whatever the order of their fields.
        return sig, codegen.magic_tuple(), tuple(_fields(getattr(sig, "args", sig)))


def _fields(types: Any) -> Iterator[tuple[str, ...]]:
    for each in types:
        yield tuple(getattr(each, "fields", ()))
        if isinstance(each, numba.types.BaseTuple):
            yield from _fields(cast(Any, each).types)
        elif isinstance(getattr(each, "dtype", None), numba.types.BaseTuple):
            yield from _fields([each.dtype])


def _describe(value: Any, package: str, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """All that compiling `value` would read from `package`. `names` are attributes in use."""

    def each_of(*values: Any, names: tuple[str, ...] = names) -> Iterator[str]:
        yield f"{len(values)} values"
        for each in values:
            yield from _describe(each, package, names, seen)

    if isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames, value.co_argcount))
        yield from each_of(*value.co_consts)
    elif isinstance(value, tuple):
        yield repr(getattr(value, "_fields", ()))
        yield from each_of(*value)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif not callable(value) and not isinstance(value, ModuleType):
        yield repr(value)
    else:
        module = value.__name__ if isinstance(value, ModuleType) else _module_of(value)
        yield f"{module}.{getattr(value, '__name__', '')}"
        key = (id(value), names if isinstance(value, ModuleType) else ())
        if module.partition(".")[0] != package or key in seen:
            return
        seen.add(key)
        if isinstance(value, ModuleType):
            yield from each_of(*(vars(value)[name] for name in names if name in vars(value)))
            return
        if isinstance(value, type) and hasattr(value, "_fields"):
            yield repr((value._fields, getattr(value, "_field_defaults", None)))
            return
        if numba.extending.is_jitted(value):
            options = sorted({**value.targetoptions, **value.locals}.items())
            yield repr([(k, sorted(v) if isinstance(v, set) else v) for k, v in options])
        else:
            # An overload or an intrinsic: what is compiled for it is elsewhere in its file.
            yield inspect.getsource(sys.modules[module])
        function = getattr(value, "py_func", value)
        if inspect.isfunction(function):
            used = tuple(_names_in(function.__code__))
            yield from each_of(
                function.__code__,
                function.__defaults__,
                *(cell.cell_contents for cell in function.__closure__ or ()),
                *(function.__globals__[name] for name in used if name in function.__globals__),
                names=used,
            )


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _module_of(value: Any) -> str:
    return getattr(value, "__module__", None) or ""

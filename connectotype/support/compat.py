"""Where PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1 differ."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    import xarray as xr

ARVIZ_1 = not version("arviz").startswith("0.")
_HINT = ("not stored for each pair", "call connectotype.analysis.with_log_likelihood first")
#: Each gives a step for `offer_step`. The root of the package, above all layers, fills it.
STEP_LOADERS: list[Callable[[], type]] = []


def make_trace(groups: Mapping[str, xr.Dataset]) -> Any:
    """An InferenceData on ArviZ 0.23, a DataTree on ArviZ 1."""
    import xarray as xr

    if "log_likelihood" not in groups and "log_likelihood" in groups.get("sample_stats", ()):
        # Without this group `az.loo` would score each draw's total as one observation. With two
        # variables in it, it raises an error that quotes their names.
        groups = {**groups, "log_likelihood": xr.Dataset(dict.fromkeys(_HINT, float("nan")))}
    if ARVIZ_1:
        return xr.DataTree.from_dict(dict(groups))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz as az

    return cast(Any, az).InferenceData(**groups)


def trace_groups(trace: Any) -> dict[str, xr.Dataset]:
    """The groups of either kind of trace."""
    if hasattr(trace, "children"):
        return {name: node.to_dataset() for name, node in trace.children.items()}
    return {name: trace[name] for name in trace}


def save_trace(trace: Any, path: str | PathLike[str]) -> None:
    """Write a compressed netCDF file that both versions of ArviZ open."""
    from xarray.backends import H5NetCDFStore

    for index, (name, group) in enumerate(trace_groups(trace).items()):
        large = [key for key, array in group.data_vars.items() if array.size > 1000]
        encoding = {key: {"zlib": True, "complevel": 1} for key in large}
        # `to_netcdf` would import all of Dask's cluster code, only to choose a lock.
        lock = threading.RLock()
        with H5NetCDFStore.open(path, "a" if index else "w", group=name, lock=lock) as store:
            group.drop_encoding().dump_to_store(store, encoding=encoding)


def load_trace(path: str | PathLike[str], *, for_arviz: bool = True) -> Any:
    """Read a trace into memory, leaving no file open. Unless `for_arviz`, as a plain DataTree."""
    import xarray as xr

    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return make_trace(trace_groups(tree.load())) if for_arviz else tree.load()


@contextmanager
def arviz_without_numba() -> Iterator[None]:
    """ArviZ 0.23 would compile a variance in every process, to take it of a few chain means."""
    if ARVIZ_1:
        yield
        return
    switch = import_module("arviz.utils").Numba
    before, switch.numba_flag = switch.numba_flag, False
    try:
        yield
    finally:
        switch.numba_flag = before


def run_in_python(op_class: type) -> None:
    """Let PyMC 6's Numba backend call an operation's `perform` without a warning."""
    if version("pytensor").startswith("2."):
        return
    from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

    @numba_funcify.register(op_class)
    def _(op: Any, node: Any, **options: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return generate_fallback_impl(op, node, **options)


def offer_step() -> None:
    """Have a bare `pm.sample()` pick `AnnealedStep`, whatever was imported and in whatever order.

    Declaring a model calls this, and learns nothing of the samplers by it.
    """
    import pymc as pm

    # PyMC 5 reads the list at its root, which other packages replace with a copy as they load.
    lists = pm.step_methods.STEP_METHODS, vars(pm).get("STEP_METHODS", [])
    for step in (load() for load in STEP_LOADERS):
        for methods in (each for each in lists if step not in each):
            methods.insert(0, step)  # A tie in competence goes to the earlier entry.


class StartsChains:
    """Gives a step method one hook, `start_chain`, for the start of every chain.

    PyMC 5 calls `set_rng` and does not say how long tuning is; PyMC 6 calls `setup_chain`.
    """

    def start_chain(self, rng: Any, tune: int | None) -> None:
        raise NotImplementedError

    def set_rng(self, rng: Any) -> None:
        self.start_chain(rng, None)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self.start_chain(rng, tune)

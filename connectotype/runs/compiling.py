"""The first run after an install: saying that it compiles, and doing so beside other work."""

from __future__ import annotations

import sys

import numpy as np

from connectotype.forking import in_background


def compile_ahead() -> None:
    """Compile what sums up a fit on a spare core, while this one loads PyMC and the sampler."""
    from connectotype.analysis.grouping import consensus_moves
    from connectotype.jit import can_cache, is_cached

    if can_cache(consensus_moves.merge) and not is_cached(consensus_moves.merge):
        in_background(_rehearse)


def _rehearse() -> None:
    from connectotype.analysis.grouping.consensus import consensus
    from connectotype.wiring.evidence import silhouette
    from connectotype.wiring.profiles import indicator

    types = np.random.default_rng(0).integers(3, size=(2, 2, 12))
    silhouette([indicator(np.arange(12), 12)], types[0, 0])
    consensus(types)


def note_on_compiling() -> str | None:
    """What to say if no kernel that a chain uses has been kept from an earlier run."""
    from numba.extending import is_jitted

    from connectotype.jit import can_cache, is_cached

    kernels = [
        value
        for name, module in list(sys.modules.items())
        if name.startswith("connectotype.samplers.")
        for value in vars(module).values()
        if is_jitted(value) and value.py_func.__module__ == name
    ]
    if any(map(is_cached, kernels)):
        return None
    if all(map(can_cache, kernels)):
        return "Compiling the sampler: up to half a minute, on the first run only."
    return (
        "Compiling the sampler: up to half a minute, on every run until NUMBA_CACHE_DIR names a "
        "folder that you can write to."
    )

"""The first run after an install: saying that it compiles, and doing so beside other work."""

from __future__ import annotations

import sys
from multiprocessing.process import BaseProcess

import numpy as np

from connectotype.support.forking import in_background

FIRST_RUN = "Compiling the sampler: up to half a minute, on the first run only."


def compile_ahead(*, partners: bool) -> list[BaseProcess]:
    """Compile in the background while PyMC loads. Returns the workers that chains must wait for."""
    from connectotype.analysis.grouping import consensus_moves
    from connectotype.support.jit import can_cache, is_cached

    def is_due(kernel: object) -> bool:
        return can_cache(kernel) and not is_cached(kernel)

    if partners:
        from connectotype.samplers.partners import precompile

        if is_due(precompile.split_runs):
            # Splits come last, by when the loops that they share with moves have been kept.
            return [
                *in_background(precompile.compile_moves),
                *in_background(_compile_summing_up, precompile.compile_splits),
            ]
        if is_cached(precompile.split_runs):
            # Loaded here, they serve the workers of every stage.
            precompile.compile_moves()
            precompile.compile_splits()
    if is_due(consensus_moves.merge):
        in_background(_compile_summing_up)
    return []


def _compile_summing_up() -> None:
    from connectotype.analysis.grouping.consensus import consensus
    from connectotype.wiring.evidence import silhouette
    from connectotype.wiring.profiles import indicator

    types = np.random.default_rng(0).integers(3, size=(2, 2, 12))
    silhouette([indicator(np.arange(12), 12)], types[0, 0])
    consensus(types)


def note_on_compiling() -> str | None:
    """What to say if no kernel that a chain uses has been kept from an earlier run."""
    from numba.extending import is_jitted

    from connectotype.support.jit import can_cache, is_cached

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
        return FIRST_RUN
    return (
        "Compiling the sampler: up to half a minute, on every run until NUMBA_CACHE_DIR names a "
        "folder that you can write to."
    )

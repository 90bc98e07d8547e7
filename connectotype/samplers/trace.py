"""Assemble the draws of chains into the trace that `pm.sample` would give, less idle slots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from connectotype.models.names import GUESSES, SLOT_DIMS
from connectotype.support.compat import make_trace

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

Chains = Sequence[Sequence[Mapping[str, Any]]]


def build_trace(
    model: CompiledModel, draws: Chains, stats: Chains, tuning_stats: Chains | None = None
) -> Any:
    """Outer lists are chains. Past a draw's occupied types, its blocks hold NaN."""
    groups = {
        "posterior": _stacked(draws, model.dims, model.coords),
        "sample_stats": _stacked(stats, {}, {}),
        "constant_data": constant_data(model.data),
    }
    if tuning_stats and tuning_stats[0]:
        groups["warmup_sample_stats"] = _stacked(tuning_stats, {}, {})
    return make_trace(groups)


def constant_data(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset(
        {
            name: ([f"{name}_dim_{axis}" for axis in range(array.ndim)], array)
            for name, array in arrays.items()
        }
    )


def _stacked(
    chains: Chains, dims: Mapping[str, Sequence[str | None]], coords: Mapping[str, Any]
) -> xr.Dataset:
    variables = {}
    for name in (each for each in chains[0][0] if each != GUESSES):
        array = _padded([np.asarray(draw[name]) for chain in chains for draw in chain])
        own = dims.get(name) or [None] * (array.ndim - 1)
        names = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(own)]
        shape = len(chains), len(chains[0]), *array.shape[1:]
        variables[name] = (["chain", "draw", *names], array.reshape(shape))
    dataset = xr.Dataset(variables)
    labels = {dim: list(each) for dim, each in coords.items() if dim in dataset.dims and each}
    numbered = {
        dim: np.arange(dataset.sizes[dim])
        for dim in ("chain", "draw", *SLOT_DIMS)
        if dim in dataset.dims
    }
    return dataset.assign_coords(labels | numbered)


def _padded(arrays: list[np.ndarray]) -> np.ndarray:
    shapes = {array.shape for array in arrays}
    if len(shapes) == 1:
        return np.stack(arrays)
    padded = np.full((len(arrays), *np.max(list(shapes), axis=0)), np.nan)
    for row, array in zip(padded, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return padded

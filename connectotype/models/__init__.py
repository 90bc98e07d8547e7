"""Declare models. Names load on first use, because most of them import PyMC."""

from importlib import import_module
from typing import Any

_HOMES = {
    "BLOCKS": "names",
    "CRP": "priors",
    "CellFactor": "priors",
    "Feature": "likelihoods",
    "Grid": "priors",
    "LIKELIHOODS": "names",
    "TYPES": "names",
    "Wiring": "likelihoods",
    "build_model": "building",
    "depth_profile": "features",
    "simulate": "simulation",
    "soma_depth": "features",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

"""Discover cell types and their wiring rules in a connectome.

The public names are those in `__all__` here and in `connectotype.analysis`. Each is loaded when
first used, so that reading a connectome does not wait for PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "BLOCKS",
    "CRP",
    "LIKELIHOODS",
    "TYPES",
    "AnnealedStep",
    "CellFactor",
    "Connectome",
    "Feature",
    "Graph",
    "Grid",
    "InputError",
    "ModelError",
    "Run",
    "SamplingError",
    "Wiring",
    "analysis",
    "build_model",
    "combine_animals",
    "compare",
    "cross_validate",
    "depth_profile",
    "describe",
    "fit",
    "load_dataset",
    "open_run",
    "predict",
    "read_connectome",
    "report",
    "simulate",
    "simulated_tissue",
    "soma_depth",
    "synthetic_graph",
]

_HOMES = {
    "AnnealedStep": "samplers.step",
    "Connectome": "datasets.connectome",
    "Graph": "datasets.connectome",
    "InputError": "errors",
    "LIKELIHOODS": "models",
    "ModelError": "errors",
    "Run": "run",
    "SamplingError": "samplers.legs",
    "combine_animals": "datasets",
    "compare": "results",
    "cross_validate": "cross_validation",
    "describe": "datasets",
    "fit": "fitting",
    "load_dataset": "datasets",
    "open_run": "run",
    "predict": "results",
    "read_connectome": "datasets",
    "report": "results",
    "simulated_tissue": "datasets",
    "synthetic_graph": "datasets",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "analysis":
        return import_module(".analysis", __name__)
    if name not in _HOMES:
        # A modelling name. Importing the step registers it, so that a bare pm.sample() picks it.
        import_module(".samplers.step", __name__)
    globals()[name] = getattr(import_module(f".{_HOMES.get(name, 'models')}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if TYPE_CHECKING:
    from connectotype import analysis
    from connectotype.cross_validation import cross_validate
    from connectotype.datasets import (
        combine_animals,
        describe,
        load_dataset,
        read_connectome,
        simulated_tissue,
        synthetic_graph,
    )
    from connectotype.datasets.connectome import Connectome, Graph
    from connectotype.errors import InputError, ModelError
    from connectotype.fitting import fit
    from connectotype.models import (
        BLOCKS,
        CRP,
        LIKELIHOODS,
        TYPES,
        CellFactor,
        Feature,
        Grid,
        Wiring,
        build_model,
        depth_profile,
        simulate,
        soma_depth,
    )
    from connectotype.results import compare, predict, report
    from connectotype.run import Run, open_run
    from connectotype.samplers.legs import SamplingError
    from connectotype.samplers.step import AnnealedStep

"""What a modeller writes with. This package declares models, and never samples them.

priors        `CRP`, `Grid`, `CellFactor` and `AnimalNumber`
likelihoods   `Wiring` for a graph, `Feature` for single cells
partners      `Partners` and `Trait`, whose blocks are integrated out; see also `partner_priors`
features      soma depth and depth profiles, written with `Feature`
simulation    a connectome drawn from any model
declaration   what those leave on a PyMC model
signpost      a warning from the PyMC functions that cannot see a graph
record        what they leave in a trace
names         names that models, samplers and traces share
ready/        the families that ship, in those same words
counts/       bins, cases and the tables of counts
formulas/     a declared likelihood as something to evaluate
compiled/     a declared model, checked and frozen for a sampler

Names load on first use, because most of them import PyMC.
"""

from typing import TYPE_CHECKING

from connectotype.lazy import lazy_names

if TYPE_CHECKING:
    from connectotype.models.features import depth_profile, soma_depth
    from connectotype.models.likelihoods import Feature, Wiring
    from connectotype.models.names import BLOCKS, TYPES
    from connectotype.models.partner_priors import Coarsening, Resemblance
    from connectotype.models.partners import Partners, Trait
    from connectotype.models.priors import CRP, AnimalNumber, CellFactor, Grid
    from connectotype.models.ready.building import build_model
    from connectotype.models.ready.choices import LIKELIHOODS
    from connectotype.models.simulation import simulate

__all__ = [
    "BLOCKS",
    "CRP",
    "LIKELIHOODS",
    "TYPES",
    "AnimalNumber",
    "CellFactor",
    "Coarsening",
    "Feature",
    "Grid",
    "Partners",
    "Resemblance",
    "Trait",
    "Wiring",
    "build_model",
    "depth_profile",
    "simulate",
    "soma_depth",
]

__getattr__, __dir__ = lazy_names(__name__)

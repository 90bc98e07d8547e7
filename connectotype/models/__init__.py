"""What a modeller writes with. This package declares models, and never samples them.

priors        `CRP`, `Grid`, `CellFactor` and `AnimalNumber`
choices       the ready-made models and their options by name, without PyMC
evidence      what every kind of likelihood does as it is declared
features      a column of the cell table as evidence, in any model
declaration   what a model's parts leave on a PyMC model
signpost      a warning from the PyMC functions that cannot see a graph
record        what they leave in a trace
names         names that models, samplers and traces share
pairs/        `Wiring`, its counts, its families and the paper's priors
partners/     `Partners`, its counts and the ready-made model
formulas/     a declared likelihood as something to evaluate
compiled/     a declared model, checked and frozen for a sampler

Names load on first use, because most of them import PyMC.
"""

from typing import TYPE_CHECKING

from connectotype.support.lazy import lazy_names

if TYPE_CHECKING:
    from connectotype.models.choices import LIKELIHOODS
    from connectotype.models.names import BLOCKS, TYPES
    from connectotype.models.pairs.features import depth_profile, soma_depth
    from connectotype.models.pairs.likelihoods import Feature, Wiring
    from connectotype.models.pairs.ready_made import build_model
    from connectotype.models.pairs.simulation import simulate
    from connectotype.models.partners.likelihoods import Partners, Trait
    from connectotype.models.partners.priors import Coarsening, Kinship, Resemblance, Within
    from connectotype.models.priors import CRP, AnimalNumber, CellFactor, Grid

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
    "Kinship",
    "Partners",
    "Resemblance",
    "Trait",
    "Wiring",
    "Within",
    "build_model",
    "depth_profile",
    "simulate",
    "soma_depth",
]

__getattr__, __dir__ = lazy_names(__name__)

"""Discover cell types and their wiring rules in a connectome.

Data flows down this list once, and imports point only up it.

datasets    the connectome, its readers, the published sets and simulated ones
wiring      statistics of a graph, with no model: profiles, regions, embedding, silhouettes
models      what a modeller writes with, and `ModelSpec`; declares, and never samples
samplers    chains and their kernels; knows no family of models
analysis    answers from a posterior
annotate    labels, names, twins, the audit and confidence
runs        `fit`, `retype`, a run's history and its folder
cli         the commands

`support` serves them all. The public names are in an `__all__`. Each is loaded when first used, so
reading does not wait for PyMC.
"""

from typing import TYPE_CHECKING

from connectotype.support.caches import lend_caches
from connectotype.support.compat import STEP_LOADERS
from connectotype.support.lazy import lazy_names

if TYPE_CHECKING:
    from connectotype import analysis
    from connectotype.datasets import (
        combine_animals,
        describe,
        load_dataset,
        read_connectome,
        simulated_tissue,
        synthetic_graph,
    )
    from connectotype.datasets.connectome import Connectome, Graph
    from connectotype.models import (
        BLOCKS,
        CRP,
        LIKELIHOODS,
        TYPES,
        AnimalNumber,
        CellFactor,
        Feature,
        Grid,
        Wiring,
        build_model,
        depth_profile,
        simulate,
        soma_depth,
    )
    from connectotype.models.features import column_feature
    from connectotype.models.partners.likelihoods import Partners, Trait
    from connectotype.models.partners.marks import link_marks
    from connectotype.models.partners.priors import Coarsening, Kinship, Resemblance, Within
    from connectotype.models.partners.ready_made import partner_model
    from connectotype.models.partners.traits import degree_traits
    from connectotype.runs.auditing import audit
    from connectotype.runs.cross_validation import cross_validate
    from connectotype.runs.explaining import explain
    from connectotype.runs.exporting import export
    from connectotype.runs.fit import fit
    from connectotype.runs.ongoing.differences import diff
    from connectotype.runs.ongoing.methods import methods
    from connectotype.runs.ongoing.refining import refine
    from connectotype.runs.ongoing.updating import update
    from connectotype.runs.questions import compare, match, predict, report, suggest, twins
    from connectotype.runs.run import Run, open_run
    from connectotype.samplers.step import AnnealedStep
    from connectotype.support.errors import InputError, ModelError, SamplingError

__version__ = "0.2.0"

__all__ = [
    "BLOCKS",
    "CRP",
    "LIKELIHOODS",
    "TYPES",
    "AnimalNumber",
    "AnnealedStep",
    "CellFactor",
    "Coarsening",
    "Connectome",
    "Feature",
    "Graph",
    "Grid",
    "InputError",
    "Kinship",
    "ModelError",
    "Partners",
    "Resemblance",
    "Run",
    "SamplingError",
    "Trait",
    "Wiring",
    "Within",
    "analysis",
    "audit",
    "build_model",
    "column_feature",
    "combine_animals",
    "compare",
    "cross_validate",
    "degree_traits",
    "depth_profile",
    "describe",
    "diff",
    "explain",
    "export",
    "fit",
    "link_marks",
    "load_dataset",
    "match",
    "methods",
    "open_run",
    "partner_model",
    "predict",
    "read_connectome",
    "refine",
    "report",
    "simulate",
    "simulated_tissue",
    "soma_depth",
    "suggest",
    "synthetic_graph",
    "twins",
    "update",
]

lend_caches()
__getattr__, __dir__ = lazy_names(__name__)
STEP_LOADERS.append(lambda: __getattr__("AnnealedStep"))

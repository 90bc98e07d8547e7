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

`support` serves them all. The public names are in `__init__.pyi`. Each is loaded when first used,
so reading does not wait for PyMC.
"""

import lazy_loader

from connectotype.support.caches import lend_caches
from connectotype.support.compat import STEP_LOADERS

__version__ = "0.2.0"

lend_caches()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
STEP_LOADERS.append(lambda: __getattr__("AnnealedStep"))

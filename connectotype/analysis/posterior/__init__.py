"""A trace as an object that answers for its kind of model, without the model or PyMC.

base            `Posterior`: what every analysis may ask, and `score_cells`
pairs           `PairPosterior`, for a stochastic block model with a likelihood for each pair
partners        `PartnerPosterior`, for the composite likelihood of links' partners
link_model      what a model of partners itself says of each link and block
derived_pairs   probabilities for single pairs, derived from its types
reading         `read_posterior`, the one place that asks which kind a trace holds
"""

from connectotype.analysis.posterior.base import Posterior, Results
from connectotype.analysis.posterior.pairs import PairPosterior
from connectotype.analysis.posterior.partners import PartnerPosterior
from connectotype.analysis.posterior.reading import read_posterior, typed_posterior

__all__ = [
    "PairPosterior",
    "PartnerPosterior",
    "Posterior",
    "Results",
    "read_posterior",
    "typed_posterior",
]

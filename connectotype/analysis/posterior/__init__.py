"""A trace, read back."""

from connectotype.analysis.draws import Draws as Posterior
from connectotype.analysis.grouping.assignment import as_draws as read_posterior

__all__ = ["Posterior", "read_posterior"]

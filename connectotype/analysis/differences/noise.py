"""How much a connection's synapses vary between replicates.

Their variance is ``scale * (mean + dispersion * mean**2)``, as in the quasi-likelihood tests of
gene counts (Lund et al. 2012). Both are fitted by medians, which real differences leave be.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import xlogy

_DISPERSIONS = np.geomspace(0.01, 2, 24)
_MOST_FITTED, _LEAST_FITTED = 20_000, 30
# Connections are not all equally noisy, so the test has the heavier tail of an F distribution.
_PRIOR_FREEDOM = 20
# For when connections are too few to tell.
_USUAL = 0.1, 2.0


class Counts(NamedTuple):
    """(connection, replicate) synapses and their exposure, which is 0 where a type has no cell.

    `doubt` is what each connection's uncertain cells add to its dispersion.
    """

    synapses: np.ndarray
    exposure: np.ndarray
    doubt: np.ndarray

    def take(self, rows: np.ndarray) -> Counts:
        return Counts(*(each[rows] for each in self))

    def deviance(self, groups: np.ndarray, dispersion: float) -> np.ndarray:
        """(connection,): the negative binomial's, with one mean in each group of replicates."""
        counts, exposure, doubt = self
        spread, weights = dispersion + doubt[:, None], np.ones_like(counts)
        members = np.eye(groups.max() + 1)[groups]
        for _ in range(3):
            means = (weights * counts) @ members / ((weights * exposure) @ members).clip(min=1e-12)
            expected = (means[:, groups] * exposure).clip(min=1e-12)
            weights = 1 / (1 + spread * expected)
        terms = xlogy(counts, counts / expected)
        terms -= (counts + 1 / spread) * np.log((1 + spread * counts) / (1 + spread * expected))
        return 2 * terms.sum(axis=1).clip(min=0)

    def freedom(self, groups: np.ndarray) -> np.ndarray:
        """(connection,): the replicates beyond the first of each group that has any synapse."""
        members = np.eye(groups.max() + 1)[groups]
        return (((self.exposure > 0) @ members - 1) * (self.synapses @ members > 0)).sum(axis=1)


class Noise(NamedTuple):
    dispersion: float
    scale: float

    @classmethod
    def within(cls, counts: Counts, groups: np.ndarray) -> Noise:
        """From how the replicates of each group differ, so that weak and strong ones agree."""
        rows = np.flatnonzero(counts.freedom(groups) > 0)
        if len(rows) < _LEAST_FITTED:
            return cls(*_USUAL)
        rows = rows[np.argsort(counts.synapses[rows].sum(axis=1), kind="stable")]
        counts = counts.take(rows[:: -(-len(rows) // _MOST_FITTED)])
        usual, strong = stats.chi2.median(counts.freedom(groups)), 2 * len(counts.doubt) // 3
        for dispersion in _DISPERSIONS:
            excess = counts.deviance(groups, dispersion) / usual
            of_weak, of_strong = (np.median(x) for x in np.split(excess, [strong]))
            if of_strong <= max(of_weak, 1):
                break
        return cls(float(dispersion), float(max(of_weak, of_strong, 1)))

    def statistic(self, counts: Counts, groups: np.ndarray) -> np.ndarray:
        """The scaled likelihood ratio between one mean for each group, and one for all."""
        gain = counts.deviance(0 * groups, self.dispersion) - counts.deviance(
            groups, self.dispersion
        )
        return gain / self.scale


def p_values(statistic: np.ndarray, n_groups: int) -> np.ndarray:
    return stats.f.sf(statistic / (n_groups - 1), n_groups - 1, _PRIOR_FREEDOM)

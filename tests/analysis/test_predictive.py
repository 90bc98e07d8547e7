"""The groups that ArviZ draws posterior predictive checks from."""

import arviz as az
import numpy as np
import pytest
from matplotlib import pyplot

from connectotype import analysis
from connectotype.support.compat import ARVIZ_1
from tests import wired
from tests.models.small import random_connectome


@pytest.mark.parametrize("likelihood", ["exponential-poisson", "partners"])
def test_replicates_are_like_the_data_and_arviz_draws_them(likelihood):
    run = wired.fit(random_connectome(70), likelihood=likelihood)
    trace = analysis.with_posterior_predictive(run.trace, draws=6)
    seen, drawn = trace["observed_data"], trace["posterior_predictive"]
    kinds = {"chemical_in_degree", "chemical_out_degree", "gap_degree", "gap_size", "gap_distance"}
    assert set(seen.data_vars) == kinds | {"chemical_size", "chemical_distance"}
    for name in seen.data_vars:
        assert float(drawn[name].mean()) == pytest.approx(float(seen[name].mean()), rel=0.15)
        assert np.ptp(drawn[name].to_numpy(), axis=1).any()
    (az.plot_ppc_dist if ARVIZ_1 else az.plot_ppc)(trace)
    assert sum(len(ax.lines) > 5 for ax in pyplot.gcf().axes) == 7
    pyplot.close("all")

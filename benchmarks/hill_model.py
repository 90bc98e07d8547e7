"""A user's variant of ``scaled-logistic-bernoulli``: the chance of a link falls as a Hill curve."""

from typing import Any

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome: ct.Connectome) -> pm.Model:
    """For one graph of presence, with positions in micrometres."""
    ((name, graph),) = connectome.graphs.items()
    with pm.Model() as declared:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 300, 40)), connectome)
        a = ct.Grid("height_a", np.geomspace(0.05, 2, 20))
        b = ct.Grid("height_b", np.geomspace(0.2, 500, 30))
        height = pm.Beta("height", a, b, dims=ct.BLOCKS)
        median = ct.Grid("reach_median", np.geomspace(2, 1000, 40))
        spread = ct.Grid("reach_spread", np.geomspace(0.4, 3, 12))
        reach = pm.LogNormal("reach", pm.math.log(median), spread, dims=ct.BLOCKS)
        steepness = pm.Uniform("steepness", 1, 20)
        floor = pm.Uniform("floor", 1e-4, 0.05)

        def link(distance: Any, height: Any, reach: Any, steepness: Any, floor: Any) -> Any:
            share = 1 / (1 + (distance / reach) ** steepness)
            return pm.Bernoulli.dist(floor + (1 - 2 * floor) * height * share)

        ct.Wiring(name, link, height, reach, steepness, floor, types=types, observed=graph)
    return declared

"""A user's variant of ``scaled-logistic-bernoulli``: the chance of a link falls as a Hill curve."""

from typing import Any

import numpy as np
import pymc as pm

import connectotype as ct


def log_uniform(name: str, low: float, high: float) -> Any:
    return pm.math.exp(pm.Uniform(f"log_{name}", np.log(low), np.log(high)))


def model(connectome: ct.Connectome) -> pm.Model:
    """For one graph of presence, with positions in micrometres."""
    ((name, graph),) = connectome.graphs.items()
    with pm.Model() as declared:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 300, 40)), connectome)
        a = log_uniform("height_a", 0.05, 2)
        b = log_uniform("height_b", 0.2, 500)
        height = pm.Beta("height", a, b, dims=ct.BLOCKS)
        median = log_uniform("reach_median", 2, 1000)
        spread = log_uniform("reach_spread", 0.4, 4)
        reach = pm.LogNormal("reach", pm.math.log(median), spread, dims=ct.BLOCKS)
        steepness = pm.Uniform("steepness", 1, 20)
        floor = pm.Uniform("floor", 1e-4, 0.05)

        def link(distance: Any, height: Any, reach: Any, steepness: Any, floor: Any) -> Any:
            share = 1 / (1 + (distance / reach) ** steepness)
            return pm.Bernoulli.dist(floor + (1 - 2 * floor) * height * share)

        ct.Wiring(name, link, height, reach, steepness, floor, types=types, observed=graph)
    return declared

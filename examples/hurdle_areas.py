"""Distance decides whether two cells touch. If they do, the area of contact is log-normal."""

from dataclasses import replace

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome):
    ((name, graph),) = connectome.graphs.items()
    size, logs = np.nanstd(connectome.positions, axis=0).max(), np.log(graph.values)
    # The likelihood is tabulated for each distinct value, so round to steps of 28%.
    rounded = replace(graph, values=np.exp(np.round(4 * logs) / 4))

    def area(distance, reach, log_median, spread):
        return pm.HurdleLogNormal.dist(
            0.01 + 0.9 * pm.math.exp(-distance / reach), log_median, spread
        )

    with pm.Model() as model:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 100, 30)), connectome)
        reach = pm.Exponential("reach", scale=size, dims=ct.BLOCKS)
        log_median = pm.Normal("log_median", logs.mean(), 2, dims=ct.BLOCKS)
        spread = pm.Uniform("spread", 0.25, 3)
        ct.Wiring(name, area, reach, log_median, spread, types=types, observed=rounded)
    return model

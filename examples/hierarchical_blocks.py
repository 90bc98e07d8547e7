"""Blocks scatter about a common rate. That rate, and how widely they scatter, are both inferred."""

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome):
    size = np.nanstd(connectome.positions, axis=0).max()

    def synapses(distance, log_rate, reach):
        return pm.Poisson.dist(0.001 + pm.math.exp(log_rate - distance / reach))

    with pm.Model() as model:
        types = ct.CRP("types", pm.Gamma("alpha", 1, 0.2), connectome)
        for name, graph in connectome.graphs.items():
            centre, spread = pm.Normal(f"{name}_centre", 0, 3), pm.Gamma(f"{name}_spread", 4, 2)
            log_rate = pm.Normal(f"{name}_log_rate", centre, spread, dims=ct.BLOCKS)
            reach = pm.LogNormal(f"{name}_reach", np.log(size), 1)
            ct.Wiring(name, synapses, log_rate, reach, types=types, observed=graph)
    return model

"""A model of pairs in which each cell has a log-normal effect on what it sends and receives."""

import numpy as np
import pymc as pm

import connectotype as ct


def link(distance, rate, reach, effect):
    hazard = effect * rate * pm.math.exp(-distance / reach)
    return pm.Bernoulli.dist(0.0001 + 0.9998 * (1 - pm.math.exp(-hazard)))


def model(connectome):
    size = 1 if connectome.positions is None else np.nanstd(connectome.positions, axis=0).max()
    with pm.Model() as model:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 100, 30)), connectome)
        sent = pm.LogNormal.dist(0, pm.HalfNormal("sender_spread", 1))
        received = pm.LogNormal.dist(0, pm.HalfNormal("receiver_spread", 1))
        effect = ct.CellFactor("effect", types=types, prior=(sent, received))
        for name, graph in connectome.graphs.items():
            rate = pm.LogNormal(f"{name}_rate", -4, 2, dims=ct.BLOCKS)
            reach = pm.LogNormal(f"{name}_reach", np.log(size), 1)
            ct.Wiring(name, link, rate, reach, effect, types=types, observed=graph.presence())
    return model

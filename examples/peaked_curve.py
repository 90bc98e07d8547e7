"""Links are likeliest at some distance, as for cells whose axons leave their own neighbourhood."""

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome):
    size = np.nanstd(connectome.positions, axis=0).max()  # So that any unit will do.

    def link(distance, height, peak, width):
        bump = pm.math.exp(-0.5 * ((distance - peak) / width) ** 2)
        return pm.Bernoulli.dist(0.001 + 0.998 * height * bump)

    with pm.Model() as model:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 100, 30)), connectome)
        for name, graph in connectome.graphs.items():
            height = pm.Beta(f"{name}_height", 0.5, 1, dims=ct.BLOCKS)
            peak = pm.Exponential(f"{name}_peak", scale=size, dims=ct.BLOCKS)
            width = pm.LogNormal(f"{name}_width", np.log(size / 2), 1)
            ct.Wiring(name, link, height, peak, width, types=types, observed=graph.presence())
    return model

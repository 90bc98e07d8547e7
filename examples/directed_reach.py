"""A model of pairs in which each block's links are displaced along x, as in a motion detector."""

import numpy as np
import pymc as pm

import connectotype as ct


def link(distance, dx, height, shift, width):
    squared = distance**2 - 2 * dx * shift + shift**2  # From the point `shift` along x.
    return pm.Bernoulli.dist(0.001 + 0.998 * height * pm.math.exp(-squared / (2 * width**2)))


def model(connectome):
    size = np.nanstd(connectome.positions, axis=0).max()
    name, graph = next((k, each) for k, each in connectome.graphs.items() if each.directed)
    with pm.Model() as model:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 100, 30)), connectome, bins=10)
        dx, *_ = ct.Offset(types=types)
        height = pm.Beta("height", 0.5, 1, dims=ct.BLOCKS)
        shift = pm.Normal("shift", 0, size / 2, dims=ct.BLOCKS)
        width = pm.LogNormal("width", np.log(size / 2), 1)
        ct.Wiring(name, link, dx, height, shift, width, types=types, observed=graph.presence())
    return model

"""A model of pairs that knows whether two cells share a lineage, and the sender's volume."""

import numpy as np
import pymc as pm

import connectotype as ct


def link(distance, height, reach, akin, kinship, volume, slope):
    return pm.Bernoulli.dist(logit_p=height - distance / reach + kinship * akin + slope * volume)


def model(connectome):
    size = 1 if connectome.positions is None else np.nanstd(connectome.positions, axis=0).max()
    lineage = connectome.cells["lineage"].factorize()[0]
    logs = np.log(connectome.cells["volume"].to_numpy(float))
    name, graph = next((k, each) for k, each in connectome.graphs.items() if each.directed)
    with pm.Model() as model:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 100, 30)), connectome)
        akin = ct.PairCovariate("akin", (lineage[:, None] == lineage) & (lineage >= 0), types=types)
        volume = ct.PairCovariate("volume", (logs - logs.mean())[:, None], types=types, bins=4)
        height = pm.Normal("height", -3, 2, dims=ct.BLOCKS)
        reach = pm.LogNormal("reach", np.log(size), 1)
        effects = akin, pm.Normal("kinship", 0, 2), volume, pm.Normal("slope")
        ct.Wiring(name, link, height, reach, *effects, types=types, observed=graph.presence())
    return model

"""A model of pairs in which a link is likelier where there is one the other way."""

import numpy as np
import pymc as pm

import connectotype as ct


def link(distance, height, reach, back=0, answered=0, unanswered=0):
    shift = answered * (back > 0) + unanswered * (back < 0)
    return pm.Bernoulli.dist(logit_p=height - distance / reach + shift)


def model(connectome, reciprocity=True):
    size = 1 if connectome.positions is None else np.nanstd(connectome.positions, axis=0).max()
    graphs = connectome.graphs
    with pm.Model() as model:
        types = ct.CRP("types", ct.Grid("alpha", np.geomspace(0.1, 100, 30)), connectome)
        directed = [name for name in graphs if graphs[name].directed and reciprocity]
        backs = {name: ct.Reciprocal(graphs[name], types=types) for name in directed}
        for name, graph in graphs.items():
            parameters = [pm.Normal(f"{name}_height", -4, 2, dims=ct.BLOCKS)]
            parameters += [pm.LogNormal(f"{name}_reach", np.log(size), 1)]
            if name in backs:
                shifts = pm.Normal(f"{name}_answered"), pm.Normal(f"{name}_unanswered")
                parameters += [backs[name], *shifts]
            ct.Wiring(name, link, *parameters, types=types, observed=graph.presence())
    return model

"""The default model, written out. Change a prior or the law of links' sizes, or add a feature."""

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome, law=np.log, features=()):
    with pm.Model() as model:
        types = ct.CRP("types", 1, connectome, slots=connectome.n_cells)
        ct.TypeSizes("alpha", types=types)
        ct.Coarsening(types=types)
        for name, graph in connectome.graphs.items():
            marks = ct.link_marks(name, types=types, law=law)
            most = max(len(graph.pre) * (2 - graph.directed) / connectome.n_cells, 3.0)
            prior = pm.LogNormal.dist(1, 1)
            concentration = pm.Truncated(f"{name}_concentration", prior, upper=most)
            discount = pm.Uniform(f"{name}_discount", 0, 0.5)
            options = {"marks": marks, "bonus": None, "repeat_bonus": 1.0}
            ct.Partners(name, concentration, discount, types=types, observed=graph, **options)
            ct.degree_traits(name, types=types)
        for column in features:
            ct.column_feature(column, types=types)
    return model

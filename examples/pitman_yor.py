"""The model of partners under a Pitman-Yor process, which expects more small types than a CRP."""

import pymc as pm

import connectotype as ct


def model(connectome):
    with pm.Model() as model:
        alpha, discount = pm.LogNormal("alpha", 2, 1.5), pm.Uniform("discount", 0, 0.9)
        types = ct.CRP("types", alpha, connectome, discount=discount)
        for name, graph in connectome.graphs.items():
            most = max(len(graph.pre) * (2 - graph.directed) / connectome.n_cells, 3.0)
            spread = pm.Uniform(f"{name}_concentration", 0.1, most)
            marks = ct.link_marks(name, types=types)
            options = {"marks": marks, "bonus": None, "repeat_bonus": 1.0}
            ct.Partners(name, spread, 0.3, types=types, observed=graph, **options)
            ct.degree_traits(name, types=types)
    return model

"""A model of pairs with at most twelve types, and a prior against those of one cell."""

import pymc as pm

import connectotype as ct


def link(distance, chance):
    return pm.Bernoulli.dist(chance)


def model(connectome, n_types=12):
    with pm.Model() as model:
        types = ct.FiniteMixture("types", n_types, pm.Gamma("evenness", 2, 1), connectome)
        ct.TypePrior(types=types, by_size=lambda cells: pm.math.switch(cells < 2, -3.0, 0.0))
        for name, graph in connectome.graphs.items():
            chance = pm.Beta(f"{name}_chance", 0.5, 2, dims=ct.BLOCKS)
            ct.Wiring(name, link, chance, types=types, observed=graph.presence())
    return model

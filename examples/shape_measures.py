"""The default model, and a vector of measures: the cell table's columns named `shape_...`."""

import pymc as pm

import connectotype as ct


def model(connectome):
    measures = connectome.cells.filter(regex="^shape_")
    scores = (measures - measures.mean()) / measures.std()

    with ct.build_model(connectome) as model:
        model.add_coord("measure", list(measures))
        mean = pm.Normal("shape_mean", 0, 1, dims=(*ct.TYPES, "measure"))
        spread = pm.Uniform("shape_spread", 0.05, 1.5, dims="measure")
        ct.Feature("shape", pm.Normal.dist, mean, spread, types=model["types"], observed=scores)
    return model

"""The default model, with a vector of shape measures for each cell as evidence."""

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome, base=ct.partner_model):
    shapes = connectome.cells.filter(regex="^shape_").astype(float)
    shapes = (shapes - shapes.mean()) / shapes.std()
    # A type's mean is the shape of one of some cells.
    means = shapes.dropna().sample(frac=1, random_state=0).head(200).to_numpy()

    with base(connectome) as model:
        spread = pm.Uniform("shape_spread", 0.1, 1.5)
        observed = np.asarray(shapes)
        ct.Trait("shape", pm.Normal.dist, means, spread, types=model["types"], observed=observed)
    return model

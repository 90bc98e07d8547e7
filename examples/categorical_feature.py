"""The default model, and each type's own mix of the cell table's `transmitter` column."""

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome):
    codes, names = connectome.cells["transmitter"].factorize(sort=True)
    observed = np.where(codes < 0, np.nan, codes)  # A blank is no evidence.

    with ct.build_model(connectome) as model:
        model.add_coord("transmitter", list(names))
        mix = pm.Dirichlet("mix", np.full(len(names), 0.3), dims=(*ct.TYPES, "transmitter"))
        ct.Feature("released", pm.Categorical.dist, mix, types=model["types"], observed=observed)
    return model

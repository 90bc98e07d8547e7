"""The default model, with each cell's transmitter as evidence. A type has mostly one."""

import numpy as np
import pymc as pm

import connectotype as ct


def model(connectome, base=ct.partner_model):
    codes, names = connectome.cells["transmitter"].factorize(sort=True)
    observed = np.where(codes < 0, np.nan, codes)  # A blank is no evidence.
    mixes = 0.9 * np.eye(len(names)) + 0.1 / len(names)

    with base(connectome) as model:
        ct.Trait("released", pm.Categorical.dist, mixes, types=model["types"], observed=observed)
    return model

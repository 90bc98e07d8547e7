import numpy as np
import pymc as pm

from connectotype import BLOCKS, CRP, TYPES, Feature, Grid, Wiring
from connectotype.models.compiled.digest import model_digest
from connectotype.models.compiled.model import compile_model
from tests.models.small import random_connectome

CONNECTOME = random_connectome(6)


def digest(curve=pm.math.exp, scale=1.0, alphas=(1, 2), sizes=range(6), graph="gap", slots=None):
    def synapses(distance, height):
        return pm.Poisson.dist(curve(-distance) * height**2)

    with pm.Model() as model:
        types = CRP("types", Grid("alpha", alphas), CONNECTOME, slots=slots)
        height = pm.Normal("height", 0, scale, dims=BLOCKS)
        Wiring("graph", synapses, height, types=types, observed=CONNECTOME.graphs[graph])
        Feature("size", pm.Normal.dist, pm.Normal("mean", dims=TYPES), types=types, observed=sizes)
    return model_digest(compile_model(model))


def test_the_same_model_declared_twice_has_one_digest():
    assert digest() == digest(curve=lambda x: pm.math.exp(x))


def test_any_change_to_the_model_changes_its_digest():
    changes = {
        "curve": pm.math.sigmoid,
        "scale": 1.01,
        "alphas": (1, 3),
        "sizes": np.arange(6)[::-1],
        "graph": "chemical",
        "slots": 4,
    }
    digests = {digest(), *(digest(**{name: value}) for name, value in changes.items())}
    assert len(digests) == len(changes) + 1

"""Traces written by hand, so that every answer can be worked out without the code under test."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from connectotype.datasets import Connectome, Graph
from connectotype.models import BLOCKS, CRP, Wiring
from connectotype.models.declaration import find_declaration
from connectotype.support.compat import make_trace

FLOOR, REACH = 0.01, 4.0
# Types 0 and 1 are wired alike, and so are 2 and 3.
RATES = np.array([[0.1, 0.1, 4, 3], [0.1, 0.1, 3, 5], [4, 3, 0.1, 0.6], [3, 5, 0.6, 0.1]])


def distances(connectome):
    if connectome.positions is None:
        return np.zeros((connectome.n_cells,) * 2)
    return np.linalg.norm(connectome.positions[:, None] - connectome.positions, axis=-1)


def planted_connectome(n_cells=48, graphs=("chemical", "electrical"), ids=None, **fields):
    """Four types. The first graph is directed, the second is not."""
    rng = np.random.default_rng(1)
    types = np.arange(n_cells) % 4
    ids = [f"c{row}" for row in range(n_cells)] if ids is None else ids
    cells = pd.DataFrame({"type": types}, pd.Index(ids, name="cell_id"))
    empty = Connectome(cells, {}, rng.integers(8, size=(n_cells, 2)).astype(float))
    rate = FLOOR + RATES[np.ix_(types, types)] * np.exp(-distances(empty) / REACH)
    made = {}
    for name, directed in zip(graphs, (True, False), strict=False):
        counts = rng.poisson(rate) if directed else np.triu(rng.poisson(rate))
        linked = np.nonzero(counts)
        made[name] = Graph.from_pairs(n_cells, *linked, counts[linked], directed=directed)
    return replace(empty, graphs=made, **fields)


@dataclass
class Planted:
    connectome: Connectome
    trace: object
    types: np.ndarray
    rates: np.ndarray

    def pair_rates(self):
        """The Poisson mean of every pair: (chain, draw, cell, cell)."""
        chain, draw = np.indices(self.types.shape[:2])[..., None, None]
        blocks = self.rates[chain, draw, self.types[..., None], self.types[..., None, :]]
        return FLOOR + blocks * np.exp(-distances(self.connectome) / REACH)

    def pair_probabilities(self):
        return 1 - np.exp(-self.pair_rates())


def planted(connectome, types=None, *, scale=1.0, noise=0.1, bins="exact"):
    """A trace with the given (chain, draw, cell) `types`, true by default, and noisy true rates.

    Labels switch from draw to draw, but for those of known types.
    """
    rng = np.random.default_rng(2)
    types = np.tile(connectome.cells["type"], (2, 20, 1)) if types is None else np.array(types)
    with pm.Model() as model:
        crp = CRP("types", 1.0, connectome, bins=bins)
        rate = pm.Exponential("rate", 1.0, dims=BLOCKS)
        for name, graph in connectome.graphs.items():
            Wiring(name, _synapses, rate, types=crp, observed=graph)
    stored = find_declaration(model).data
    known = connectome.known_types
    n_known = 0 if known is None else len(set(known) - {None})

    runs, slots = types.shape[:2], types.max() + 3
    rates = np.empty((*runs, slots, slots))
    for index in np.ndindex(runs):
        switched = np.concatenate([np.arange(n_known), n_known + rng.permutation(slots - n_known)])
        wobble = rng.normal(0, noise, (slots, slots))
        true = RATES[np.ix_(np.arange(slots) % 4, np.arange(slots) % 4)]
        rates[index][np.ix_(switched, switched)] = scale * true * np.exp((wobble + wobble.T) / 2)
        types[index] = switched[types[index]]
    both = ("chain", "draw")
    coordinates = {"chain": np.arange(runs[0]), "draw": np.arange(runs[1])}
    posterior = {
        "types": ((*both, "cell"), types),
        "n_types": (both, [[len(set(draw)) for draw in chain] for chain in types]),
        "alpha": (both, rng.normal(5, 1, runs)),
        "rate": ((*both, *BLOCKS), rates),
    }
    stats = {name: (both, rng.normal(-1000, 5, runs)) for name in ("log_score", "log_likelihood")}
    stats["temperature"] = both, np.ones(runs)
    data = {
        name: ([f"{name}_{axis}" for axis in range(array.ndim)], array)
        for name, array in stored.items()
    }
    groups = {
        "posterior": xr.Dataset(posterior, {**coordinates, "cell": list(connectome.cell_ids)}),
        "sample_stats": xr.Dataset(stats, coordinates),
        "constant_data": xr.Dataset(data),
    }
    return Planted(connectome, make_trace(groups), types, rates)


def _synapses(distance, rate):
    return pm.Poisson.dist(FLOOR + rate * pm.math.exp(-distance / REACH))

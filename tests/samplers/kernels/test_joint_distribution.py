"""Geweke's test (JASA 99:799, 2004): alternately draw data and run the kernels.

If both are right, parameters and data keep the joint distribution that the model declares, whose
moments are known here in closed form.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pymc as pm
from scipy import special, stats

from connectotype.models import BLOCKS, CRP, CellFactor, Grid, Wiring
from connectotype.models.compiled.model import compile_model
from connectotype.models.counts.counting import GraphCases
from connectotype.models.simulation import Simulator
from connectotype.samplers.kernel import Conditions, run_kernels
from connectotype.samplers.kernels.blocks import update_blocks
from connectotype.samplers.kernels.cell_types import update_types
from connectotype.samplers.kernels.hypers import update_hypers
from connectotype.samplers.kernels.split_merge import split_or_merge
from connectotype.samplers.links import gather_links
from connectotype.samplers.settings import Settings
from tests.models.small import connectome_of, distances_between, graph_of
from tests.samplers.monte_carlo import assert_means
from tests.samplers.scenarios import POSITIONS
from tests.samplers.starts import start_at

N_CELLS = 4
ALPHAS, ALPHA_WEIGHTS = np.array([0.5, 1.5, 4]), np.array([0.5, 0.3, 0.2])
SHAPES, LENGTHS, FACTORS = np.array([2.0, 5]), np.array([2.0, 6]), np.array([0.5, 1])
DISTANCES = distances_between(POSITIONS[:N_CELLS])
PRE, POST = np.nonzero(DISTANCES)


def declare():
    """Gridded and continuous hyperparameters, both behind the blocks and in the likelihood."""
    graph = graph_of(np.ones((N_CELLS, N_CELLS)))
    connectome = connectome_of(N_CELLS, {"graph": graph}, positions=POSITIONS[:N_CELLS])

    def likelihood(distance, height, factor, length, floor):
        return pm.Poisson.dist(floor + height * factor * pm.math.exp(-distance / length))

    with pm.Model() as model:
        types = CRP("types", Grid("alpha", ALPHAS, weights=ALPHA_WEIGHTS), connectome, bins="exact")
        factor = CellFactor("factor", FACTORS, types=types, weights=[0.3, 0.7])
        rate = pm.LogNormal("rate", 0.3, 0.5)
        height = pm.Gamma("height", Grid("shape", SHAPES), rate, dims=BLOCKS)
        shared = Grid("length", LENGTHS), pm.Uniform("floor", 0.05, 0.6)
        Wiring("graph", likelihood, height, factor, *shared, types=types, observed=graph)
    return model


def parameters_of(model, state):
    height = state.values[0]["height"][model.terms[0].units(state.n_types)]
    return {**state.hypers, "types": state.types, "factor_level": state.levels, "height": height}


def centred_statistics(drawn, graph):
    """Functions of parameters and data, each of mean zero under the joint distribution."""
    types, alpha, factors = drawn["types"], drawn["alpha"], FACTORS[drawn["factor_level"]]
    heights = drawn["height"][types[PRE], types[POST]]
    quantiles = {
        "height": special.gammainc(drawn["shape"], drawn["rate"] * drawn["height"]),
        "rate": special.ndtr((np.log(drawn["rate"]) - 0.3) / 0.5),
        "floor": (drawn["floor"] - 0.05) / 0.55,
    }
    prior = {name: np.mean(u - 0.5) for name, u in quantiles.items()}
    prior |= {f"{name} spread": np.mean((u - 0.5) ** 2 - 1 / 12) for name, u in quantiles.items()}
    prior |= {
        "alpha": alpha - ALPHAS @ ALPHA_WEIGHTS,
        "shape": drawn["shape"] - SHAPES.mean(),
        "length": drawn["length"] - LENGTHS.mean(),
        "level": drawn["factor_level"].mean() - 0.7,
        "types": len(set(types)) - (alpha / (alpha + np.arange(N_CELLS))).sum(),
        "together": (types[PRE] == types[POST]).mean() - 1 / (1 + alpha),
    }
    decay = np.exp(-DISTANCES[PRE, POST] / drawn["length"])
    means = drawn["floor"] + heights * factors[PRE] * factors[POST] * decay
    counts = graph.to_sparse().toarray()[PRE, POST]
    residuals = stats.poisson.cdf(counts, means) - stats.poisson.pmf(counts, means) / 2 - 0.5
    return prior | {
        "types by alpha": prior["types"] * prior["alpha"],
        "height by rate": prior["height"] * prior["rate"],
        "height by shape": prior["height"] * prior["shape"],
        "data": residuals.mean(),
        "data spread": np.mean((counts - means) ** 2 / means) - 1,
        "data by height": np.mean(residuals * np.log(heights)),
        "data by factor": np.mean(residuals * (factors[PRE] - 0.85)),
        "data by length": residuals.mean() * prior["length"],
        "data by floor": residuals.mean() * prior["floor"],
    }


def test_the_kernels_keep_the_joint_distribution():
    declared, rng = declare(), np.random.default_rng(0)
    first = compile_model(declared)
    simulator, state = Simulator(declared, first), start_at(first, [0, 0, 1, 1], rng)
    series = defaultdict(list)
    for _ in range(2000):
        graph = simulator(parameters_of(first, state), rng).connectome.graphs["graph"]
        term = replace(first.terms[0], graph=GraphCases(graph, first.tissue))
        model = replace(first, terms=(term,))
        conditions = Conditions(model, gather_links(model), rng, settings=Settings(auxiliary=2))
        run_kernels((update_blocks, update_hypers, split_or_merge, update_types), state, conditions)
        for name, value in centred_statistics(parameters_of(model, state), graph).items():
            series[name].append(value)
    assert_means({name: each[50:] for name, each in series.items()}, dict.fromkeys(series, 0.0))

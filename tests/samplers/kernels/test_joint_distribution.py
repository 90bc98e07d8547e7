"""Geweke's test (JASA 99:799, 2004): alternately draw data and run the kernels.

If both are right, parameters and data keep the joint distribution that the model declares, whose
moments are known here in closed form.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from connectotype import BLOCKS, CRP, AnimalNumber, CellFactor, Grid, Wiring
from connectotype.models.compiled.model import compile_model
from connectotype.models.pairs.counting import GraphCases
from connectotype.models.pairs.hurdles import WholeNumbers, hurdle
from connectotype.models.pairs.simulation import Simulator
from connectotype.samplers.hypers import update_hypers
from connectotype.samplers.kernel import Conditions, run_kernels
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.kernels.cell_types import update_types
from connectotype.samplers.pairs.kernels.level_weights import update_level_weights
from connectotype.samplers.pairs.kernels.split_merge import split_or_merge
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.settings import Settings
from tests.models.dense import burr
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
    units = model.terms[0].units(state.n_types)
    blocks = {name: value[units] for name, value in state.values[0].items()}
    return {**state.hypers, "types": state.types, "factor_level": state.levels, **blocks}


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


ANIMALS, THRESHOLD = np.array([0, 0, 0, 1, 1, 1]), 3
PAIR_WEIGHTS = np.array([1.0, 1.5, 1.0, 1.5])
NORMALS = {"size": (1, 0.7), "scales": (0, 0.5), "shifts": (0, 0.5), "log_shape": (0.3, 0.3)}


def declare_hurdle():
    """A hurdle, with factors for sending and receiving and two scales for each animal."""
    graph = graph_of(THRESHOLD * (ANIMALS[:, None] == ANIMALS))
    connectome = connectome_of(len(ANIMALS), {"graph": graph}, animals=ANIMALS)

    def likelihood(distance, factor, animal, height, size, scales, shifts, log_shape):
        hazard = height * factor * pm.math.exp(scales)[animal]
        law = size + shifts[animal], pm.math.exp(log_shape), 0.4
        return hurdle(WholeNumbers(), hazard, THRESHOLD, *law)

    with pm.Model() as model:
        types = CRP("types", 1.5, connectome)
        weights = pm.Dirichlet("weights", PAIR_WEIGHTS)
        factor = CellFactor("factor", FACTORS, types=types, weights=weights, directed=True)
        parameters = (
            pm.Gamma("height", 2, 1, dims=BLOCKS),
            pm.Normal("size", *NORMALS["size"], dims=BLOCKS),
            *(pm.Normal(name, *NORMALS[name], shape=2) for name in ("scales", "shifts")),
            pm.Normal("log_shape", *NORMALS["log_shape"]),
        )
        of_pairs = factor, AnimalNumber(types=types)
        Wiring("graph", likelihood, *of_pairs, *parameters, types=types, observed=graph)
    return model


def hurdle_statistics(drawn, graph):
    pre, post = np.nonzero((ANIMALS[:, None] == ANIMALS) & ~np.eye(len(ANIMALS), dtype=bool))
    types, (sent, received) = drawn["types"], np.divmod(drawn["factor_level"], 2)
    quantiles = {name: special.ndtr((drawn[name] - m) / s) for name, (m, s) in NORMALS.items()}
    quantiles["height"] = special.gammainc(2, drawn["height"])
    prior = {name: np.mean(u - 0.5) for name, u in quantiles.items()}
    prior |= {f"{name} spread": np.mean((u - 0.5) ** 2 - 1 / 12) for name, u in quantiles.items()}

    block, animal = (types[pre], types[post]), ANIMALS[pre]
    factors = FACTORS[sent[pre]] * FACTORS[received[post]] * np.exp(drawn["scales"][animal])
    counts = graph.to_sparse().toarray()[pre, post]
    links = (counts > 0) + np.expm1(-drawn["height"][block] * factors)
    log_median = drawn["size"][block] + drawn["shifts"][animal]
    law = burr(np.exp(log_median), np.exp(drawn["log_shape"]), 0.4)
    sizes = (counts > 0) * (law.cdf(counts - THRESHOLD + [[0], [1]]).mean(axis=0) - 0.5)
    return prior | {
        "sent": sent.mean() - 0.5,
        "received": received.mean() - 0.6,
        "weights": drawn["weights"][1::2].sum() - 0.6,
        "levels by weights": np.mean(
            np.log(drawn["weights"]) @ (np.eye(4)[drawn["factor_level"]] - drawn["weights"]).T
        ),
        "together": (types[:, None] == types)[np.triu_indices(len(types), 1)].mean() - 1 / 2.5,
        "links": links.mean(),
        "links by sent": np.mean(links * (sent[pre] - 0.5)),
        "links by received": np.mean(links * (received[post] - 0.6)),
        "links by scale": np.mean(links * drawn["scales"][animal]),
        "sizes": sizes.mean(),
        "sizes by block": np.mean(sizes * (drawn["size"][block] - 1)),
        "sizes by shift": np.mean(sizes * drawn["shifts"][animal]),
    }


@pytest.mark.parametrize(
    ("declare", "statistics", "n_draws"),
    [(declare, centred_statistics, 2000), (declare_hurdle, hurdle_statistics, 1000)],
    ids=["poisson", "hurdle"],
)
def test_the_kernels_keep_the_joint_distribution(declare, statistics, n_draws):
    declared, rng = declare(), np.random.default_rng(0)
    first = compile_model(declared)
    simulator, state = (
        Simulator(declared, first),
        start_at(first, np.arange(first.n_cells) // 2 % 2, rng),
    )
    series = defaultdict(list)
    for _ in range(n_draws):
        graph = simulator(parameters_of(first, state), rng).connectome.graphs["graph"]
        term = replace(first.terms[0], graph=GraphCases(graph, first.tissue))
        model = replace(first, terms=(term,))
        conditions = Conditions(model, gather_links(model), rng, settings=Settings(auxiliary=2))
        kernels = update_blocks, update_level_weights, update_hypers, split_or_merge, update_types
        run_kernels(kernels, state, conditions)
        for name, value in statistics(parameters_of(model, state), graph).items():
            series[name].append(value)
    assert_means({name: each[50:] for name, each in series.items()}, dict.fromkeys(series, 0.0))

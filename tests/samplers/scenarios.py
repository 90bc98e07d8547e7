"""Models of a few cells, each written twice: in PyMC, and in SciPy for enumeration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import stats
from scipy.special import expit

from connectotype import (
    BLOCKS,
    CRP,
    AnimalNumber,
    CellFactor,
    FiniteMixture,
    Grid,
    Offset,
    PairCovariate,
    Trait,
    TypePrior,
    Wiring,
    depth_profile,
    soma_depth,
)
from connectotype.models.compiled.model import compile_model
from connectotype.models.pairs.hurdles import WholeNumbers, hurdle
from tests.models.dense import burr
from tests.models.small import connectome_of, distances_between, graph_of, observed_pairs
from tests.samplers.enumeration import integrate, log_restaurant, posterior, quadrature

ALPHA = 1.3
POSITIONS = np.array([[0.0, 0], [1, 0.5], [0.2, 2], [2.5, 1], [3, 3], [1.5, 1.7]])
FACTORS, FACTOR_WEIGHTS = np.array([0.4, 1.0]), np.array([0.35, 0.65])
PAIR_WEIGHTS = np.array([0.1, 0.3, 0.2, 0.4])
MEANS = np.array([[0.0, 0], [2, 0], [1, 2]])
# For each animal.
SCALES, SIZES, THRESHOLDS = np.array([0.6, 1.5]), np.array([0.0, 1.0]), np.array([1.0, 3.0])


@dataclass(frozen=True, eq=False)
class Counts:
    """Poisson counts, with a height for each block."""

    matrix: list
    directed: bool = True
    hidden: tuple = ()

    def declare(self, name, types, graph, factor):
        def likelihood(distance, height, factor):
            return pm.Poisson.dist(height * factor * pm.math.exp(-distance / 4))

        height = pm.Gamma(f"{name}_height", 1, 0.5, dims=BLOCKS)
        Wiring(name, likelihood, height, factor, types=types, observed=graph)

    def on_nodes(self, values, distances, factors, animals):
        (height,), log_weights = quadrature(stats.gamma(1, scale=2))
        return stats.poisson.logpmf(values, height * factors * np.exp(-distances / 4)), log_weights


class Presence(Counts):
    """Bernoulli links, with a height and a reach for each block."""

    def declare(self, name, types, graph, factor):
        def likelihood(distance, height, reach):
            return pm.Bernoulli.dist(height * pm.math.sigmoid(reach - distance))

        height = pm.Beta(f"{name}_height", 0.5, 0.5, dims=BLOCKS)
        reach = pm.Exponential(f"{name}_reach", scale=6, dims=BLOCKS)
        Wiring(name, likelihood, height, reach, types=types, observed=graph)

    def on_nodes(self, values, distances, factors, animals):
        priors = stats.beta(0.5, 0.5), stats.expon(scale=6)
        (height, reach), log_weights = quadrature(*priors, points=32)
        return stats.bernoulli.logpmf(values, height * expit(reach - distances)), log_weights


class Stepped(Counts):
    """Poisson counts whose blocks hold discrete values: an index, and a point of a grid."""

    def declare(self, name, types, graph, factor):
        index = pm.Categorical(f"{name}_index", [0.5, 0.3, 0.2], dims=BLOCKS)
        delta = Grid(f"{name}_gain", [0.5, 1.5], weights=[1, 3], dims=BLOCKS)
        rate = delta * pt.as_tensor([0.1, 1.0, 3.0])[index]
        Wiring(name, lambda d, rate: pm.Poisson.dist(rate), rate, types=types, observed=graph)

    def on_nodes(self, values, distances, factors, animals):
        rates, weights = np.outer([0.1, 1, 3], [0.5, 1.5]), np.outer([0.5, 0.3, 0.2], [0.25, 0.75])
        return stats.poisson.logpmf(values, rates.ravel()), np.log(weights.ravel())


class Hurdle(Counts):
    """Each block has a hazard and a size, and each animal scales both and has its threshold."""

    def declare(self, name, types, graph, factor):
        def likelihood(distance, height, size, factor, animal):
            scale, shift, least = (pt.as_tensor(x)[animal] for x in (SCALES, SIZES, THRESHOLDS))
            hazard = height * factor * scale * pm.math.exp(-distance / 4)
            return hurdle(WholeNumbers(), hazard, least, size + shift, 1.7, 0.4)

        height = pm.Gamma(f"{name}_height", 1, 0.5, dims=BLOCKS)
        size = pm.Normal(f"{name}_size", 0, 1, dims=BLOCKS)
        parameters = height, size, factor, AnimalNumber(types=types)
        Wiring(name, likelihood, *parameters, types=types, observed=graph)

    def on_nodes(self, values, distances, factors, animals):
        (height, size), log_weights = quadrature(stats.gamma(1, scale=2), stats.norm(), points=24)
        hazard = height * factors * SCALES[animals] * np.exp(-distances / 4)
        law, past = burr(np.exp(size + SIZES[animals]), 1.7, 0.4), values - THRESHOLDS[animals]
        linked = -np.expm1(-hazard) * (law.sf(past) - law.sf(past + 1))
        return np.log(np.where(values > 0, linked, np.exp(-hazard))), log_weights


@dataclass(frozen=True, eq=False)
class Covaried(Counts):
    """Poisson counts that follow a covariate of the pair and, along a line, the offset."""

    def declare(self, name, types, graph, about):
        def likelihood(distance, height, covariate, offset):
            return pm.Poisson.dist(height * self._rate(covariate, offset))

        height = pm.Gamma(f"{name}_height", 1, 0.5, dims=BLOCKS)
        Wiring(name, likelihood, height, *about, types=types, observed=graph)

    def _rate(self, covariate, offset):
        return np.exp(covariate - offset / 2) if self.directed else 1 / (1 + offset**2)

    def on_nodes(self, values, covariates, offsets):
        (height,), log_weights = quadrature(stats.gamma(1, scale=2))
        return stats.poisson.logpmf(values, height * self._rate(covariates, offsets)), log_weights


def by_size(cells):
    return 0.8 * (cells > 1) - 0.3 * cells**2 / 4


def by_count(count):
    return -0.4 * (count - 3) ** 2


@dataclass(frozen=True, eq=False)
class Scenario:
    n_cells: int
    graphs: tuple = ()
    temperature: float = 1.0
    animals: list | None = None
    known: list | None = None
    slots: int | None = None
    degree_correction: bool = False
    sent_and_received: bool = False
    depths: list | None = None
    synapses: list | None = None  # (cell, synapse) depths in 0..1, on the model's grid of 1/200
    discount: float = 0.0  # Below 0 it is a finite mixture of as many types as slots.
    type_prior: bool = False
    covariate: list | None = None
    factor_spreads: tuple | None = None
    shapes: list | None = None

    def declare(self):
        graphs = {
            f"graph{i}": graph_of(each.matrix, directed=each.directed, hidden=each.hidden)
            for i, each in enumerate(self.graphs)
        }
        rows = [(cell, depth) for cell, own in enumerate(self.synapses or ()) for depth in own]
        connectome = connectome_of(
            self.n_cells,
            graphs,
            positions=POSITIONS[: self.n_cells, : 1 if self.covariate else 2],
            animals=self.animals and np.array(self.animals),
            known_types=self.known and np.array(self.known, dtype=object),
            synapses=pd.DataFrame(rows, columns=["cell", "depth"]),
        )
        with pm.Model() as model:
            if self.discount < 0:
                types = FiniteMixture("types", self.slots, -self.discount, connectome, bins="exact")
            else:
                options = {"discount": self.discount, "slots": self.slots, "bins": "exact"}
                types = CRP("types", ALPHA, connectome, **options)
            if self.type_prior:
                TypePrior(types=types, by_size=by_size, by_count=by_count)
            factor = 1.0
            if self.covariate:
                factor = PairCovariate("x", self.covariate, types=types), *Offset(types=types)
            if self.degree_correction:
                options = {"weights": self._weights, "directed": self.sent_and_received}
                if self.factor_spreads:
                    options = {"prior": [pm.LogNormal.dist(0, x) for x in self.factor_spreads]}
                factor = CellFactor("factor", FACTORS, types=types, **options)
            for each, (name, graph) in zip(self.graphs, graphs.items(), strict=True):
                each.declare(name, types, graph, factor)
            if self.depths:
                soma_depth("depth", self.depths, types=types, mean=1, kappa=0.3, variance=0.4, nu=5)
            if self.shapes:
                Trait("shape", pm.Normal.dist, MEANS, 1.0, types=types, observed=self.shapes)
            if self.synapses:
                depth_profile(connectome, types=types, modes=2, scale=0.05)
        return model

    @property
    def _weights(self):
        if not self.degree_correction:
            return np.ones(1)
        if self.factor_spreads:
            masses = np.outer(*(stats.norm.pdf(np.log(FACTORS), 0, x) for x in self.factor_spreads))
            return masses.ravel() / masses.sum()
        return PAIR_WEIGHTS if self.sent_and_received else FACTOR_WEIGHTS

    @cached_property
    def compiled(self):
        return compile_model(self.declare())

    @cached_property
    def prior(self):
        return posterior(self.n_cells, self._log_prior, len(self._weights))

    @cached_property
    def exact(self):
        def log_density(types, levels):
            return self._log_prior(types, levels) + self._log_marginal(types, levels)

        return posterior(self.n_cells, log_density, len(self._weights))

    def _log_prior(self, types, levels):
        named = {(name, types[cell]) for cell, name in enumerate(self.known or ()) if name}
        one_each = all(len(set(side)) == len(named) for side in zip(*named, strict=True))
        if not one_each or types.max() >= (self.slots or self.n_cells):
            return -np.inf
        alpha = -self.discount * self.slots if self.discount < 0 else ALPHA
        total = log_restaurant(types, alpha, self.discount) + np.log(self._weights[levels]).sum()
        return total + self.type_prior * (
            by_size(np.bincount(types)).sum() + by_count(types.max() + 1)
        )

    def _log_marginal(self, types, levels):
        received = FACTORS[levels % 2] if self.degree_correction else np.ones(self.n_cells)
        sent = FACTORS[levels // 2] if self.sent_and_received else received
        animals = np.broadcast_to(self.animals or 0, (self.n_cells,) * 2)
        total, distances = 0.0, distances_between(POSITIONS)
        for graph in self.graphs:
            pre, post = observed_pairs(
                self.n_cells, directed=graph.directed, hidden=graph.hidden, animals=self.animals
            )
            factors = np.outer(sent if graph.directed else received, received)
            about = np.array(graph.matrix), distances, factors, animals
            if self.covariate:
                about = about[0], np.array(self.covariate), POSITIONS[:, 0] - POSITIONS[:, :1]
            ends = np.stack([types[pre], types[post]])
            blocks = [self.n_cells, 1] @ (ends if graph.directed else np.sort(ends, axis=0))
            on_nodes = graph.on_nodes(*(each[pre, post, None] for each in about))
            total += integrate(*on_nodes, blocks, self.temperature)
        for on_nodes in self._features:
            total += integrate(*on_nodes, types, self.temperature)
        return total

    @cached_property
    def _features(self):
        """For each feature, log-likelihoods by (cell, node) and the nodes' log weights."""
        features = []
        if self.depths:
            (chi2, normal), log_weights = quadrature(stats.chi2(5), stats.norm())
            variance = 5 * 0.4 / chi2
            centre = 1 + normal * np.sqrt(variance / 0.3)
            fits = stats.norm.logpdf(np.array(self.depths)[:, None], centre, np.sqrt(variance))
            features.append((np.nan_to_num(fits), log_weights))
        if self.shapes:
            fits = stats.norm.logpdf(np.array(self.shapes)[:, None], MEANS).sum(axis=2)
            features.append((np.nan_to_num(fits), -np.log(len(MEANS))))
        if self.synapses:
            # Five dimensions, so by quasi-Monte Carlo.
            cube = stats.qmc.Sobol(5, seed=0).random_base2(16).T
            weights, centres = np.stack([cube[0], 1 - cube[0]]), cube[1:3]
            spreads = np.sqrt(0.05 * stats.norm.ppf((1 + cube[3:]) / 2) ** 2 + 1e-4)
            depths = np.array(self.synapses)[..., None, None]
            density = (weights * stats.norm.pdf(depths, centres, spreads)).sum(axis=2)
            features.append((np.log(density.clip(1e-300)).sum(axis=1), -np.log(cube.shape[1])))
        return features


FOUR = [[0, 0, 4, 2], [1, 0, 3, 0], [0, 0, 0, 1], [0, 2, 0, 0]]
FIVE = [[0, 4, 0, 0, 2], [3, 0, 1, 0, 0], [0, 0, 0, 5, 1], [2, 0, 3, 0, 0], [0, 0, 0, 2, 0]]
SIX = np.zeros((6, 6), dtype=int)
SIX[[0, 1, 2, 3, 4, 5], [1, 2, 1, 4, 3, 4]] = 5, 1, 4, 3, 1, 3
LINKS = [[0, 1, 0, 1], [1, 0, 0, 1], [0, 0, 0, 0], [1, 1, 0, 0]]

SCENARIOS = {
    "directed": Scenario(4, (Counts(FOUR),)),
    "undirected": Scenario(5, (Counts(FIVE, directed=False),)),
    "two graphs": Scenario(4, (Counts(FOUR, directed=False), Presence(LINKS))),
    "hot": Scenario(4, (Counts(np.multiply(FOUR, 2)),), 2.5, depths=[0, 3, 0.2, 2.5]),
    "unobserved": Scenario(4, (Counts(FOUR, hidden=((1, 3), (0, 1), (2, 0), (3, 1))),)),
    "two animals": Scenario(6, (Counts(SIX),), animals=[0, 0, 0, 1, 1, 1]),
    "known types": Scenario(5, (Counts(FIVE),), known=["b", None, "a", None, "b"]),
    "cell factor": Scenario(4, (Counts(FOUR),), degree_correction=True),
    "sent and received": Scenario(
        3,
        (Counts([[0, 6, 4], [0, 0, 0], [1, 5, 0]]), Counts([[0, 0, 3], [0, 0, 1], [0] * 3], False)),
        degree_correction=True,
        sent_and_received=True,
    ),
    "hurdle in two animals": Scenario(
        6, (Hurdle(SIX + 2 * (SIX > 0) * (np.arange(6) > 2)),), animals=[0, 0, 0, 1, 1, 1]
    ),
    "three slots": Scenario(4, (Counts(FOUR),), slots=3),
    "discrete blocks": Scenario(4, (Stepped(FOUR),)),
    "pitman-yor": Scenario(5, (Counts(FIVE),), discount=0.6, known=["a", None, "a", None, None]),
    "finite mixture": Scenario(4, (Counts(FOUR),), discount=-2.0, slots=3),
    "type prior": Scenario(5, (Counts(FIVE, directed=False),), type_prior=True),
    "covariates": Scenario(
        4,
        (Covaried(FOUR, hidden=((1, 3),)), Covaried(np.multiply(LINKS, 2), directed=False)),
        covariate=[[0, -1, 1, 1], [1, 0, 0, -1], [0, 1, 0, 0], [-1, 0, 0, 0]],
    ),
    "random effects": Scenario(
        3,
        (Counts([[0, 6, 4], [0, 0, 0], [1, 5, 0]]),),
        degree_correction=True,
        sent_and_received=True,
        factor_spreads=(2.0, 0.7),
    ),
    "vector trait": Scenario(4, (Counts(FOUR),), shapes=[[0, 0], [2, 0], [np.nan, 1], [0.2, 0.3]]),
    "soma depth": Scenario(5, depths=[0, 0.3, 2.4, np.nan, 1.6]),
    "depth profile": Scenario(4, synapses=[[0, 0.15], [0.1, 0.2], [0.8, 1], [0.25, 0.85]]),
}

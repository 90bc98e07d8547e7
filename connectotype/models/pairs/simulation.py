"""Simulate a connectome from any declared model, under its prior or its posterior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from connectotype.datasets import Connectome, Graph
from connectotype.models.compiled.model import CompiledModel, compile_model
from connectotype.models.compiled.terms import Term, Values, WiringTerm, draw_hypers
from connectotype.models.declaration import find_declaration
from connectotype.models.formulas.formula import RNG, Formula
from connectotype.models.names import ANIMAL, COVARIATES, DISTANCE, FACTOR, VALUE
from connectotype.support.compat import trace_groups
from connectotype.support.errors import ModelError

_PAIRS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data and what generated them.

    Attributes
    ----------
    connectome : Connectome
        The model's cells with new graphs. Unobserved pairs stay unobserved.
    types : (cell,) int array
    parameters : mapping of name to array
    features : mapping of name to array
        New observations of each `Feature`, one for each that was not NaN.
    """

    connectome: Connectome
    types: np.ndarray
    parameters: Mapping[str, np.ndarray]
    features: Mapping[str, np.ndarray]


def simulate(
    model: pm.Model, *, trace: Any = None, seed: int | np.random.Generator | None = None
) -> Simulation:
    """Draw parameters from the prior, or take a random draw of `trace`, and draw data from them.

    Every pair is visited, so time (but not memory) grows with the square of the cells.
    """
    rng, compiled = np.random.default_rng(seed), compile_model(model)
    if compiled.integrated:
        raise ModelError(
            "A model of partners has a composite likelihood, from which no graph can be drawn. "
            "To check its fit, use analysis.check_fit."
        )
    parameters = from_prior(compiled, rng) if trace is None else _from_trace(trace, rng)
    return Simulator(model, compiled)(parameters, rng)


def from_prior(model: CompiledModel, rng: np.random.Generator) -> Values:
    parameters = draw_hypers(model.hypers, rng)
    types = model.partition.draw(parameters, model.known, model.slots, rng)
    n_types, drawn = int(types.max()) + 1, {model.types_name: types}
    if model.levels_name is not None and model.level_weights is not None:
        weights = model.level_weights(parameters)
        drawn[model.levels_name] = rng.choice(len(weights), size=len(types), p=weights)
    for term in model.terms:
        values = term.draw(parameters, term.n_units(n_types), rng)
        drawn |= {name: value[term.units(n_types)] for name, value in values.items()}
    return parameters | drawn


def _from_trace(trace: Any, rng: np.random.Generator) -> Values:
    posterior = trace_groups(trace)["posterior"]
    draw = posterior.isel({dim: rng.integers(posterior.sizes[dim]) for dim in ("chain", "draw")})
    return {str(name): array.values for name, array in draw.items()}


class Simulator:
    """Draws data given parameters."""

    def __init__(self, model: pm.Model, compiled: CompiledModel) -> None:
        self.model, self.declaration = compiled, find_declaration(model)
        self.samplers = [each.sampler(model) for each in self.declaration.likelihoods]

    def __call__(self, parameters: Values, rng: np.random.Generator) -> Simulation:
        types = parameters[self.model.types_name]
        graphs, features = {}, {}
        parts = zip(self.model.terms, self.samplers, self.declaration.likelihoods, strict=True)
        for term, sampler, declared in parts:
            if isinstance(term, WiringTerm):
                graphs[term.name] = self._graph(term, sampler, parameters, rng)
            elif declared.observed is not None:
                about = {VALUE: declared.observed[:, None]}
                index = (types[declared.cells],)
                features[term.name] = _draw(term, sampler, parameters, index, about, rng)
        source = self.declaration.connectome
        cells = pd.DataFrame({"type": types.astype(str)}, index=source.cells.index)
        connectome = replace(source, cells=cells, graphs=graphs, notes=())
        return Simulation(connectome, types, parameters, features)

    def _graph(
        self, term: WiringTerm, sampler: Formula, parameters: Values, rng: np.random.Generator
    ) -> Graph:
        given, n_cells = term.graph.graph, self.model.n_cells
        # Under `Reciprocal`, one direction of every two cells is drawn given the other.
        backs = [
            COVARIATES[number]
            for number, each in self.declaration.reciprocals.items()
            if np.array_equal(each.keys(each.pre, each.post), given.keys(given.pre, given.post))
        ]
        graph = Graph.from_pairs(n_cells, [], [], directed=term.directed)
        for is_second in (False, True)[: 1 + bool(backs)]:
            found = [(graph.pre, graph.post, graph.values)]
            for pre, post, about in self._pairs(term, parameters):
                if backs:
                    due = (about[backs[0]][:, 0] != 0) == is_second
                    pre, post, about = pre[due], post[due], {k: x[due] for k, x in about.items()}
                    back = is_second * np.where(graph.values_at(post, pre) > 0, 1.0, -1.0)
                    about |= dict.fromkeys(backs, back[:, None])
                block = parameters[self.model.types_name][np.stack([pre, post])]
                index = tuple(block if term.directed else np.sort(block, axis=0))
                values = _draw(term, sampler, parameters, index, about, rng)
                found.append((pre[values != 0], post[values != 0], values[values != 0]))
            columns = map(np.concatenate, zip(*found, strict=True))
            graph = Graph.from_pairs(n_cells, *columns, directed=term.directed)
        return graph.hide(*given.unobserved.T)

    def _pairs(
        self, term: WiringTerm, parameters: Values
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Values]]:
        """All pairs, some at a time, with what the likelihood needs to know of them."""
        model, tissue, n_cells = self.model, self.model.tissue, self.model.n_cells
        levels = parameters[model.levels_name] if model.levels_name else np.zeros(n_cells, int)
        sent, received = (tissue.factors[tissue.steps[end, levels]] for end in term.graph.ends)
        animal = tissue.binning.animal
        for start in range(0, n_cells**2, _PAIRS_AT_ONCE):
            keys = np.arange(start, min(start + _PAIRS_AT_ONCE, n_cells**2))
            pre, post = np.divmod(keys, n_cells)
            keep = (pre != post if term.directed else pre < post) & (animal[pre] == animal[post])
            pre, post = pre[keep], post[keep]
            bins = tissue.bin_of(pre, post)
            about = {
                VALUE: np.zeros(len(pre)),
                DISTANCE: tissue.distances[bins],
                FACTOR: sent[pre] * received[post],
                ANIMAL: animal[pre],
                **dict(zip(COVARIATES, tissue.covariates[:, bins], strict=False)),
            }
            yield pre, post, {name: each[:, None] for name, each in about.items()}


def _draw(
    term: Term,
    sampler: Formula,
    parameters: Values,
    index: tuple[np.ndarray, ...],
    about: Values,
    rng: np.random.Generator,
) -> np.ndarray:
    """One observation for each unit in `index`."""
    values = {each.name: parameters[each.name][index] for each in term.variables}
    inputs = term.inputs(values, parameters, len(index[0]))
    return sampler({**inputs, **about, RNG: rng})[:, 0]

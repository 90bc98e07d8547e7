"""End a round of search: learn the prior over blocks, then draw each block again.

Most blocks say little, so given their values the prior's hyperparameters can barely move. With
the blocks integrated out they can, and reweighting the nodes is all that it takes.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from connectotype.models.compiled.terms import Term, Values, sum_by_unit
from connectotype.samplers.hypers import update_hyper
from connectotype.samplers.pairs.search.collapsed import Collapsed
from connectotype.samplers.pairs.search.prior_points import N_DRAWN, Nodes
from connectotype.samplers.state import State

# Further from the prior that the nodes were drawn from, too few of them would carry the weight.
_LEAST_EFFECTIVE_SHARE = 0.3


class _Reweighted:
    """One term's nodes, as a function of the hyperparameters of its prior."""

    def __init__(self, term: Term, nodes: Nodes, posterior: np.ndarray, hypers: Values) -> None:
        self.term, self.nodes, self.posterior = term, nodes, posterior
        self.parents = {name for each in term.variables for name in each.log_prior.inputs}
        self._latest: dict[str, tuple[list[bytes], np.ndarray]] = {}
        self._drawn_from = self._log_prior(hypers)
        self._node_weights = np.add.reduceat(nodes.weights, nodes.starts)

    def _log_prior(self, hypers: Values) -> np.ndarray:
        n_values = len(self.nodes.weights)
        inputs = self.term.inputs(self.nodes.values, hypers, n_values)
        total = np.zeros(n_values)
        for variable in self.term.variables:
            # One hyperparameter changes at a time, and it leaves most priors as they were.
            parents = [
                hypers[name].tobytes() for name in variable.log_prior.inputs if name in hypers
            ]
            before = self._latest.get(variable.name)
            if before is None or parents != before[0]:
                self._latest[variable.name] = parents, sum_by_unit(variable.log_prior(inputs))
            total = total + self._latest[variable.name][1]
        return total

    def ratios(self, hypers: Values) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(self._log_prior(hypers) - self._drawn_from, nan=0.0)
        ratios = np.exp(change.clip(-30, 30))
        return ratios / ratios[:N_DRAWN].mean()

    def _node_ratios(self, ratios: np.ndarray) -> np.ndarray:
        weights = np.add.reduceat(self.nodes.weights * ratios, self.nodes.starts)
        return (weights / self._node_weights).astype(np.float32)

    def log_marginal(self, hypers: Values) -> float:
        ratios = self.ratios(hypers)
        if (ratios[:N_DRAWN] ** 2).mean() > 1 / _LEAST_EFFECTIVE_SHARE:
            return -np.inf
        return float(np.log(self.posterior @ self._node_ratios(ratios)).sum(dtype=float))

    def draw(self, hypers: Values, rng: np.random.Generator) -> Values:
        ratios = self.ratios(hypers)
        mass = (self.posterior * self._node_ratios(ratios)).cumsum(axis=1)
        chosen = (mass < rng.random((len(mass), 1), np.float32) * mass[:, -1:]).sum(axis=1)
        return self.nodes.draw(chosen, self.nodes.weights * ratios, rng)


def redraw_blocks(
    search: Collapsed, state: State, held: Collection[str], rng: np.random.Generator
) -> set[str]:
    """Give `state` the types found. Returns the hyperparameters that were updated."""
    model = search.model
    parts = zip(model.terms, search.nodes, search.posteriors(), strict=True)
    terms = [_Reweighted(*part, state.hypers) for part in parts]
    elsewhere: list[Any] = [model.partition, model.level_weights]
    elsewhere += [term.likelihood for term in model.terms]
    learned = {name for term in terms for name in term.parents if name in state.hypers}
    learned -= {*held, *(name for formula in elsewhere if formula for name in formula.inputs)}

    def log_density(name: str, hypers: Values) -> float:
        total = float(sum(each(hypers).sum() for each in model.factors if name in each.inputs))
        if not total > -np.inf:
            return -np.inf
        return total + sum(term.log_marginal(hypers) for term in terms if name in term.parents)

    for hyper in model.hypers:
        if hyper.name in learned:
            density = partial(log_density, hyper.name)
            value = update_hyper(hyper, state.hypers, density, model.widths[hyper.name], rng)
            state.hypers = {**state.hypers, hyper.name: value}
    types, state.levels = np.unique(search.types, return_inverse=True)[1], search.levels
    state.retype(model, types, [term.draw(state.hypers, rng) for term in terms])
    return learned

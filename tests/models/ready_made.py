"""Every ready-made model on one small connectome, with PyMC's own `logp`. Each is built once."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from connectotype import BLOCKS, build_model
from connectotype.models.choices import LIKELIHOODS
from connectotype.models.compiled.model import compile_model
from connectotype.models.names import SLOT_DIMS
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.state import add_idle_slots
from tests.models.small import random_connectome, uncompiled
from tests.samplers.starts import start_at

N_CELLS, N_TYPES, SLOTS = 10, 3, 4
PLAIN = {"curve": "logistic", "block_prior": "learned", "degree_correction": False}
# Families take turns at the directed graph and the undirected one.
OPTIONS = {
    **{name: {**PLAIN, "likelihood": name} for name in LIKELIHOODS},
    "free curve": {**PLAIN, "likelihood": "logistic-poisson", "curve": "free"},
    "degree correction": {
        **PLAIN,
        "likelihood": {"chemical": "hurdle-counts", "gap": "scaled-logistic-bernoulli"},
        "block_prior": "fixed",
        "degree_correction": True,
    },
    "features": {**PLAIN, "likelihood": "block-bernoulli", "features": ["depth"], "profile": True},
}


class ReadyMade:
    """A model, a state of it, and `values` for every slot, the idle one included."""

    def __init__(self, name):
        rng, self.options = np.random.default_rng(1), OPTIONS[name]
        depths = np.append([0, 1], rng.integers(200, size=23) / 200)
        synapses = pd.DataFrame({"cell": rng.integers(N_CELLS, size=25), "depth": depths})
        connectome = random_connectome(N_CELLS, synapses=synapses, animals=np.arange(N_CELLS) // 7)
        if isinstance(self.options["likelihood"], str):
            graph = list(connectome.graphs)[list(OPTIONS).index(name) % 2]
            connectome = replace(connectome, graphs={graph: connectome.graphs[graph]})
        self.connectome = connectome
        with uncompiled():
            self.declared = declared = build_model(
                connectome, **self.options, bins="exact", slots=SLOTS
            )
            self.model = model = compile_model(declared)
            self._terms = [*declared.free_RVs, *declared.potentials]
            outputs = [
                each
                for jacobian in (False, True)
                for each in declared.logp(self._terms, jacobian=jacobian, sum=False)
            ]
            self._logp = declared.compile_fn(outputs, inputs=declared.value_vars)
        levels = rng.integers(model.tissue.n_levels, size=N_CELLS)
        self.state = state = start_at(model, np.arange(N_CELLS) % N_TYPES, rng, levels)
        update_blocks(state, Conditions(model, gather_links(model), rng))
        self.values = add_idle_slots(model, state.hypers, state.values, N_TYPES, SLOTS, rng)

    def variables(self, *, types=None, levels=None, hypers=None, values=None):
        """The state, with some parts replaced, as the model's variables."""
        model, state = self.model, self.state
        drawn = {**(hypers or state.hypers), "types": state.types if types is None else types}
        if model.levels_name:
            drawn[model.levels_name] = state.levels if levels is None else levels
        for term, each in zip(model.terms, values or self.values, strict=True):
            units = term.units(SLOTS).copy()
            if not getattr(term, "directed", True):
                # Nothing may read the lower triangle, so it holds another block's values.
                units[np.tril_indices(SLOTS, -1)] = units[-1, -1]
            drawn |= {name: value[units] for name, value in each.items()}
        return drawn

    def logp_terms(self, variables, jacobian=False):
        """PyMC's log-density of each variable and potential, by element."""
        declared, model = self.declared, self.model
        inputs, point = {**variables, **dict.fromkeys(SLOT_DIMS, np.array(SLOTS))}, dict(variables)
        for each in (*model.hypers, *(v for term in model.terms for v in term.variables)):
            if each.forward is not None:
                point[each.name] = each.forward(inputs)
        with uncompiled(), np.errstate(all="ignore"):
            results = self._logp(
                {declared.rvs_to_values[rv].name: point[rv.name] for rv in declared.free_RVs}
            )
        results = results[jacobian * len(self._terms) :]
        return {term.name: each for term, each in zip(self._terms, results, strict=False)}

    def log_likelihood(self, variables):
        terms = self.logp_terms(variables)
        return sum(terms[each.name] for each in self.declared.potentials)

    def logp_of_occupied(self, variables, jacobian=False):
        terms = self.logp_terms(variables, jacobian)
        for term in self.model.terms:
            for name in (each.name for each in term.variables):
                terms[name] = terms[name][:N_TYPES]
                if self.declared.named_vars_to_dims[name][0] in BLOCKS:
                    pre, post = np.indices((N_TYPES, N_TYPES))
                    terms[name] = terms[name][:, :N_TYPES][term.directed | (pre <= post)]
        return sum(each.sum() for each in terms.values())


ready_made = cache(ReadyMade)

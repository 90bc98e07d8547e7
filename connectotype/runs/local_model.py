"""The model of partners for a few cells, on their own links alone.

Those links are no fair sample of the tissue. So regions, marks and hyperparameters come from the
whole, and a block is priced as it would be there.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import sparse

from connectotype.analysis.posterior import Posterior
from connectotype.analysis.rules.circuits import link_counts
from connectotype.datasets import Graph
from connectotype.models.choices import PAIRS
from connectotype.models.compiled.model import CompiledModel, compile_model
from connectotype.models.names import distinct_names
from connectotype.models.partners.likelihoods import Partners, Trait
from connectotype.models.partners.marks import (
    NEW_TYPE_COST,
    REPEAT_BONUS,
    marks_of,
    of_links,
    usual_coarsening,
)
from connectotype.models.partners.priors import Coarsening
from connectotype.models.partners.traits import degree_traits
from connectotype.models.priors import CRP
from connectotype.samplers.state import State, log_likelihood, log_prior
from connectotype.wiring.places import Places, find_places, parts_of
from connectotype.wiring.profiles import k_means

# Of the usual coarsening. With none, any large type would be divided by its cells' sizes.
_COARSENING = 0.75
# As when the places were learned. Finer regions would hide types whose cells are sparse.
_CELLS_IN_REGION, _MOST_REGIONS = 30, 128
# The middles of their priors, for a run that has not inferred them.
_USUAL = {"concentration": 2.7, "discount": 0.27, "size_spread": 0.85}


def local_model(
    earlier: Posterior, given: np.ndarray, free: np.ndarray, resolution: float, *, closed: bool
) -> tuple[CompiledModel, np.ndarray]:
    """The model of the `free` cells and their partners, begun at the `given` types; their rows.

    If `closed`, they are to be divided among themselves. Otherwise they may join the others,
    whose links then all count, to show what their types are like.
    """
    whole, labels = earlier.connectome, pd.factorize(given)[0]
    places = _places(earlier)
    kept = {
        name: free[each.pre] | free[each.post] | (not closed) for name, each in whole.graphs.items()
    }
    graphs = {name: _part(whole.graphs[name], links) for name, links in kept.items()}
    near = replace(whole, graphs=graphs, known_types=np.where(free, np.array(None), given))
    rows = np.flatnonzero(free | (near.degrees > 0))
    near = replace(near, positions=None, distances=None).subset(rows)

    def held(name: str, usual: float) -> float:
        value = float(earlier.groups["posterior"].get(name, np.array(usual)).mean())
        pm.Deterministic(name, pm.math.constant(value, dtype="float64"))
        return value

    with pm.Model() as model:
        types = CRP("types", held("alpha", 1.0), near, slots=len(rows))
        strength, unnamed = usual_coarsening(near.degrees), NEW_TYPE_COST * near.degrees
        if closed:
            strength, unnamed = _COARSENING * strength, 0 * unnamed
        Coarsening(strength, types=types, unnamed=unnamed)
        for name, prefix in zip(graphs, distinct_names(list(graphs)), strict=True):
            graph, links = whole.graphs[name], kept[name]
            concentration, discount, spread = (held(f"{prefix}_{k}", v) for k, v in _USUAL.items())
            marks = marks_of(whole, name, places, partial(float, spread)) if links.any() else []
            blocks = (link_counts(each, labels) for each in (graph, graphs[name]))
            bonus = resolution - _cheapening(
                *blocks, concentration=concentration, discount=discount
            )
            Partners(
                name,
                concentration,
                discount,
                types=types,
                observed=near.graphs[name],
                marks=[of_links(each, links) for each in marks],
                regions=places.regions[rows],
                bonus=bonus,
                repeat_bonus=REPEAT_BONUS,
            )
            degree_traits(name, types=types, prefix=prefix)
        if closed:
            Trait("free", pm.Bernoulli.dist, [0, 1], types=types, observed=free[rows])
    return replace(compile_model(model), start=pd.factorize(labels[rows])[0]), rows


def log_odds_of_parts(
    model: CompiledModel, draw: Mapping[str, Any], labels: np.ndarray, cells: np.ndarray, main: int
) -> float:
    """The nats by which `labels` beat those in which all `cells` have the label `main`."""
    hypers = {each.name: np.asarray(draw[each.name]) for each in model.hypers}

    def log_score(labels: np.ndarray) -> float:
        types = np.unique(labels, return_inverse=True)[1]
        state = State(types, np.zeros_like(types), hypers, [])
        return log_likelihood(model, state) + log_prior(model, state)

    return log_score(labels) - log_score(np.where(cells, main, labels))


def _places(earlier: Posterior) -> Places:
    whole = earlier.connectome
    if not earlier.places_learned or whole.positions is None:
        return find_places(whole, learn=earlier.kind == PAIRS)
    part, regions = parts_of(whole), np.zeros(whole.n_cells, int)
    for cells in (np.flatnonzero(part == each) for each in np.unique(part)):
        count = int(np.clip(len(cells) // _CELLS_IN_REGION, 1, _MOST_REGIONS))
        labels = k_means(np.nan_to_num(whole.positions[cells]), count, np.random.default_rng(0))
        regions[cells] = regions.max() + 1 + labels
    # Directions between learned places would only tell neighbourhoods apart.
    return Places(regions - 1, None, precise=False)


def _part(graph: Graph, links: np.ndarray) -> Graph:
    ends = graph.pre[links], graph.post[links], graph.values[links]
    return Graph(graph.n_cells, *ends, graph.directed, min_counts=graph.min_counts)


def _cheapening(
    whole: sparse.csr_array, part: sparse.csr_array, *, concentration: float, discount: float
) -> float:
    """How many nats less a new block costs among the links of `part` than among all.

    Both are (type, type) links. A block counts by its chance of becoming two when a type is halved.
    """
    blocks = part.tocoo()
    weights = 1 - 0.5 ** (blocks.data - 1.0)
    if not weights.any():
        return 0.0

    def log_chance(links: sparse.csr_array) -> np.ndarray:
        total = np.zeros(len(weights))
        for axis, types in ((1, blocks.row), (0, blocks.col)):
            novelty = concentration + discount * (links > 0).sum(axis=axis)
            total += np.log((novelty * links.sum(axis=axis) / links.sum())[types]) / 2
        return total

    return float(np.average(log_chance(part) - log_chance(whole), weights=weights))

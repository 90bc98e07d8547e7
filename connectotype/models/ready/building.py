"""Assemble a ready-made model whose hyperpriors scale themselves to a connectome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
import pymc as pm

from connectotype.datasets import Connectome, Graph, numeric_column, require_counts
from connectotype.models.counts.binning import DEFAULT_BINS, Bins, link_distances
from connectotype.models.declaration import declaration_of
from connectotype.models.features import depth_profile, soma_depth
from connectotype.models.names import distinct_names
from connectotype.models.priors import CRP, CellFactor, Grid
from connectotype.models.ready import families as declarations
from connectotype.models.ready.choices import FAMILIES, BlockPrior, CurveShape
from connectotype.models.ready.families import Context
from connectotype.options import require_choice

_FACTORS = np.array([0.25, 0.5, 1.0])
_KNOT_QUANTILES = [0.05, 0.35, 0.7, 0.97]


def holds_counts(graph: Graph) -> bool:
    """Whether the values are whole numbers that say more than presence."""
    return bool((graph.values > 1).any() and not (graph.values % 1).any())


def observed_by(family: str, connectome: Connectome, name: str) -> Graph:
    """A graph as a family reads it."""
    if FAMILIES[family].reads == "presence":
        return connectome.graphs[name].presence()
    require_counts(connectome, name)
    return connectome.graphs[name]


def default_likelihood(graph: Graph) -> str:
    """Counts are overdispersed in every connectome measured; other values count as presence."""
    return "logistic-geometric" if holds_counts(graph) else "log-logistic-bernoulli"


def choose_likelihoods(
    connectome: Connectome, likelihood: str | Mapping[str, str] | None
) -> dict[str, str]:
    """The family of each graph."""
    given = (
        dict.fromkeys(connectome.graphs, likelihood)
        if isinstance(likelihood, str)
        else likelihood or {}
    )
    for graph, family in given.items():
        require_choice("The graph", graph, list(connectome.graphs))
        require_choice("The likelihood", family, list(FAMILIES))
    return {name: given.get(name) or default_likelihood(g) for name, g in connectome.graphs.items()}


def build_model(
    connectome: Connectome,
    likelihood: str | Mapping[str, str] | None = None,
    *,
    features: Sequence[str] = (),
    profile: bool = False,
    block_prior: BlockPrior = "learned",
    curve: CurveShape = "logistic",
    degree_correction: bool = True,
    bins: Bins = DEFAULT_BINS,
    slots: int | None = None,
) -> pm.Model:
    """Declare a ready-made model of all the graphs of a connectome.

    Parameters
    ----------
    connectome : Connectome
    likelihood : str or mapping of graph name to str, optional
        A family for all graphs, or for each. By default it suits the graph's values.
    features : sequence of str
        Numeric columns of the cell table, each modelled like soma depth.
    profile : bool
        Model the depths in the connectome's table of synapses.
    block_prior : {"learned", "fixed"}
        Whether the shape of the prior over blocks is inferred, or only its scale.
    curve : {"logistic", "free"}
        The family's own curve against distance, or one of free shape.
    degree_correction : bool
        Let each cell have fewer links than its type predicts.
    bins, slots
        As for `CRP`.
    """
    families = choose_likelihoods(connectome, likelihood)
    require_choice("The block prior", block_prior, get_args(BlockPrior))
    require_choice("The curve", curve, get_args(CurveShape))
    lengths = link_distances(connectome)
    lengths = lengths[lengths > 0]
    with pm.Model() as model:
        alpha = Grid("alpha", np.geomspace(0.1, 300, 40))
        types = CRP("types", alpha, connectome, slots=slots, bins=bins)
        binning = declaration_of(types).tissue.binning
        lengths = lengths if len(lengths) else binning.distances[-1:]
        factor = None
        if degree_correction:
            weights = pm.Dirichlet("cell_factor_weight", np.ones(len(_FACTORS)))
            factor = CellFactor("cell_factor", _FACTORS, types=types, weights=weights)
        sizes = np.bincount(binning.animal)
        prefixes = distinct_names([*families, *features])
        for (name, family), prefix in zip(families.items(), prefixes, strict=False):
            graph = observed_by(family, connectome, name)
            pairs = (sizes * (sizes - 1)).sum() / (1 if graph.directed else 2)
            density = (len(graph.values) + 0.5) / (max(pairs - len(graph.unobserved), 0) + 1)
            context = Context(
                name,
                prefix,
                graph,
                types,
                length=float(np.median(lengths)) if binning.n_bins > 1 else None,
                knots=np.unique(np.quantile(lengths, _KNOT_QUANTILES)) if curve == "free" else None,
                density=min(density, 0.5),
                learned=block_prior == "learned",
                factor=factor,
            )
            getattr(declarations, FAMILIES[family].declared_by)(context)
        for column, prefix in zip(features, prefixes[len(families) :], strict=True):
            soma_depth(prefix, numeric_column(connectome, column), types=types)
        if profile:
            depth_profile(connectome, types=types)
    return model

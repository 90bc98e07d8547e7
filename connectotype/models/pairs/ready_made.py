"""Assemble a ready-made model whose hyperpriors scale themselves to a connectome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import get_args

import numpy as np
import pymc as pm

from connectotype.datasets import Connectome, Graph, count_thresholds, require_counts
from connectotype.models.choices import FAMILIES, BlockPrior, CurveShape
from connectotype.models.declaration import declaration_of
from connectotype.models.names import distinct_names
from connectotype.models.pairs.counting import Tissue
from connectotype.models.pairs.factors import AnimalNumber, CellFactor
from connectotype.models.pairs.families import ANIMALS, Context
from connectotype.models.pairs.features import depth_profile, sampled_feature, soma_depth
from connectotype.models.priors import CRP, Grid
from connectotype.support.errors import InputError
from connectotype.support.options import require_choice
from connectotype.wiring.binning import DEFAULT_BINS, Binning, Bins, link_distances

_FACTORS = np.array([0.25, 0.5, 1.0])
# A cut axon keeps a few per cent of its links.
_DIRECTED_FACTORS = 2.5 ** np.arange(-4, 1)
_SCALING_ROUNDS = 5
_STEPS_IN_A_DEVIATION = 50
_KNOT_QUANTILES = [0.05, 0.35, 0.7, 0.97]


def observed_by(family: str, connectome: Connectome, name: str) -> Graph:
    """A graph as a family reads it."""
    if FAMILIES[family].reads == "presence":
        return connectome.graphs[name].presence()
    if FAMILIES[family].reads == "counts":
        require_counts(connectome, name)
    return connectome.graphs[name]


def default_likelihood(graph: Graph) -> str:
    """A hurdle, unless all links are alike."""
    if len(np.unique(graph.values)) < 2:
        return "log-logistic-bernoulli"
    return "hurdle-counts" if graph.are_counts else "hurdle-weights"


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
    depth_axis: Sequence[float] | None = None,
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
        Columns of the cell table that hold a number or a category for each cell.
    profile : bool
        Model the depths in the connectome's table of synapses.
    depth_axis : sequence of float, optional
        A direction, such as (0, 1, 0). The position along it is a feature, ``layer``.
    block_prior : {"learned", "fixed"}
        Whether the shape of the prior over blocks is inferred, or only its scale.
    curve : {"logistic", "free"}
        The family's own curve against distance, or one of free shape.
    degree_correction : bool
        Let each cell have fewer links than its type predicts: with a directed graph, fewer sent
        and fewer received, each on its own.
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
            directed = any(graph.directed for graph in connectome.graphs.values())
            factors = _DIRECTED_FACTORS if directed else _FACTORS
            weights = pm.Dirichlet("cell_factor_weight", np.ones(len(factors) ** (1 + directed)))
            factor = CellFactor(
                "cell_factor", factors, types=types, weights=weights, directed=directed
            )
        sizes, animal = np.bincount(binning.animal), None
        if len(sizes) > 1:
            model.add_coord(ANIMALS, connectome.animal_names)
            animal = AnimalNumber(types=types)
        prefixes = distinct_names([*families, *features, "layer"])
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
                animal=animal,
                animals=binning.animal,
                thresholds=count_thresholds(connectome, name),
                log_scales=_log_scales(graph, binning),
            )
            resolve_name(f"{__package__}.{FAMILIES[family].declared_by}")(context)
        for column, prefix in zip(features, prefixes[len(families) : -1], strict=True):
            sampled_feature(prefix, connectome, column, types=types)
        if depth_axis is not None:
            soma_depth(prefixes[-1], _depths(connectome, depth_axis), types=types)
        if profile:
            depth_profile(connectome, types=types)
    return model


def _depths(connectome: Connectome, axis: Sequence[float]) -> np.ndarray:
    """Rounded, since a feature's time grows with its distinct values."""
    if connectome.positions is None or connectome.positions.shape[1] != len(axis):
        raise InputError(f"The axis of depth {tuple(axis)} needs positions with {len(axis)} axes.")
    depths = connectome.positions @ np.asarray(axis, float)
    step = np.nanstd(depths) / _STEPS_IN_A_DEVIATION
    return np.round(depths / (step or 1)) * step


def _log_scales(graph: Graph, binning: Binning) -> np.ndarray:
    """How much more each animal is linked than the others at the same distances, as logarithms."""
    animal, n_animals = binning.animal, int(binning.animal.max()) + 1
    scales = np.ones(n_animals)
    if n_animals > 1:
        tissue = Tissue(binning, np.ones(1))
        pairs = tissue.pairs(animal, np.zeros_like(animal), n_animals, (0, 0)).sum(axis=(1, 2))
        in_bin = np.bincount(binning.bin_of(graph.pre, graph.post), minlength=binning.n_bins)
        links = np.bincount(animal[graph.pre], minlength=n_animals)
        for _ in range(_SCALING_ROUNDS):
            scales = (links + 1) / (pairs @ (in_bin / (scales @ pairs + 1e-9)) + 1)
    return np.log(scales) - np.log(scales).mean()

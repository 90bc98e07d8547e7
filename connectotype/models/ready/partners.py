"""The ready-made model of partners. It uses nothing that a user's model could not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from connectotype.datasets import (
    Connectome,
    Graph,
    count_thresholds,
    filled_positions,
    numeric_column,
)
from connectotype.datasets.columns import category_column
from connectotype.errors import InputError
from connectotype.models.counts.partner_counts import crosses, log_sizes
from connectotype.models.counts.places import Places
from connectotype.models.counts.sharing import shared_partners
from connectotype.models.declaration import declaration_of
from connectotype.models.names import distinct_names
from connectotype.models.partner_priors import Coarsening, Resemblance
from connectotype.models.partners import Partners, Trait
from connectotype.models.priors import CRP, Grid

_VALUES = 20
# A model's flaws grow with a cell's links. Each so many of them ask for the evidence once more.
_LINKS_FOR_COARSENING = 12
_MOST_COARSENING = 6.0
_COARSENING_BEYOND = 100.0
# `Resemblance` sets in between these numbers of names. With fewer it costs accuracy.
_NAMES_FOR_RESEMBLANCE = 200, 1000
# See `_bonus`.
_BONUS, _SHARING_FOR_BONUS = 1.05, 0.3
_BONUS_PER_SHARING, _BONUS_PER_LOCAL_SHARING = 0.57, 1.0
# Slabs of a small tissue tell something of types, which the blocks then get no credit for.
_BONUS_IN_SLABS = 1.35
# Marks have a spread of 1 over the graph. A block's mean lies this far out.
_BETWEEN_BLOCKS = 0.8
# Narrower than links are found to be, as types that differ in direction alone are otherwise joined.
_DIRECTION_SPREAD = 0.6
# How much of its own place a cell keeps, against the mean of its partners'.
_OWN_PLACE = 0.3
# A cut cell keeps this share of its links on average, and often next to none.
_CUT_SHARE, _CUT_SHAPE = 1 / 3, 0.5
_CROSSING_SHARES = (0.003, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98)
_CROSSING_FIRMNESS = 80.0
_PURITIES = (0.6, 0.95)


def partner_model(
    connectome: Connectome,
    *,
    features: Sequence[str] = (),
    degree_correction: bool = True,
    places: bool = True,
    coarsening: float = 1.0,
    new_type_cost: float = 0.25,
    resemblance: float = 25.0,
) -> pm.Model:
    """Declare the model of partners: `Partners` for each graph, and a `Trait` for each degree.

    Parameters
    ----------
    connectome : Connectome
    features : sequence of str
        Columns of the cell table: measurements, or categories.
    degree_correction : bool
        Allow for cells that are cut, and send or receive far less than their type.
    places : bool
        Learn places from the wiring, where positions say little.
    coarsening : float
        A factor on the usual strength of `Coarsening`. Lower values divide large types further.
    new_type_cost : float
        With known types: the nats for each link that a cell pays to be in a type without a name.
    resemblance : float
        With 1,000 known names: the strength of `Resemblance`, over the root of a cell's links.
        It falls to 0 at 200 names.
    """
    n_cells, graphs, links = connectome.n_cells, connectome.graphs, connectome.degrees
    prefixes = distinct_names([*graphs, *features])
    with pm.Model() as model:
        alpha = Grid("alpha", np.geomspace(0.1, max(300, n_cells / 10), 40))
        types = CRP("types", alpha, connectome, slots=n_cells, places=places)
        strength = coarsening * (links / _LINKS_FOR_COARSENING - 1).clip(0, _MOST_COARSENING)
        n_names = declaration_of(types).known.max() + 1
        unnamed = new_type_cost * links * (n_names > 0)
        Coarsening(strength, types=types, beyond=_COARSENING_BEYOND, unnamed=unnamed)
        for name, prefix in zip(graphs, prefixes, strict=False):
            _wiring(connectome, name, prefix, types)
            _degrees(connectome, graphs[name], prefix, types, degree_correction)
        if graphs and (pull := np.interp(n_names, _NAMES_FOR_RESEMBLANCE, (0, resemblance))):
            Resemblance(pull * np.sqrt(links), types=types)
        for column, prefix in zip(features, prefixes[len(graphs) :], strict=True):
            _feature(connectome, column, prefix, types)
    return model


def _wiring(connectome: Connectome, name: str, prefix: str, types: TensorVariable) -> None:
    graph, places = connectome.graphs[name], declaration_of(types).places
    animal, marks = connectome.animal_numbers[graph.pre], []
    sizes = log_sizes(graph, graph.values, count_thresholds(connectome, name)[animal])
    if (sizes := _standardised(sizes, animal)).any():
        marks.append((sizes, pm.Uniform(f"{prefix}_size_spread", 0.6, 1.1), _BETWEEN_BLOCKS))
    if graph.directed and len(graph.pre) and places.precise:
        marks.append((_directions(connectome, graph), _DIRECTION_SPREAD, _BETWEEN_BLOCKS))
    bonus = _bonus(graph, places)
    concentration = pm.LogNormal(f"{prefix}_concentration", 1, 1)
    discount = pm.Beta(f"{prefix}_discount", 2, 5)
    Partners(name, concentration, discount, types=types, observed=graph, marks=marks, bonus=bonus)


def _bonus(graph: Graph, places: Places) -> float:
    """The more that cells share partners, the less of a surprise is a first link with a type.

    A random graph earns none, and nor does sharing that neighbourhood explains.
    """
    anywhere, locally = shared_partners(graph, places.regions * (not places.sliced))
    in_proportion = min(_BONUS_PER_SHARING * anywhere, _BONUS_PER_LOCAL_SHARING * locally)
    bonus = _BONUS * min(locally / _SHARING_FOR_BONUS, 1) + in_proportion
    return bonus * (_BONUS_IN_SLABS if places.sliced else 1)


def _standardised(values: np.ndarray, animal: np.ndarray) -> np.ndarray:
    """Values on each animal's own scale."""
    counts = np.bincount(animal).clip(min=1)
    centred = values - (np.bincount(animal, values) / counts)[animal]
    spread = np.sqrt(np.bincount(animal, centred**2) / counts)[animal]
    return np.where(spread > 1e-9, centred / spread.clip(min=1e-9), 0.0)


def _directions(connectome: Connectome, graph: Graph) -> np.ndarray:
    """(link, axis): which way each partner lies, in no more than about a link's length.

    Cells are first drawn towards their partners. A cell at the rim, or one whose soma is off to
    one side, would otherwise seem to differ from its type in every block.
    """
    positions, near = filled_positions(connectome), graph.presence().to_sparse()
    assert positions is not None
    near = near + near.T
    degree = near.sum(axis=1).clip(min=1)[:, None]
    places = (near @ positions / degree + _OWN_PLACE * positions) / (1 + _OWN_PLACE)
    offsets = places[graph.post] - places[graph.pre]
    squares = (offsets**2).sum(axis=1, keepdims=True)
    offsets /= np.sqrt(squares + np.quantile(squares, 0.75)).clip(min=1e-300)
    offsets -= offsets.mean(axis=0)
    spread = offsets.std(axis=0)
    return offsets[:, spread > 1e-9] / spread[spread > 1e-9]


def _ends(graph: Graph, pre: np.ndarray, post: np.ndarray) -> dict[str, np.ndarray]:
    """For each kind of degree, how many of these pairs each cell has."""
    sent, received = (np.bincount(end, minlength=graph.n_cells) for end in (pre, post))
    return {"sent": sent, "received": received} if graph.directed else {"links": sent + received}


def _degrees(
    connectome: Connectome, graph: Graph, prefix: str, types: TensorVariable, may_be_cut: bool
) -> None:
    """How many links a cell sends and receives, on its animal's scale, and how many cross."""
    if not len(graph.pre):
        return
    animal = connectome.animal_numbers
    sizes = np.bincount(animal)
    shape = pm.Uniform(f"{prefix}_degree_shape", 1, 8)
    cut = pm.Uniform(f"{prefix}_cut_share", 0.03, 0.6) if may_be_cut else None
    hidden, over = _ends(graph, *graph.unobserved.T), crosses(connectome, graph.pre, graph.post)
    crossing = _ends(graph, graph.pre[over], graph.post[over])
    for kind, degree in _ends(graph, graph.pre, graph.post).items():
        if connectome.sides is not None and over.any():
            # As a share of the degree, so that a cut cell has its type's.
            name = f"{prefix}_{kind}_crossing"
            observed = np.where(connectome.sides < 0, np.nan, crossing[kind])
            Trait(name, _crossing, _CROSSING_SHARES, degree, types=types, observed=observed)
        seen = 1 - hidden[kind] / (sizes[animal] - 1).clip(min=1)
        scale = (np.bincount(animal, degree) / sizes.clip(min=1))[animal] / degree.mean()
        exposure = np.round(seen * scale, 2)
        usual = degree[exposure > 0] / exposure[exposure > 0]
        means = np.geomspace(0.1, usual.max(initial=0) + 1, _VALUES)
        # A type's mean is likelier where many cells' degrees are.
        nearby = np.exp(-2 * (np.log1p(usual)[:, None] - np.log1p(means)) ** 2)
        weights = (nearby / nearby.sum(axis=1, keepdims=True)).sum(axis=0) + 1e-9
        Trait(
            f"{prefix}_{kind}",
            _degree,
            means,
            exposure,
            shape,
            cut,
            types=types,
            observed=np.where(exposure > 0, degree, np.nan),
            weights=weights + 0.1 * weights.mean(),
        )


def _crossing(share: Any, degree: Any) -> TensorVariable:
    return pm.BetaBinomial.dist(
        _CROSSING_FIRMNESS * share, _CROSSING_FIRMNESS * (1 - share), degree
    )


def _degree(mean: Any, exposure: Any, shape: Any, cut: Any) -> TensorVariable:
    if cut is None:
        return pm.NegativeBinomial.dist(mu=mean * exposure, alpha=shape)
    # The last axis holds a whole cell, and then a cut one.
    means, shapes = (mean * exposure)[..., None] * [1, _CUT_SHARE], pt.stack([shape, _CUT_SHAPE])
    parts = pm.NegativeBinomial.dist(n=shapes, p=shapes / (shapes + means))
    return pm.Mixture.dist(pt.stack([1 - cut, cut]), parts)


def _feature(connectome: Connectome, column: str, prefix: str, types: TensorVariable) -> None:
    categories = category_column(connectome, column)
    if categories is None:
        observed = numeric_column(connectome, column)
    else:
        observed = np.where(categories.codes < 0, np.nan, categories.codes)
    known = observed[~np.isnan(observed)]
    if len(np.unique(known)) < 2:
        raise InputError(
            f"The feature {column!r} is blank or the same for every cell. Leave it out."
        )
    if categories is None:
        means = np.unique(np.quantile(known, np.linspace(0, 1, 3 * _VALUES)))
        spread = pm.Uniform(f"{prefix}_spread", known.std() / 10, known.std() * 1.5)
        Trait(prefix, _measurement, means, spread, types=types, observed=observed)
        return
    # A type has the categories as all cells do, or mostly one of them.
    shares = np.bincount(known.astype(int)) / len(known)
    mostly = [purity * np.eye(len(shares)) + (1 - purity) * shares for purity in _PURITIES]
    weights = np.concatenate([[1.0], *[shares / len(_PURITIES)] * len(_PURITIES)])
    chances = np.vstack([shares, *mostly])
    Trait(prefix, pm.Categorical.dist, chances, types=types, observed=observed, weights=weights)


def _measurement(mean: Any, spread: Any) -> TensorVariable:
    return pm.StudentT.dist(4, mu=mean, sigma=spread)

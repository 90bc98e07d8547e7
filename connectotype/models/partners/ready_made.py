"""The ready-made model of partners. It uses nothing that a user's model could not."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from connectotype.datasets import Connectome, label_column
from connectotype.models.declaration import declaration_of
from connectotype.models.names import distinct_names
from connectotype.models.partners.likelihoods import Partners
from connectotype.models.partners.marks import (
    NEW_TYPE_COST,
    REPEAT_BONUS,
    link_marks,
    usual_coarsening,
)
from connectotype.models.partners.priors import Coarsening, Resemblance, Within
from connectotype.models.partners.traits import degree_traits, feature_trait, neuropil_traits
from connectotype.models.priors import CRP
from connectotype.models.type_priors import TypeSizes

# `Resemblance` sets in between these numbers of names. With fewer it costs accuracy.
_NAMES_FOR_RESEMBLANCE = 200, 1000
# The concentration is at most a cell's mean links, or else this.
_LEAST_BOUND, _MOST_DISCOUNT = 3.0, 0.5


def partner_model(
    connectome: Connectome,
    *,
    features: Sequence[str] = (),
    degree_correction: bool = True,
    places: bool = True,
    coarsening: float = 1.0,
    new_type_cost: float = NEW_TYPE_COST,
    resemblance: float = 25.0,
    resolution: float | None = None,
    within: Sequence[str] = (),
    neuropils: bool = True,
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
    resolution : float, optional
        The `bonus` of `Partners`. Higher values give finer types. `settle` and `fit` find it.
    within : sequence of str
        Columns of the cell table, such as hemilineage. No type spans two values of one.
    neuropils : bool
        Use where each cell mostly sends and receives, if the edge list named regions.
    """
    n_cells, graphs, links = connectome.n_cells, connectome.graphs, connectome.degrees
    prefixes = distinct_names([*graphs, *features])
    with pm.Model() as model:
        types = CRP("types", 1, connectome, slots=n_cells, places=places)
        TypeSizes("alpha", types=types)
        strength = coarsening * usual_coarsening(links)
        n_names = declaration_of(types).known.max() + 1
        unnamed = new_type_cost * links * (n_names > 0)
        Coarsening(strength, types=types, unnamed=unnamed)
        for name, prefix in zip(graphs, prefixes, strict=False):
            _wiring(connectome, name, prefix, types, resolution)
            degree_traits(name, types=types, may_be_cut=degree_correction, prefix=prefix)
        if graphs and (pull := np.interp(n_names, _NAMES_FOR_RESEMBLANCE, (0, resemblance))):
            Resemblance(pull * np.sqrt(links), types=types)
        for column, prefix in zip(features, prefixes[len(graphs) :], strict=True):
            feature_trait(connectome, column, prefix, types)
        if neuropils and connectome.neuropils is not None:
            neuropil_traits(connectome.neuropils, types)
        for column in within:
            Within(label_column(connectome, column), types=types)
    return model


def _wiring(
    connectome: Connectome, name: str, prefix: str, types: TensorVariable, bonus: float | None
) -> None:
    marks = link_marks(name, types=types, prefix=prefix)
    # Unbounded, these two would make new blocks free, and scattered cells keep every bonus.
    graph = connectome.graphs[name]
    most = max(len(graph.pre) * (2 - graph.directed) / connectome.n_cells, _LEAST_BOUND)
    concentration = pm.Truncated(f"{prefix}_concentration", pm.LogNormal.dist(1, 1), upper=most)
    discount = pm.Uniform(f"{prefix}_discount", 0, _MOST_DISCOUNT)
    Partners(
        name,
        concentration,
        discount,
        types=types,
        observed=connectome.graphs[name],
        marks=marks,
        bonus=bonus,
        repeat_bonus=REPEAT_BONUS,
    )

"""An earlier run as the source of names.

A small one is brought into register after the fit. A large one joins the fit as a labelled animal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.annotate.assignments import scaled
from connectotype.annotate.transfer import suits_registration
from connectotype.datasets import Connectome, Graph, combine_animals
from connectotype.datasets.animals import shared_graphs
from connectotype.models.choices import PARTNERS
from connectotype.support.errors import InputError

# A reference's cell with less confidence stands for its name only if no other can.
_FIRM = 0.5
_NEIGHBOURS, _AXES = 3, 8


@dataclass(frozen=True, eq=False)
class Reference:
    """`connectome` has the run's types as its known ones, and only the input's graphs, by name.

    `shapes` has the ranks of (input's cell, reference's cell) that are alike.
    """

    connectome: Connectome
    confidence: np.ndarray
    joins: bool
    notes: tuple[str, ...]
    shapes: sparse.csr_array | None = None

    @property
    def names(self) -> set[str]:
        return set(self.connectome.known_types)  # type: ignore[arg-type]

    @classmethod
    def of(cls, trace: Any, table: pd.DataFrame, connectome: Connectome) -> Reference:
        """From a run's trace and types, for naming the cells of `connectome`."""
        from connectotype.analysis.posterior import read_posterior

        posterior = read_posterior(trace)
        earlier = replace(posterior.connectome, known_types=table["type"].to_numpy(dtype=object))
        pairs = shared_graphs(earlier, connectome)
        if not pairs:
            raise InputError(
                f"The reference has {_outline(earlier.graphs)}, but the input has "
                f"{_outline(connectome.graphs)}. Give them a graph of one kind and name."
            )
        notes = tuple(
            f"Only the {owner} has the graph {name!r}, so it does not help to match the two."
            for at, (owner, each) in enumerate([("reference", earlier), ("input", connectome)])
            for name in each.graphs
            if name not in [pair[at] for pair in pairs]
        )
        earlier = replace(
            earlier,
            graphs={own: earlier.graphs[theirs] for theirs, own in pairs},
            positions=None if posterior.places_learned else earlier.positions,
        )
        joins = not suits_registration(earlier, connectome)
        return cls(earlier, table["confidence"].to_numpy(), joins, notes)

    def likelihood(self, asked: Any, model: Any) -> Any:
        """Refuse the options that cannot go with this reference."""
        if self.joins and (asked not in (None, PARTNERS) or model is not None):
            raise InputError(
                "A --reference of this size or with positions in a sheet joins the fit, under the "
                "model of partners. Leave out --likelihood and --model."
            )
        return PARTNERS if self.joins else asked


def join(connectome: Connectome, reference: Reference) -> Connectome:
    """The connectome's cells, in their order, and then the reference's with their firm types."""
    types, firm = pd.Series(reference.connectome.known_types), reference.confidence >= _FIRM
    labels = types.where(firm | ~types.isin(types[firm])).to_numpy(object, na_value=None)
    both = [connectome, replace(reference.connectome, known_types=labels)]
    matched = {
        name: _alike(connectome.graphs[name], graph) for name, graph in both[1].graphs.items()
    }
    both = [
        replace(each, graphs={name: pair[at] for name, pair in matched.items()})
        for at, each in enumerate(both)
    ]
    axes = {None if each.positions is None else each.positions.shape[1] for each in both}
    # Directions can be compared only if both have them.
    if len(axes) > 1:
        both = [replace(each, positions=None) for each in both]
    both = [replace(each, side_names=()) for each in both]  # Only whether a link crosses matters.
    rows = [
        np.flatnonzero(c.animal_numbers == n) for c in both for n in np.unique(c.animal_numbers)
    ]
    n_own = len(np.unique(connectome.animal_numbers))
    animals = [
        replace(both[at >= n_own].subset(cells), distances=None, synapses=None, animals=None)
        for at, cells in enumerate(rows)
    ]
    own, theirs = (np.argsort(np.concatenate(each)) for each in (rows[:n_own], rows[n_own:]))
    joined = combine_animals(animals).subset(np.append(own, len(own) + theirs))
    if reference.shapes is None:
        return joined
    across, within = reference.shapes.tocoo(), joined.similarity or Graph.from_pairs(1, [], [])
    parts = (
        (within.pre, across.row),
        (within.post, across.col + len(own)),
        (within.values, across.data),
    )
    ranks = Graph.from_pairs(joined.n_cells, *map(np.concatenate, parts), directed=False)
    return replace(joined, similarity=ranks)


def _alike(*graphs: Graph) -> list[Graph]:
    """Two graphs at about one density, and with sizes only if both have them."""
    sparsest = min(len(each.pre) / each.n_cells for each in graphs)
    both_sized = all(len(np.unique(each.values)) > 1 for each in graphs)
    matched = []
    for graph in graphs:
        graph = graph.cut_to(sparsest * graph.n_cells)
        matched.append(graph if both_sized else graph.presence())
    return matched


def discount_by_reference(
    reference: Reference, table: pd.DataFrame, connectome: Connectome
) -> pd.DataFrame:
    """A name is no surer than it was for the reference's nearest cells that have it."""
    from scipy.spatial import KDTree

    from connectotype.wiring.places import adjacency
    from connectotype.wiring.profiles import indicator, log_degrees, profiles

    theirs, names = pd.factorize(reference.connectome.known_types)
    own = pd.Index(names).get_indexer(table["type"])
    given = pd.Series(connectome.known_types, range(len(table)), dtype=object).notna().to_numpy()
    cells, graphs = np.flatnonzero((own >= 0) & ~given), list(reference.connectome.graphs)
    if not len(cells) or reference.confidence.min() == 1:
        return table
    points = []
    for each, types in ((reference.connectome, theirs), (connectome, own)):
        views = adjacency(replace(each, graphs={name: each.graphs[name] for name in graphs}))
        profile = profiles(views, indicator(types, len(names)))
        axes = np.random.default_rng(0).normal(0, _AXES**-0.5, (profile.shape[1], _AXES))
        degrees = log_degrees(views, each.animal_numbers)[:, ::2]
        points.append(np.column_stack([1e3 * types, profile @ axes, degrees / 2]))
    distances, nearest = KDTree(points[0]).query(points[1][cells], range(1, _NEIGHBOURS + 1))
    weights, factor = (distances + 1e-3) ** -4.0, np.ones(len(table))
    factor[cells] = (weights * np.append(reference.confidence, 0)[nearest]).sum(1) / weights.sum(1)
    return scaled(table, factor)


def _outline(graphs: Any) -> str:
    kinds = {name: "directed" if each.directed else "undirected" for name, each in graphs.items()}
    return ", ".join(f"the {kinds[name]} graph {name!r}" for name in sorted(kinds))

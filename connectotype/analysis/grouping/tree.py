"""A tree over the types, from the similarity of their wiring."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.cluster.hierarchy import leaves_list

from connectotype.analysis.grouping.assignment import Typing, cell_index, read_typing
from connectotype.analysis.grouping.pruning import MOST_TO_COMPARE, pruned
from connectotype.analysis.grouping.ward import weighted_ward
from connectotype.analysis.posterior import Posterior, typed_posterior
from connectotype.analysis.rules.circuits import link_counts
from connectotype.datasets.connectome import Connectome
from connectotype.support.errors import InputError
from connectotype.wiring.layers import depth_axis

_LEAST_SPREAD = 0.5  # of log degrees
# Beside partners. In a slab of layered tissue, degrees tell mostly how much of a cell was cut off.
_DEPTH_WEIGHT, _DEGREE_WEIGHT_IN_LAYERS = 3.0, 0.3


@dataclass(frozen=True, eq=False)
class TypeTree:
    """Types joined two at a time, the most similar first.

    Attributes
    ----------
    types : Series
        Each cell's type, by cell id.
    names : list of str
        The leaves, in the order in which `linkage` numbers them.
    linkage : (type - 1, 4) array
        In the format of `scipy.cluster.hierarchy`.
    """

    types: pd.Series
    names: list[str]
    linkage: np.ndarray

    def cut(self, n_groups: int) -> pd.Series:
        """Each cell's group, by cell id, when the types are joined into `n_groups` groups."""
        n_types = len(self.names)
        if not 1 <= n_groups <= n_types:
            raise InputError(
                f"The tree has {n_types} types and cannot be cut into {n_groups} groups. "
                f"Choose from 1 to {n_types}."
            )
        nodes = cut_linkage(self.linkage, n_groups)
        cells = self.types.map(dict(zip(self.names, nodes, strict=True)))
        largest_first = (
            cells.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        )
        width = max(2, len(str(n_groups)))
        names = {node: f"group-{at:0{width}}" for at, node in enumerate(largest_first.index, 1)}
        return cells.map(names).rename("group")

    def newick(self) -> str:
        """The tree in Newick format, with branch lengths."""
        texts = ["'" + name.replace("'", "''") + "'" for name in self.names]
        heights = [0.0] * len(texts)
        for *children, height, _ in self.linkage:
            branches = (f"{texts[int(at)]}:{height - heights[int(at)]:.6g}" for at in children)
            texts.append(f"({','.join(branches)})")
            heights.append(height)
        return texts[-1] + ";\n"


def type_tree(trace: Any, *, types: pd.Series | None = None) -> TypeTree:
    """Join the types into a tree by their wiring, and in layered tissue by their depth.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    types : Series, optional
        Any typing, by cell id. By default a run's own, or the consensus.
    """
    draws = typed_posterior(trace, types)
    typing = read_typing(draws, types)
    named = pd.Series(np.array(typing.names, dtype=object)[typing.labels], cell_index(draws))
    return TypeTree(named.rename("type"), typing.names, wiring_linkage(draws, typing))


def leaf_order(linkage: np.ndarray) -> np.ndarray:
    return leaves_list(linkage) if len(linkage) else np.zeros(1, dtype=np.int64)


def cut_linkage(linkage: np.ndarray, n_groups: int) -> np.ndarray:
    """(leaf,): the node that it is under. SciPy's `cut_tree` takes the square of the leaves."""
    n_leaves = len(linkage) + 1
    nodes = np.arange(2 * n_leaves - n_groups)
    for step in reversed(range(n_leaves - n_groups)):
        nodes[linkage[step, :2].astype(int)] = nodes[n_leaves + step]
    return nodes[:n_leaves]


def wiring_linkage(draws: Posterior, typing: Typing, among: np.ndarray | None = None) -> np.ndarray:
    """Ward's linkage of the types, or of those `among` them. Each weighs as much as its cells."""
    partners, degrees = _profiles(draws.connectome, typing)
    parts, rows = [partners, degrees], slice(None) if among is None else among
    if (depths := _depths(draws, typing)) is not None:
        parts = [partners, _DEGREE_WEIGHT_IN_LAYERS * degrees, _DEPTH_WEIGHT * depths]
    return weighted_ward(sparse.hstack(parts, format="csr")[rows], typing.sizes[rows].astype(float))


def _depths(draws: Posterior, typing: Typing) -> sparse.csr_array | None:
    """(type, 1) mean depths in standard deviations, where the types lie in layers."""
    positions = draws.connectome.positions
    if positions is None or not draws.has_distance or draws.places_learned:
        return None
    if (axis := depth_axis(draws.connectome, [typing.labels])) is None:
        return None
    depths = pd.Series(positions @ axis)
    means = ((depths - depths.mean()) / depths.std()).groupby(typing.labels).mean()
    return sparse.csr_array(means.fillna(0).to_numpy()[:, None])


def _profiles(connectome: Connectome, typing: Typing) -> list[sparse.csr_array]:
    """Who a type's cells link with, and how many links they have, each with a spread of 1."""
    parts = []
    for graph in connectome.graphs.values():
        counts = link_counts(graph, typing.labels)
        parts += [counts, counts.T] if graph.directed else [counts]
    per_cell = [sparse.diags_array(1 / typing.sizes) @ part for part in parts]
    # The root evens out the noise of counts; in logs, twice the links is always as far.
    partners = pruned(sparse.hstack(per_cell, format="csr"), MOST_TO_COMPARE).sqrt()
    degrees = sparse.csr_array(np.log1p(np.column_stack([each.sum(axis=1) for each in per_cell])))
    shares = typing.sizes / typing.sizes.sum()
    spreads = [
        np.sqrt(max(shares @ half.power(2).sum(axis=1) - ((shares @ half) ** 2).sum(), 1e-12))
        for half in (partners, degrees)
    ]
    # Degrees that hardly differ are noise, and must not be blown up to the weight of partners.
    return [partners / spreads[0], degrees / max(spreads[1], _LEAST_SPREAD)]

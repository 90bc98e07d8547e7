"""Files that are parts of one graph, such as one for each side or each animal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from connectotype.datasets.connectome import Graph
from connectotype.datasets.readers import names

# Of a part's cells, this share may be in another too, as those on the midline are.
_SHARED = 0.1


@dataclass(frozen=True)
class Part:
    """The graph of one `kind` in one `source`. `named` says that the user chose its `name`."""

    name: str
    named: bool
    source: str
    kind: str | None
    graph: Graph


def named_graphs(
    parts: Sequence[Part], sides: np.ndarray | None, notes: list[str]
) -> dict[str, Graph]:
    """Each graph under a name of its own, with the parts of one joined."""
    groups: list[list[Part]] = []
    for part in parts:
        fitting = (g for g in groups if all(_complements(part, other, sides) for other in g))
        if (group := next(fitting, None)) is None:
            groups.append(group := [])
        group.append(part)
    graphs: dict[str, Graph] = {}
    for group in groups:
        name = _name(group, len({each[0].source for each in groups}) > 1)
        free, number = name, 1
        while free in graphs:
            free = f"{name}_{(number := number + 1)}"
        sources = names.listed([part.source for part in group])
        if len(group) > 1:
            notes.append(
                f"{sources} cover different cells, so they were joined into one graph, {free!r}."
            )
        elif free != name:
            notes.append(f"{group[0].source} is the graph {free!r}.")
        graphs[free] = _joined([part.graph for part in group])
    return graphs


def _name(group: Sequence[Part], several: bool) -> str:
    first = group[0]
    if len(group) > 1:
        return first.kind or ("edges" if first.graph.directed else "undirected")
    if first.kind is None:
        return first.name
    return f"{first.name}_{first.kind}" if several or first.named else first.kind


def _complements(first: Part, second: Part, sides: np.ndarray | None) -> bool:
    """Whether two parts have different cells, or links between different sides."""
    one, other = first.graph, second.graph
    if first.named or second.named or (first.kind, one.directed) != (second.kind, other.directed):
        return False
    cells = [np.bincount(np.r_[g.pre, g.post], minlength=g.n_cells) > 0 for g in (one, other)]
    if np.count_nonzero(cells[0] & cells[1]) <= _SHARED * min(map(np.count_nonzero, cells)):
        return True
    if sides is None:
        return False
    crossings = [
        set((2 * sides[g.pre] + sides[g.post])[(sides[g.pre] >= 0) & (sides[g.post] >= 0)].tolist())
        for g in (one, other)
    ]
    return all(crossings) and crossings[0].isdisjoint(crossings[1])


def _joined(graphs: Sequence[Graph]) -> Graph:
    """A pair that two parts list counts once."""
    if len(graphs) == 1:
        return graphs[0]
    pre, post, values = (
        np.concatenate([getattr(graph, name) for graph in graphs])
        for name in ("pre", "post", "values")
    )
    order = np.lexsort((-values, post, pre))
    kept = order[np.diff((pre * graphs[0].n_cells + post)[order], prepend=-1) > 0]
    # A message about a fraction names the part that holds one.
    first = max(graphs, key=lambda graph: bool(graph.origin and len(graph.origin.rows)))
    self_pairs = sum(graph.self_pairs for graph in graphs)
    return replace(
        first, pre=pre[kept], post=post[kept], values=values[kept], self_pairs=self_pairs
    )

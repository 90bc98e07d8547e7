"""The observed pairs of a graph: all of them, or at scale every link and a sample of the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectotype.analysis.grouping.partitions import grouped
from connectotype.datasets.connectome import Connectome
from connectotype.support.errors import InputError


class Pairs(NamedTuple):
    """Pairs of row numbers, their values, and how many pairs of the graph each stands for."""

    pre: np.ndarray
    post: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def take(self, which: np.ndarray | slice) -> Pairs:
        return Pairs(*(column[which] for column in self))


def choose_graph(connectome: Connectome, graph: str | None) -> str:
    """The name of the graph that is meant: the one given, or the only one."""
    names = ", ".join(map(repr, connectome.graphs))
    if graph is None and len(connectome.graphs) > 1:
        raise InputError(f"This run has several graphs. Name one of {names} with --graph (graph=).")
    if graph is not None and graph not in connectome.graphs:
        raise InputError(f"This run has no graph {graph!r}. Choose from {names}.")
    return next(iter(connectome.graphs)) if graph is None else graph


def count_absent(connectome: Connectome, name: str) -> int:
    """How many pairs were observed to have no link."""
    graph, animals = connectome.graphs[name], _animals(connectome)
    sizes = np.bincount(animals)
    possible = int((sizes * (sizes - 1)).sum()) // (1 if graph.directed else 2)
    hidden = np.count_nonzero(np.equal(*animals[graph.unobserved.T]))
    return possible - int(hidden) - len(links(connectome, name).pre)


def links(connectome: Connectome, name: str) -> Pairs:
    """The observed pairs that have a link."""
    graph, animals = connectome.graphs[name], _animals(connectome)
    every = Pairs(graph.pre, graph.post, graph.values, np.broadcast_to(1.0, len(graph.values)))
    return every.take(animals[graph.pre] == animals[graph.post]) if animals.any() else every


def keep_absent(connectome: Connectome, name: str, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    """The sorted, distinct keys of those pairs that were observed to have no link."""
    graph, animals = connectome.graphs[name], _animals(connectome)
    keys = np.sort(graph.keys(pre, post)[(pre != post) & (animals[pre] == animals[post])])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    keys = keys[graph.values_at(*np.divmod(keys, graph.n_cells)) == 0]
    return np.setdiff1d(keys, graph.keys(*graph.unobserved.T), assume_unique=True)


def absent_pairs(connectome: Connectome, name: str, limit: int, rng: np.random.Generator) -> Pairs:
    """All absent pairs, or where they exceed `limit` a uniform sample of about that many."""
    n_absent, animals = count_absent(connectome, name), _animals(connectome)
    directed = connectome.graphs[name].directed
    found = []
    for animal in np.unique(animals):
        cells = np.flatnonzero(animals == animal)
        total = len(cells) ** 2
        # Take the same share of each animal's square of cells, so that all weights are equal.
        if n_absent <= limit:
            picked = np.arange(total)
        else:
            picked = rng.choice(total, round(total * limit / n_absent), replace=False)
        pre, post = (cells[rows] for rows in np.divmod(picked, len(cells)))
        wanted = slice(None) if directed else pre < post
        found.append((pre[wanted], post[wanted]))
    keys = keep_absent(connectome, name, *map(np.concatenate, zip(*found, strict=True)))
    pre, post = np.divmod(keys, connectome.n_cells)
    return Pairs(pre, post, np.zeros(len(keys)), np.full(len(keys), n_absent / max(len(keys), 1)))


def observed_pairs(
    connectome: Connectome, name: str, limit: int, seed: int | np.random.Generator = 0
) -> Pairs:
    """Every link and the `absent_pairs`, in order. The same data and seed give the same pairs."""
    absent = absent_pairs(connectome, name, limit, np.random.default_rng(seed))
    both = Pairs(*map(np.concatenate, zip(links(connectome, name), absent, strict=True)))
    return both.take(np.argsort(both.pre * connectome.n_cells + both.post))


def random_pairs(
    connectome: Connectome, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` ordered pairs of two cells of one animal, all equally likely."""
    animals = _animals(connectome)
    starts, members = grouped(animals)
    sizes = np.diff(starts)
    animal = rng.choice(len(sizes), count, p=sizes**2.0 / (sizes**2.0).sum())
    pre, post = members[starts[animal] + rng.integers(sizes[animal], size=(2, count))]
    return pre[pre != post], post[pre != post]


def is_observed(connectome: Connectome, name: str, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    """Whether each pair was observed, with a link or without."""
    graph, animals = connectome.graphs[name], _animals(connectome)
    hidden = np.isin(graph.keys(pre, post), graph.keys(*graph.unobserved.T))
    return (pre != post) & (animals[pre] == animals[post]) & ~hidden


def _animals(connectome: Connectome) -> np.ndarray:
    animals = connectome.animals
    return np.zeros(connectome.n_cells, dtype=np.int64) if animals is None else animals

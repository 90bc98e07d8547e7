"""Small connectomes written as dense matrices, and PyTensor without a compiler."""

import numpy as np
import pandas as pd
import pytensor

from connectotype.datasets import Connectome, Graph


def uncompiled():
    """A context in which PyTensor runs graphs in Python. Compiling would outlast the tests."""
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


def graph_of(matrix, *, directed=True, hidden=()):
    """An undirected graph reads the upper triangle."""
    matrix = np.asarray(matrix, dtype=float)
    pre, post = np.nonzero(matrix if directed else np.triu(matrix))
    graph = Graph.from_pairs(len(matrix), pre, post, matrix[pre, post], directed=directed)
    return graph.hide(*np.transpose(hidden)) if len(hidden) else graph


def connectome_of(n_cells, graphs=None, columns=None, **rest):
    cells = pd.DataFrame(columns, index=[f"c{cell}" for cell in range(n_cells)])
    return Connectome(cells, graphs or {}, **rest)


def distances_between(positions):
    return np.linalg.norm(positions[:, None] - positions[None], axis=-1)


def observed_pairs(n_cells, *, directed=True, hidden=(), animals=None):
    """(pre, post) of every pair that counts, each once."""
    hidden = {tuple(pair) if directed else tuple(sorted(pair)) for pair in hidden}
    pairs = [
        (pre, post)
        for pre in range(n_cells)
        for post in range(n_cells)
        if (pre != post if directed else pre < post)
        and (pre, post) not in hidden
        and (animals is None or animals[pre] == animals[post])
    ]
    return np.array(pairs).T


def dense_pairs(connectome, name):
    """(pre, post, value) of every observed pair of a graph."""
    graph = connectome.graphs[name]
    pre, post = observed_pairs(
        graph.n_cells, directed=graph.directed, hidden=graph.unobserved, animals=connectome.animals
    )
    return pre, post, graph.to_sparse().toarray()[pre, post]


def random_connectome(n_cells, seed=0, **rest):
    """Counts that fall off with distance: a directed graph and an undirected one, with gaps."""
    rng = np.random.default_rng(seed)
    positions = rng.uniform(0, 10, (n_cells, 2))
    rates = 4 * np.exp(-distances_between(positions) / 2.5)
    graphs = {
        name: graph_of(
            rng.poisson(rates), directed=directed, hidden=rng.integers(n_cells, size=(n_cells, 2))
        )
        for name, directed in (("chemical", True), ("gap", False))
    }
    depth = np.append(np.nan, rng.normal(5, 2, n_cells - 1))
    return connectome_of(n_cells, graphs, {"depth": depth}, positions=positions, **rest)

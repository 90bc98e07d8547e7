"""How far cells that share some partners share others too."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.datasets import Graph
from connectotype.wiring.profiles import indicator

_FOLDS, _HIDDEN_LINKS, _ENOUGH_LINKS = 8, 500, 1000
_MIXTURES = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.95])
# The share of links taken to ignore regions, for those between two that no other link joins.
_STRAY = 0.05


def shared_partners(graph: Graph, regions: np.ndarray) -> tuple[float, float]:
    """The nats by which a hidden link's partner is predicted from cells with like partners.

    The first figure is against the cells' degrees, and the second against their regions too. Each
    is lowered by two standard errors, so a random graph gives 0.
    """
    # It sets a part of the model, so it does not follow the sampler's seed.
    order = np.random.default_rng(0).permutation(len(graph.pre))
    size = min(_HIDDEN_LINKS, len(order) // _FOLDS)
    if size < 2:
        return 0.0, 0.0
    starts = range(0, min(_ENOUGH_LINKS, size * _FOLDS), size)
    ratios = np.hstack([_ratios(graph, regions, order[at : at + size]) for at in starts])
    gains = np.log1p(_MIXTURES[:, None, None] * (ratios - 1))
    best = (gains.mean(axis=2) - 2 * gains.std(axis=2) / np.sqrt(gains.shape[2])).max(axis=0)
    return float(best[0]), float(best[1])


def _ratios(graph: Graph, regions: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Each hidden link's chance under a walk of three steps, over that under each baseline."""
    kept = np.ones(len(graph.pre), np.float32)
    kept[hidden] = 0
    links = sparse.csr_array((kept, (graph.pre, graph.post)), (graph.n_cells,) * 2)
    links = links if graph.directed else links + links.T
    sent, received = links.sum(axis=1).clip(min=1), links.sum(axis=0)
    pre, post = graph.pre[hidden], graph.post[hidden]
    backward = links.T.tocsr()
    alike = (links[pre] @ sparse.diags_array(1 / received.clip(min=1))) @ backward
    walked = alike.multiply(backward[post]) @ (1 / sent) / sent[pre]

    members, pull = indicator(regions, int(regions.max()) + 1), received + 0.5
    between = (members.T @ links @ members).toarray() + 1e-9
    nearby = between[regions[pre], regions[post]] / between.sum(axis=1)[regions[pre]]
    nearby /= np.bincount(regions, pull)[regions[post]]
    strays = np.array([[1], [_STRAY]])
    return walked / (pull[post] * ((1 - strays) * nearby + strays / pull.sum()))

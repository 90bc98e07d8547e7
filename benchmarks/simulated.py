"""Small connectomes made by a rule that none of the package's models follows.

Each cell chooses its partners, so they compete for it and pairs are not independent. Types have
unequal sizes, and the pull of a partner fades as a Gaussian of distance.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype import Connectome, Graph

_CELLS = 400
_PARTNERS = 15


def chosen_partners(
    seed: int,
    *,
    n_types: int = 8,
    spatial: bool = True,
    heavy_tailed: bool = False,
    lost: float = 0.0,
    animal: int = 0,
) -> Connectome:
    """Cells on a unit square, with one directed graph of presence and a ``type`` column.

    Parameters
    ----------
    spatial : bool
        If false, cells have positions that play no part.
    heavy_tailed : bool
        Scale each cell's outputs and its pull by one Pareto draw of index 2, whatever its type.
    lost : float
        The share of links dropped at random.
    animal : int
        Another number gives other cells under the same seed's rules.
    """
    rules, rng = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1, animal])
    shares = rules.dirichlet(np.full(n_types, 5.0))
    affinity = rules.normal(0, 1.5, (n_types, n_types))
    arbor = rules.uniform(0.12, 0.25, n_types)

    types = rng.choice(n_types, _CELLS, p=shares)
    positions = rng.random((_CELLS, 2))
    vigour = (1 + rng.pareto(2, _CELLS)) / 2 if heavy_tailed else np.ones(_CELLS)
    pull = affinity[np.ix_(types, types)] + np.log(vigour)
    if spatial:
        squares = ((positions[:, None] - positions) ** 2).sum(axis=-1)
        pull -= squares / (arbor[types, None] ** 2 + arbor[types] ** 2)
    np.fill_diagonal(pull, -np.inf)
    # The top few after Gumbel noise are a weighted choice without replacement.
    ranks = np.argsort(np.argsort(-pull - rng.gumbel(size=pull.shape)))
    pre, post = np.nonzero(ranks < rng.poisson(_PARTNERS * vigour)[:, None])
    kept = rng.random(len(pre)) >= lost
    ids = pd.Index(np.arange(_CELLS).astype(str), name="cell_id")
    graph = Graph.from_pairs(_CELLS, pre[kept], post[kept])
    return Connectome(pd.DataFrame({"type": types}, ids), {"synapses": graph}, positions)

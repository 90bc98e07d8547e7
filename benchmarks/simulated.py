"""Connectomes made by rules that none of the package's models follows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype import Connectome, Graph

_CELLS = 400
_PARTNERS = 15
# Repeats are dropped, which leaves FlyWire's 18 or so.
_LINKS_TRIED = 20
_PARTNER_TYPES = 36
_LEAST_COUNT = 5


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

    Each cell chooses its partners, so they compete for it and pairs are not independent. Types have
    unequal sizes, and the pull of a partner fades as a Gaussian of distance.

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


def fly_brain(n_cells: int, n_types: int, seed: int) -> Connectome:
    """Counts at FlyWire's density, with a ``type`` column and no positions.

    About half the types have one or two cells, and a few have hundreds. A type sends to a few dozen
    others, each with a share of its links and a mean count. Types and cells differ in degree.
    """
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(0, 2.7, n_types)
    weights = weights.clip(max=np.quantile(weights, 0.99))
    sizes = 1 + rng.multinomial(n_cells - n_types, weights / weights.sum())
    types, first_cells = np.repeat(np.arange(n_types), sizes), np.cumsum(sizes) - sizes

    # A type's size is shared between how often it is a partner and how many links it then gets.
    roots, blocks = np.sqrt(sizes), (n_types, _PARTNER_TYPES)
    partners = rng.choice(n_types, blocks, p=roots / roots.sum())
    shares = roots[partners] * rng.lognormal(0, 1, blocks)
    extra_synapses = rng.lognormal(1.3, 0.9, blocks)
    vigour = rng.lognormal(0, 0.5, n_types)[types] * rng.lognormal(0, 0.3, n_cells)
    degrees = rng.poisson(_LINKS_TRIED * vigour / vigour.mean())
    links = rng.multinomial(degrees, (shares / shares.sum(axis=1, keepdims=True))[types])

    pre, slot = np.divmod(np.repeat(np.arange(links.size), links.ravel()), _PARTNER_TYPES)
    target = partners[types[pre], slot]
    post = first_cells[target] + rng.integers(sizes[target])
    counts = _LEAST_COUNT - 1 + rng.geometric(1 / (1 + extra_synapses[types[pre], slot]))
    once = ~pd.Index(pre * n_cells + post).duplicated()
    graph = Graph.from_pairs(n_cells, pre[once], post[once], counts[once])
    ids = pd.Index(np.arange(n_cells).astype(str), name="cell_id")
    return Connectome(pd.DataFrame({"type": types}, ids), {"synapses": graph})

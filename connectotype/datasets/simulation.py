"""Made-up connectomes whose types are known."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome, Graph
from connectotype.support.errors import InputError

_GRID_SIDE = 8
_BEYOND_REACH = 0.01

# Tissue, in micrometres.
_SPACING = 10.0
_REACHES = (20.0, 35.0)
_WIDTH = 2.0
_CUTOFF = _REACHES[1] + 6 * _WIDTH  # where the curve has fallen to a 400th of its peak
_PAIRS_AT_ONCE = 1_000_000


def synthetic_graph(n_types: int, seed: int | None = None) -> Connectome:
    """The synthetic test of Jonas and Kording (2015), with its cells shuffled.

    Each type has 64 cells on an 8 × 8 unit grid, shifted by ``type / n_types``. A block links
    with a probability drawn from U(0.1, 0.9) inside a reach drawn from U(1, 4), and 0.01 beyond.

    Returns
    -------
    Connectome
        One directed graph, ``synapses``, and the columns ``type``, ``x`` and ``y``.
    """
    if n_types < 1:
        raise InputError(f"n_types is {n_types}. Give 1 or more.")
    rng = np.random.default_rng(seed)
    grid = np.indices((_GRID_SIDE, _GRID_SIDE)).reshape(2, -1).T
    order = rng.permutation(n_types * len(grid))
    types = order // len(grid)
    positions = grid[order % len(grid)] + (types / n_types)[:, None]
    peak = rng.uniform(0.1, 0.9, (n_types, n_types))
    reach = rng.uniform(1, 4, (n_types, n_types))
    distance = np.linalg.norm(positions[:, None] - positions, axis=-1)
    blocks = np.ix_(types, types)
    probability = np.where(distance < reach[blocks], peak[blocks], _BEYOND_REACH)
    np.fill_diagonal(probability, 0)
    pre, post = np.nonzero(rng.random(distance.shape) < probability)
    return _typed_connectome(types, positions, Graph.from_pairs(len(types), pre, post))


def simulated_tissue(
    n_cells: int,
    n_types: int,
    seed: int | None = None,
    *,
    animal: int = 0,
    far_links: float = 0.5,
    mean_synapses: float = 1.0,
) -> Connectome:
    """Cells of mixed types in a cube, one to every (10 µm)³, wired by logistic curves.

    Half of the blocks link, with a peak probability from U(0.3, 0.9), a reach from U(20, 35) µm
    and a width of 2 µm. Curves end at 47 µm. Time and memory grow in step with `n_cells`.

    Parameters
    ----------
    n_cells, n_types : int
        The types are of equal size, to within one cell.
    seed : int, optional
        With `n_types`, fixes the wiring rules.
    animal : int
        Another number gives other cells under the same rules, given a seed.
    far_links : float
        The mean number of links that a cell sends to partners chosen at random.
    mean_synapses : float
        The mean of a link's count, which is geometric. At 1 the graph is presence alone.

    Returns
    -------
    Connectome
        One directed graph, ``synapses``, and the columns ``type``, ``x``, ``y`` and ``z`` (µm).
    """
    from scipy.spatial import KDTree

    if not 1 <= n_types <= n_cells or animal < 0 or far_links < 0 or mean_synapses < 1:
        raise InputError(
            "Give n_cells >= n_types >= 1, animal >= 0, far_links >= 0 and mean_synapses >= 1."
        )
    rules = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, animal)))
    linked = rules.random((n_types, n_types)) < 0.5
    linked[np.arange(n_types), rules.permutation(n_types)] = True  # no type is cut off
    peak = linked * rules.uniform(0.3, 0.9, linked.shape)
    reach = rules.uniform(*_REACHES, linked.shape)

    types = rng.permutation(n_cells) % n_types
    positions = rng.uniform(0, _SPACING * np.cbrt(n_cells), (n_cells, 3))
    links = [rng.integers(n_cells, size=(rng.poisson(far_links * n_cells), 2))]
    near = KDTree(positions).query_pairs(_CUTOFF, output_type="ndarray")
    for start in range(0, len(near), _PAIRS_AT_ONCE):
        pairs = near[start : start + _PAIRS_AT_ONCE]
        offsets = positions.take(pairs[:, 0], axis=0) - positions.take(pairs[:, 1], axis=0)
        distance = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        for ordered in (pairs, pairs[:, ::-1]):
            block = types[ordered[:, 0]] * n_types + types[ordered[:, 1]]
            probability = peak.take(block) / (1 + np.exp((distance - reach.take(block)) / _WIDTH))
            links.append(ordered[rng.random(len(pairs)) < probability])
    pre, post = np.concatenate(links).T
    present = Graph.from_pairs(n_cells, pre, post)
    counts = rng.geometric(1 / mean_synapses, len(present.values)).astype(float)
    graph = Graph(n_cells, present.pre, present.post, counts, directed=True)
    return _typed_connectome(types, positions, graph)


def _typed_connectome(types: np.ndarray, positions: np.ndarray, graph: Graph) -> Connectome:
    cells = pd.DataFrame(
        {"type": types, **dict(zip("xyz", positions.T, strict=False))},
        index=pd.Index(np.arange(len(types)).astype(str), name="cell_id"),
    )
    return Connectome(cells, {"synapses": graph}, positions)

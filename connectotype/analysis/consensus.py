"""One partition that stands for many draws."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from scipy.special import xlogy

from connectotype.analysis.consensus_moves import ARI, BINDER, VI, Problem, descend
from connectotype.analysis.partitions import compact, shared_fraction, thin
from connectotype.errors import InputError

_LOSSES = {"ari": ARI, "vi": VI, "binder": BINDER}
_MAX_DRAWS = 200
_MAX_TABLE = 50_000_000  # entries in all the contingency tables
_MAX_SWEEP = 2_000_000_000  # cells x draws x types in one pass over the cells
_MAX_LINKAGE = 2_000  # bundles; linkage needs a square matrix


def consensus(
    types: np.ndarray, *, loss: str = "ari", known: np.ndarray | None = None
) -> np.ndarray:
    """The partition of least posterior expected loss that a deterministic search finds.

    Parameters
    ----------
    types : (chain, draw, cell) int array
    loss : {"ari", "vi", "binder"}
        "ari" maximises the expected adjusted Rand index, in the form of Fritsch and Ickstadt
        (2009). The others minimise the expected variation of information or Binder's loss.
    known : (cell,) int array, optional
        The label of each known cell, from 0, and -1 for the rest. Draws must agree with it.

    Returns
    -------
    (cell,) int array
        Labels from 0, without gaps. Known types keep theirs.
    """
    if loss not in _LOSSES:
        raise InputError(f"There is no loss {loss!r}. Choose from {', '.join(_LOSSES)}.")
    n_chains, _, n_cells = types.shape
    known = np.full(n_cells, -1) if known is None else known
    n_known = int(known.max()) + 1
    most = max(np.count_nonzero(np.bincount(labels)) for labels in thin(types, _MAX_DRAWS))
    capacity = 2 * most + 48
    affordable = min(_MAX_TABLE // (most * capacity), _MAX_SWEEP // (most * n_cells))
    limit = int(np.clip(affordable, 8, _MAX_DRAWS))
    draws = np.array([compact(labels) for labels in thin(types, limit)])

    bundle_of = (known >= 0).astype(np.int64)
    for labels in draws:
        _, first, bundle_of = np.unique(
            bundle_of * n_cells + labels, return_index=True, return_inverse=True
        )
    if len(first) == 1:
        return np.zeros(n_cells, dtype=np.int64)
    counts = np.arange(n_cells + 1.0)
    f = xlogy(counts, counts) if loss == "vi" else counts * (counts - 1) / 2
    offsets = np.concatenate([[0], np.cumsum(draws.max(axis=1) + 1)])
    problem = Problem(
        rows=np.ascontiguousarray(draws[:, first].T + offsets[:-1], dtype=np.int32),
        weights=np.bincount(bundle_of),
        pinned=known[first] >= 0,
        f=f,
        of_draws=float(np.mean([f[np.bincount(labels)].sum() for labels in draws])),
        loss=_LOSSES[loss],
        n_rows=int(offsets[-1]),
        capacity=int(min(len(first), max(capacity, draws.max() + 1))),
    )

    def best_of(starts: list[np.ndarray], count: int) -> list[np.ndarray]:
        return sorted(starts, key=lambda start: descend(problem, start, n_known, False))[:count]

    draws = draws[:, first]
    small = len(first) <= _MAX_LINKAGE
    starts = best_of([each[-1].copy() for each in np.split(draws, n_chains)], 4 if small else 2)
    if small:
        cuts = [_respect(cut, known[first]) for cut in _linkage_cuts(draws)]
        starts += best_of([cut for cut in cuts if cut.max() < problem.capacity], 2)
    losses = [descend(problem, start, n_known, True) for start in starts]
    return compact(starts[int(np.argmin(losses))])[bundle_of]


def _linkage_cuts(draws: np.ndarray) -> Iterator[np.ndarray]:
    """Partitions from average linkage on how seldom two bundles share a type."""
    apart = 1 - shared_fraction(thin(draws[None], 48))
    tree = linkage(squareform(apart, checks=False), "average")
    for height in (0.3, 0.45, 0.6, 0.75, 0.9, 1.0):
        yield fcluster(tree, height, "distance").astype(np.int64) - 1


def _respect(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give each group the label of a known member, or a label past the known ones."""
    pinned = known >= 0
    renamed = np.arange(labels.max() + 1) + known.max() + 1
    renamed[labels[pinned]] = known[pinned]
    return compact(np.where(pinned, known, renamed[labels]))

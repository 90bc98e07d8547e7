"""One partition that stands for many draws."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from scipy.special import xlogy

from connectotype.analysis.grouping.partitions import adjusted_rand, compact, shared_fraction, thin
from connectotype.support.errors import InputError

_LOSSES = ("ari", "vi", "binder")  # in the order of the search's codes
_MAX_DRAWS = 200
_MAX_ENTRIES = 4_000_000  # cells x draws
_MAX_LINKAGE = 2_000  # bundles; linkage needs a square matrix


def consensus(
    types: np.ndarray, *, loss: str = "ari", known: np.ndarray | None = None, n_known: int = 0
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
    n_known : int
        How many labels are known names, if some of them have no known cell.

    Returns
    -------
    (cell,) int array
        Known types keep their labels, and the others follow without gaps.
    """
    if loss not in _LOSSES:
        raise InputError(f"There is no loss {loss!r}. Choose from {', '.join(_LOSSES)}.")
    n_chains, _, n_cells = types.shape
    known = np.full(n_cells, -1) if known is None else known
    n_known = max(n_known, int(known.max()) + 1)
    limit = int(np.clip(_MAX_ENTRIES // n_cells, 8, _MAX_DRAWS))
    draws = np.array([compact(labels, n_known) for labels in thin(types, limit)])

    bundle_of = (known >= 0).astype(np.int64)
    for labels in draws:
        bundle_of = pd.factorize(bundle_of * (n_cells + n_known) + labels, sort=True)[0]
    first = np.unique(bundle_of, return_index=True)[1]
    if all(adjusted_rand(draws[0, first], labels[first]) == 1 for labels in draws[1:]):
        return draws[-1]
    # Slow to import and to compile, and draws that all agree do without.
    from connectotype.analysis.grouping.consensus_moves import Problem, descend, loss_of

    counts = np.arange(n_cells + 1.0)
    f = xlogy(counts, counts) if loss == "vi" else counts * (counts - 1) / 2
    of_draws = float(np.mean([f[np.bincount(labels)].sum() for labels in draws]))
    draws = draws[:, first]
    offsets = np.concatenate([[0], np.cumsum(draws.max(axis=1) + 1)])
    problem = Problem(
        rows=np.ascontiguousarray(draws.T + offsets[:-1], dtype=np.int32),
        weights=np.bincount(bundle_of),
        pinned=known[first] >= 0,
        f=f,
        of_draws=of_draws,
        loss=_LOSSES.index(loss),
        n_known=n_known,
    )

    def best_of(starts: list[np.ndarray], count: int) -> list[np.ndarray]:
        return sorted(starts, key=lambda start: loss_of(problem, start))[:count]

    small = len(first) <= _MAX_LINKAGE
    starts = best_of([each[-1].copy() for each in np.split(draws, n_chains)], 4 if small else 1)
    if small:
        starts += best_of([_respect(cut, known[first], n_known) for cut in _linkage_cuts(draws)], 2)
    losses = [descend(problem, start) for start in starts]
    return compact(starts[int(np.argmin(losses))], n_known)[bundle_of]


def _linkage_cuts(draws: np.ndarray) -> Iterator[np.ndarray]:
    """Partitions from average linkage on how seldom two bundles share a type."""
    apart = 1 - shared_fraction(thin(draws[None], 48))
    tree = linkage(squareform(apart, checks=False), "average")
    for height in (0.3, 0.45, 0.6, 0.75, 0.9, 1.0):
        yield fcluster(tree, height, "distance").astype(np.int64) - 1


def _respect(labels: np.ndarray, known: np.ndarray, n_known: int) -> np.ndarray:
    """Give each group the label of a known member, or a label past the known ones."""
    pinned = known >= 0
    renamed = np.arange(labels.max() + 1) + n_known
    renamed[labels[pinned]] = known[pinned]
    return compact(np.where(pinned, known, renamed[labels]), n_known)

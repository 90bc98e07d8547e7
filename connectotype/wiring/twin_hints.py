"""What is known of twins besides the wiring: pairs that were given, labels, and shape scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.datasets import Connectome

# Ranks by shape are weighed in classes, which end at these.
_RANKS = (2, 4, 8, 16)
# The cells that wiring confuses are mostly alike in shape too.
_SHARE_OF_EVIDENCE = 0.2


@dataclass(frozen=True, eq=False)
class Hints:
    """For pairing the cells `first` with `second`. All else is by position in those.

    Attributes
    ----------
    seeds : (2, pair) int array
    kinds : list of two int arrays each
        Two cells whose kinds differ are no twins. A kind of -1 goes with any.
    ranks : (first, second) sparse array
        By shape.
    """

    first: np.ndarray
    second: np.ndarray
    seeds: np.ndarray
    kinds: list[tuple[np.ndarray, np.ndarray]]
    ranks: sparse.csr_array

    @classmethod
    def of(
        cls,
        connectome: Connectome,
        first: np.ndarray,
        second: np.ndarray,
        seeds: np.ndarray | None,
        *,
        same_side: bool,
    ) -> Hints:
        known = pd.Series(connectome.known_types, range(connectome.n_cells), object)
        labels = pd.factorize(known)[0]
        own, theirs = (
            np.bincount(labels[x] + 1, minlength=labels.max() + 2) for x in (first, second)
        )
        # Names that one half lacks may differ only by a side, so they are all of one kind.
        kinds = np.where(np.minimum(own, theirs)[labels + 1] | (labels < 0), labels, len(own))
        limits = (
            [kinds, connectome.sides] if same_side and connectome.sides is not None else [kinds]
        )
        pairs = np.empty((0, 2), int) if seeds is None else np.vstack([seeds, seeds[:, ::-1]])
        at = np.stack(
            [pd.Index(x).get_indexer(pairs[:, end]) for end, x in enumerate((first, second))]
        )
        alike = connectome.similarity
        ranks = alike.to_sparse()[first][:, second] if alike else sparse.csr_array((1, 1))
        return cls(
            first,
            second,
            at[:, at.min(axis=0) >= 0],
            [(x[first], x[second]) for x in limits],
            ranks,
        )

    def imposed(self, table: sparse.csr_array, value: float) -> sparse.csr_array:
        """(first, second) without the pairs that cannot be, and with `value` at the seeds."""
        pairs = table.tocoo()
        kept = ~np.isin(pairs.row, self.seeds[0]) & ~np.isin(pairs.col, self.seeds[1])
        for own, theirs in ((a[pairs.row], b[pairs.col]) for a, b in self.kinds):
            kept &= (own == theirs) | (np.minimum(own, theirs) < 0)
        ends = np.hstack([np.array(pairs.coords)[:, kept], self.seeds])
        values = np.append(pairs.data[kept], np.full(len(self.seeds.T), value))
        return sparse.csr_array((values, tuple(ends)), table.shape)

    def worth_of_ranks(self, candidates: sparse.csr_array, chance: sparse.csr_array) -> np.ndarray:
        """The nats for each of `ranks`: how much oftener twins have it than other pairs do."""
        ends = candidates.tocoo().coords
        ranks, weights = self.ranks[ends], chance[ends]
        classes = np.where(ranks > 0, 1 + np.digitize(ranks, _RANKS, True), 0)
        twins, alternatives = (
            np.bincount(classes, x, len(_RANKS) + 2) + 1 for x in (weights, 1 - weights)
        )
        odds = _SHARE_OF_EVIDENCE * np.log(twins / alternatives)
        return (odds - odds[0]).clip(min=0)[1 + np.digitize(self.ranks.data, _RANKS, True)]

"""Which cell of an earlier release each cell of a newer one is, and whether its wiring changed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from connectotype.datasets.connectome import Connectome
from connectotype.wiring.profiles import best_matches, indicator, profiles, unit_rows

# Cosines between a cell's links before and after. Under the first its id may be another cell's now.
# From the others it is recognised, may take an id that is in use, and keeps its type unasked.
_UNLIKE, _RECOGNISED, _CERTAIN, _UNCHANGED = 0.5, 0.7, 0.9, 0.95
# The runner-up may reach this share of a recognised cell's cosine, or of one that is only guessed.
_CLEAR, _CLEAR_GUESS = 0.8, 0.95
_MOST_ROUNDS = 12
# With a smaller share of the links in common, beyond chance, the ids are in doubt.
_CONSERVED = 0.5
# Ids in doubt still stand if cells' totals by partner type correlate this well.
_SAME_TYPES = 0.3


class Lineage(NamedTuple):
    """Rows of cells, with -1 for none.

    Attributes
    ----------
    source : (new cell,) int array
        The old cell that it is the most like, among those that it comes from.
    successor : (old cell,) int array
        The new cell that is the most like it, among those that come from it.
    """

    source: np.ndarray
    successor: np.ndarray

    @classmethod
    def of_sources(cls, source: np.ndarray, n_old: int) -> Lineage:
        """Where no cell was split or merged."""
        successor = np.full(n_old, -1)
        successor[source[source >= 0]] = np.flatnonzero(source >= 0)
        return cls(source, successor)

    @property
    def is_heir(self) -> np.ndarray:
        """(new cell,): whether it is its source's successor, and not a smaller part of it."""
        return (self.source >= 0) & (self.successor[self.source] == np.arange(len(self.source)))


class Releases:
    """The links of two releases, in the graphs that both have under one name."""

    def __init__(self, old: Connectome, new: Connectome) -> None:
        self.before: list[sparse.csr_array] = []
        self.after: list[sparse.csr_array] = []
        for name in (each for each in old.graphs if each in new.graphs):
            graphs = old.graphs[name], new.graphs[name]
            has_sizes = all((each.values != 1).any() for each in graphs)
            for views, graph in zip((self.before, self.after), graphs, strict=True):
                matrix = (graph if has_sizes else graph.presence()).to_sparse().astype(np.float32)
                views += [matrix, matrix.T.tocsr()]
        self.n_old, self.n_new = old.n_cells, new.n_cells

    def follow(self, new_rows: np.ndarray, old_rows: np.ndarray) -> Lineage:
        """From pairs of cells that are known to be related, several for a split or a merge."""
        order = np.argsort(self._cosines(new_rows, old_rows), kind="stable")
        source, successor = np.full(self.n_new, -1), np.full(self.n_old, -1)
        source[new_rows[order]], successor[old_rows[order]] = old_rows[order], new_rows[order]
        return Lineage(source, successor)

    def recognise(self, same_id: np.ndarray) -> Lineage:
        """From each new cell's namesake in the old release, and from the wiring."""
        source = self._extend(same_id)
        if self._conserved(source) < _CONSERVED:
            afresh = self._extend(self._match_without_ids())
            source = afresh if self._conserved(afresh) >= _CONSERVED else source
        return Lineage.of_sources(source, self.n_old)

    def changed(self, lineage: Lineage) -> np.ndarray:
        """(new cell,): whether it is new, or its links differ from its source's."""
        (kept,), (lasting,) = (np.nonzero(each >= 0) for each in lineage)
        rows = np.append(kept, lineage.successor[lasting])
        cosines = np.zeros(self.n_new)
        cosines[kept] = self._cosines(rows, np.append(lineage.source[kept], lasting))[: len(kept)]
        return cosines < _UNCHANGED

    def is_credible(self, source: np.ndarray, types: np.ndarray) -> bool:
        """Whether cells wire like their sources, singly or at least by the old cells' `types`."""
        if self._conserved(source) >= _CONSERVED:
            return True
        cells, n_types = np.flatnonzero(source >= 0), int(types.max()) + 1
        if not len(cells) or n_types == 1:
            return bool(len(cells))
        carried = indicator(np.where(source >= 0, types[source], -1), n_types)
        old = unit_rows(profiles(self.before, indicator(types, n_types))[source[cells]])
        new = unit_rows(profiles(self.after, carried)[cells])
        linked = int(np.count_nonzero(np.diff(old.indptr) * np.diff(new.indptr))) or 1
        by_chance = old.sum(axis=0) @ new.sum(axis=0) / linked**2
        return bool(old.multiply(new).sum() / linked - by_chance >= _SAME_TYPES * (1 - by_chance))

    def _profiles(
        self, new_rows: np.ndarray, old_rows: np.ndarray
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Each new and each old cell's links at length 1, by families of related cells.

        Partners that only one release has are left out.
        """
        size, ends = self.n_new + self.n_old, (new_rows, self.n_new + old_rows)
        related = sparse.csr_array((np.ones(len(new_rows)), ends), (size, size))
        count, family = connected_components(related, directed=False)
        members = indicator(np.where(np.bincount(family)[family] > 1, family, -1), count)
        new, old = members[: self.n_new], members[self.n_new :]
        return profiles(self.after, new), profiles(self.before, old)

    def _cosines(self, new_rows: np.ndarray, old_rows: np.ndarray) -> np.ndarray:
        """Of each pair. Two cells without links to compare are alike."""
        new, old = self._profiles(new_rows, old_rows)
        silent = (np.diff(new.indptr)[new_rows] == 0) & (np.diff(old.indptr)[old_rows] == 0)
        return np.where(silent, 1, new[new_rows].multiply(old[old_rows]).sum(axis=1))

    def _own_cosines(self, source: np.ndarray) -> np.ndarray:
        cells, cosines = np.flatnonzero(source >= 0), np.zeros(self.n_new)
        cosines[cells] = self._cosines(cells, source[cells])
        return cosines

    def _conserved(self, source: np.ndarray) -> float:
        """The share of the smaller release's links that both have, beyond chance."""
        onto = indicator(source, self.n_old)
        pairs = list(zip(self.before[::2], self.after[::2], strict=True))
        shared = sum((onto.T @ new @ onto).multiply(old).count_nonzero() for old, new in pairs)
        n_before, n_after = (sum(each.nnz for each in views) for views in zip(*pairs, strict=True))
        chance = max(n_before / self.n_old**2, n_after / self.n_new**2) / len(pairs)
        return (shared / max(min(n_before, n_after), 1) - chance) / (1 - chance)

    def _extend(self, given: np.ndarray) -> np.ndarray:
        """Find the sources of the cells that have none, or one that they are unlike."""
        source = given.copy()
        for _ in range(_MOST_ROUNDS):
            is_open = self._own_cosines(source) < _UNLIKE
            others = np.setdiff1d(np.arange(self.n_old), source[~is_open])
            cells, found = self._nearest(source, np.flatnonzero(is_open), others, _RECOGNISED)
            if not len(cells):
                break
            source[np.isin(source, found)] = -1
            source[cells] = found
        took_an_id = (source >= 0) & (source != given) & ((given >= 0) | np.isin(source, given))
        if took_an_id.any():
            cosines = self._own_cosines(source)
            source[took_an_id & (cosines < _CERTAIN)] = -1
            n_moved = np.count_nonzero(took_an_id & (source >= 0))
            unlike = (given >= 0) & ((source < 0) | (cosines < _UNLIKE))
            # Where ids have mostly moved, a cell that is unlike its namesake is another cell.
            stays = ~np.isin(given, source[~unlike]) & (n_moved < unlike.sum())
            source = np.where(unlike, np.where(stays, given, -1), source)
        return source

    def _nearest(
        self, source: np.ndarray, cells: np.ndarray, others: np.ndarray, least: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new `cells` and old `others` that are clearly each other's nearest."""
        if not len(cells) or not len(others):
            return cells[:0], others[:0]
        paired, margin = np.flatnonzero(source >= 0), _CLEAR if least else _CLEAR_GUESS
        new, old = self._profiles(paired, source[paired])

        def nearest(rows: sparse.csr_array, among: sparse.csr_array) -> np.ndarray:
            none = np.empty((rows.shape[0], 0)), np.empty((among.shape[0], 0))
            best, cosines = best_matches(rows, among.T.tocsr(), *none, 2)
            clear = (cosines[:, 0] >= least) & (cosines[:, 1] < margin * cosines[:, 0])
            # One shared partner is no fingerprint.
            return np.where(clear & (np.diff(rows.indptr) > 1), best[:, 0], -1)

        forth, back = nearest(new[cells], old[others]), nearest(old[others], new[cells])
        mutual = (forth >= 0) & (back[forth] == np.arange(len(cells)))
        return cells[mutual], others[forth[mutual]]

    def _match_without_ids(self) -> np.ndarray:
        """Percolation graph matching, from seeds that are alike in degrees and link sizes."""
        from scipy.spatial import KDTree

        new, old = (_signatures(views) for views in (self.after, self.before))
        distances, forth = KDTree(old).query(new, 2)
        back, cells = KDTree(new).query(old)[1], np.arange(self.n_new)
        is_seed = (back[forth[:, 0]] == cells) & (distances[:, 0] < _CLEAR * distances[:, 1])
        source = np.where(is_seed, forth[:, 0], -1)
        for _ in range(_MOST_ROUNDS):
            matched, found = self._nearest(source, cells, np.arange(self.n_old), 0)
            earlier, source = source, np.full(self.n_new, -1)
            source[matched] = found
            if np.array_equal(source, earlier):
                break
        return np.where(self._own_cosines(source) >= _RECOGNISED, source, -1)


def _signatures(views: list[sparse.csr_array]) -> np.ndarray:
    """(cell, measure), standardised: of a cell's links, and the same of its partners'."""
    own = np.column_stack(
        [np.log1p(view.power(power).sum(axis=1)) for view in views for power in (1e-9, 0.5, 2)]
    )
    around = [view @ own[:, 1::3] / view.sum(axis=1).clip(min=1e-9)[:, None] for view in views]
    measures = np.hstack([own, *around])
    return (measures - measures.mean(axis=0)) / measures.std(axis=0).clip(min=1e-9)

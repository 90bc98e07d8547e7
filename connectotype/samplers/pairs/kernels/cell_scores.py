"""The log-likelihood of cells in each slot, from a table that the user's likelihood fills."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from connectotype.models.compiled.terms import FeatureTerm, Values, WiringTerm
from connectotype.samplers.pairs.kernels.sweep_loops import Assignment, Table, score_cells
from connectotype.samplers.pairs.links import Links
from connectotype.support.threads import even_parts, in_threads

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

# Stands for minus infinity, which could not be added and taken away again.
IMPOSSIBLE = -1e6
# A larger table is filled on demand: most types never meet most of the rare values.
_FILLED_AT_ONCE = 1_500_000
# Numbers set aside for the rows filled on demand.
_CAPACITY = 2**26


class _Side(NamedTuple):
    term: WiringTerm
    by_kind: Values  # (partner's type, slot, ...)
    absent: np.ndarray  # (partner's type and bin and product, slot)


class CellScorer:
    """Scores cells under fixed parameters."""

    def __init__(
        self, model: CompiledModel, links: Links, hypers: Values, values: list[Values], n_slots: int
    ) -> None:
        self.links, self.tissue, self.hypers, self.n_slots = links, model.tissue, hypers, n_slots
        self.features: list[np.ndarray] = []
        self.sides: list[_Side] = []
        n_bins, n_products = model.tissue.n_bins, len(model.tissue.products)
        for term, each in zip(model.terms, values, strict=True):
            if isinstance(term, FeatureTerm):
                by_type = np.maximum(term.table(each, hypers, n_slots), IMPOSSIBLE)
                self.features.append(term.occurrences @ by_type.T)
            elif isinstance(term, WiringTerm):
                units, zeros = term.units(n_slots), np.arange(n_bins * n_products)
                by_unit = term.table(each, hypers, term.n_units(n_slots), zeros)
                np.maximum(by_unit, IMPOSSIBLE, out=by_unit)
                for by_partner in (units.T, units)[: 1 + term.directed]:
                    absent = np.concatenate([by_unit[row].T for row in by_partner])
                    by_kind = {name: value[by_partner] for name, value in each.items()}
                    self.sides.append(_Side(term, by_kind, absent))

        n_views = len(links.ends)
        self.n_rows = n_views * n_slots * n_bins
        row_of = np.full((n_slots, len(links.side)), -1, dtype=np.int32)
        unlinked = np.arange(self.n_rows).reshape(n_views, n_slots, n_bins)
        row_of[:, : n_views * n_bins] = np.hstack(list(unlinked))
        self.complete = row_of.size * n_products * n_slots <= _FILLED_AT_ONCE
        # Memory that is never written is never taken, so spare capacity is free.
        capacity = min(row_of.size, self.n_rows + _CAPACITY // (n_products * n_slots))
        rows = np.empty((capacity, n_products, n_slots))
        rows[: self.n_rows] = 0
        by_view = rows[: self.n_rows].reshape(n_views, n_slots, n_bins, -1)
        taken = [x for term in model.wirings for x in model.tissue.bins_by_side(term.directed)]
        for side, view, bins in zip(self.sides, links.view_of, taken, strict=True):
            absent = side.absent.reshape(by_view.shape[1:])
            by_view[view] += absent[:, bins] if model.tissue.classes else absent
        self.table = Table(row_of, rows)
        if self.complete:
            self._add_rows(*np.nonzero(row_of < 0))
        self._prepared = self.complete

    def _add_rows(self, kinds: np.ndarray, columns: np.ndarray) -> None:
        (row_of, rows), n_bins = self.table, self.tissue.n_bins
        n_products, first = rows.shape[1], self.n_rows
        self.n_rows += len(kinds)
        if self.n_rows > len(rows):
            rows = np.empty((self.n_rows * 3 // 2, *rows.shape[1:]))
            rows[:first] = self.table.rows[:first]
            self.table = Table(row_of, rows)
        row_of[kinds, columns] = np.arange(first, self.n_rows)
        flat = rows.reshape(-1, self.n_slots)

        def by_product(index: np.ndarray) -> np.ndarray:
            return (index[:, None] * n_products + np.arange(n_products)).ravel()

        for side, (term, by_kind, absent) in enumerate(self.sides):
            own = np.flatnonzero(self.links.side[columns] == side)
            kind, case = kinds[own], columns[own] - self.links.offset[side]
            row, place = by_product(first + own), by_product(kind * n_bins + term.graph.bins[case])
            kind, case = kind.repeat(n_products), by_product(case)
            # An unobserved pair only takes back what was added for it as an absent one.
            seen = case >= n_bins * n_products
            flat[row[~seen]] = -absent[place[~seen]]
            row, place = row[seen], place[seen]
            for part, fits in term.rows(by_kind, self.hypers, kind[seen], case[seen], self.n_slots):
                np.maximum(fits, IMPOSSIBLE, out=fits)
                fits -= absent[place[part]]
                flat[row[part]] = fits

    def _prepare(self, cells: np.ndarray, types: np.ndarray) -> None:
        """Work out the rows that the links of `cells` need."""
        entries = self.links.entries(cells)[0] if self._prepared else slice(None)
        keys = (
            types[self.links.partner[entries]] * len(self.links.side) + self.links.column[entries]
        )
        missing = np.unique(keys[self.table.row_of.ravel()[keys] < 0])
        if len(missing):
            self._add_rows(*np.divmod(missing, len(self.links.side)))
        self._prepared = True

    def __call__(self, cells: np.ndarray, assignment: Assignment, threads: int = 1) -> np.ndarray:
        """Scores by (cell, end, step, slot). That of a level is the sum over its ends."""
        if not self.complete:
            self._prepare(cells, assignment.types)
        scores = np.empty((len(cells), self.tissue.n_ends, len(self.tissue.factors), self.n_slots))
        near = self.tissue.near

        def score(part: slice) -> None:
            score_cells(cells[part], assignment, self.table, near, self.links, scores[part])
            for feature in self.features:
                scores[part, 0] += feature[cells[part], None]

        in_threads(score, even_parts(np.ones(len(cells)), threads), threads)
        return scores

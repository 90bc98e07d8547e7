"""Lists of pairs with no values: those to hide, and those to predict."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from connectotype.datasets.readers import names
from connectotype.datasets.readers.edge_lists import read_edge_list
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.ids import CellIndex
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.sources import Reader


def read_pair_list(source: Any, role: str, reader: Reader, known_ids: Container[str]) -> Listing:
    table = reader.table(source, role, ["pre", "post"])
    options = reader.options
    # Column numbers were meant for the edge lists.
    ends: dict[str, Any] = {
        keyword: None if str(getattr(options, keyword)).isdecimal() else getattr(options, keyword)
        for keyword in ("pre_column", "post_column")
    }
    options = replace(
        options, count_rows=True, value_column=None, listed_ids=None, matched=set(), **ends
    )
    header = find_header(table, options, known_ids)
    if all(names.end_columns(header.names)) or not header.named:
        options = replace(options, pre_column=None, post_column=None)
    return read_edge_list(table, header, replace(reader, options=options), directed=True)


@dataclass(frozen=True, eq=False)
class HiddenPairs:
    """The unobserved pairs, as rows of the cell table."""

    n_cells: int
    pre: np.ndarray
    post: np.ndarray

    @classmethod
    def locate(cls, listing: Listing | None, index: CellIndex, notes: list[str]) -> HiddenPairs:
        if listing is None or not len(listing):
            return cls(len(index), np.empty(0, np.int64), np.empty(0, np.int64))
        pre, post = index.locate([listing.pre, listing.post], listing.source, notes)
        if (pre < 0).all() and (post < 0).all():
            raise index.nothing_in_common(listing.source, listing.pre[0])
        outside = (pre < 0) | (post < 0)
        if outside.any():
            row = outside.argmax()
            notes.append(
                f"{listing.source}: ignored {names.counted(int(outside.sum()), 'pair')} naming a "
                f"cell outside {index.source}, such as "
                f"{(listing.pre if pre[row] < 0 else listing.post)[row]!r}."
            )
        return cls(len(index), pre[~outside].astype(np.int64), post[~outside].astype(np.int64))

    def __len__(self) -> int:
        return len(self.pre)

    def contains(self, pre: np.ndarray, post: np.ndarray) -> np.ndarray:
        """Which of these ordered pairs are hidden. A row of -1 is no cell."""
        if not len(self):
            return np.zeros(len(pre), dtype=bool)
        hidden = np.sort(self.pre * self.n_cells + self.post)
        keys = pre.astype(np.int64) * self.n_cells + post
        nearest = np.searchsorted(hidden, keys).clip(max=len(hidden) - 1)
        return (hidden[nearest] == keys) & (pre >= 0) & (post >= 0)

"""The rows of one source of pairs, before anything is made of their values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from connectotype.datasets.readers.numbers import Marks, parse_numbers
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Listing:
    """A row for each line of an edge list, or each entry of a matrix.

    Values stay text until unobserved pairs are gone, so that those can decide nothing.

    Attributes
    ----------
    source : str
    pre, post : TextColumn
    rows : (row,) int array
        Row numbers for messages.
    values : tuple of TextColumn or float array
        Columns that are named as values, or the entries of a matrix.
    unexplained : tuple of TextColumn
        Columns that might be values, if none is named so.
    shares : str
        The column that holds each region's part of the value, if there is one beside it.
    kinds, animals, directions, regions : TextColumn, optional
        Each row's graph, its animal, whether its partner sends or receives, and its neuropil.
    identities : (row,) int array, optional
        A hash of each synapse's id or site; 0 where it is blank. None if no two are the same.
    is_identified : bool
        Whether the rows have an id or a site.
    n_passed_over : int
        Rows that were not kept, as they name a cell outside the cell table.
    labels : tuple of str
        Cells that the source names whether or not they have an edge.
    nodes : DataFrame, optional
        The attributes of a NetworkX graph's nodes.
    layout : {"list", "matrix", "transposed"}
    by_position : bool
        Whether `labels` are only row numbers, to be matched to the cell table by order.
    undirected : bool
        Whether the source itself says so.
    """

    source: str
    pre: TextColumn
    post: TextColumn
    rows: np.ndarray
    values: tuple[TextColumn | np.ndarray, ...] = ()
    unexplained: tuple[TextColumn, ...] = ()
    shares: str = ""
    kinds: TextColumn | None = None
    animals: TextColumn | None = None
    directions: TextColumn | None = None
    regions: TextColumn | None = None
    identities: np.ndarray | None = None
    is_identified: bool = False
    n_passed_over: int = 0
    marks: Marks = field(default_factory=Marks)
    labels: tuple[str, ...] = ()
    nodes: pd.DataFrame | None = None
    layout: str = "list"
    by_position: bool = False
    undirected: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, mask: np.ndarray) -> Listing:
        return self if mask.all() else self.take(mask)

    def take(self, rows: np.ndarray) -> Listing:
        """Some rows, by mask or number."""
        return replace(
            self,
            pre=self.pre.take(rows),
            post=self.post.take(rows),
            rows=self.rows[rows],
            values=tuple(
                v.take(rows) if isinstance(v, TextColumn) else v[rows] for v in self.values
            ),
            unexplained=tuple(column.take(rows) for column in self.unexplained),
            kinds=None if self.kinds is None else self.kinds.take(rows),
            animals=None if self.animals is None else self.animals.take(rows),
            directions=None if self.directions is None else self.directions.take(rows),
            regions=None if self.regions is None else self.regions.take(rows),
            identities=None if self.identities is None else self.identities[rows],
        )

    def by_animal(self) -> Listing:
        """The same rows with each id as ``animal:id``, if they say which animal."""
        if self.animals is None:
            return self
        pre, post = self.pre.prefixed(self.animals), self.post.prefixed(self.animals)
        return replace(self, pre=pre, post=post)

    def place(self, row: int | np.integer, column: str = "") -> str:
        if self.layout != "list":
            column = (self.post if self.layout == "matrix" else self.pre)[row]
        return f"{self.source}, row {self.rows[row]}" + (f", column {column!r}" if column else "")

    def numbers(self, values: TextColumn | np.ndarray, marks: Marks, remedy: str) -> np.ndarray:
        """One of `values` as floats, all finite and none negative."""
        name = values.name if isinstance(values, TextColumn) else ""
        numbers = values
        if isinstance(numbers, TextColumn):
            numbers = parse_numbers(numbers, marks, lambda row: self.place(row, name), remedy)
        bad = ~((numbers >= 0) & (numbers < np.inf))
        if bad.any():
            row = int(bad.argmax())
            problem = "not a number" if np.isnan(numbers[row]) else "infinite"
            problem = "negative" if numbers[row] < 0 else problem
            text = str(values[row])
            subject = f"{text!r} is {problem}" if text else "the value is blank"
            raise InputError(f"{self.place(row, name)}: {subject}. {remedy}")
        return numbers

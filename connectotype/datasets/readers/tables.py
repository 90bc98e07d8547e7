"""One view of every tabular source: its first rows, and whole columns on request."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from connectotype.datasets.readers import limits
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.text import TextColumn, as_text, encode_series, trim
from connectotype.support.errors import InputError

Columns = tuple[dict[int, TextColumn], np.ndarray]

HEAD_ROWS = 200
_HEAD_FIELDS = 200_000
_FIELDS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and the index of its first row of data."""

    names: list[str]
    start: int
    named: bool = True


class Table(ABC):
    """A grid of text.

    Attributes
    ----------
    name : str
        What messages call it.
    head : list of list of str
        Its first rows, trimmed, blank ones included.
    marks : Marks
    """

    #: Whether the first row is known to name the columns. It then has no number in messages.
    typed = False
    #: Whether a row's blank fields are written out, so that a short last row was cut off.
    rows_are_whole = True

    def __init__(self, name: str, marks: Marks) -> None:
        self.name, self.marks = name, marks
        self.head: list[list[str]] = []
        n_fields = 0
        for row in islice(self.rows(), HEAD_ROWS):
            self.head.append(list(map(trim, row)))
            n_fields += len(row)
            if n_fields > _HEAD_FIELDS and len(self.head) >= 20:
                break
        if not any(map(any, self.head)):
            raise InputError(f"{name} is empty. Export it again.")

    @abstractmethod
    def rows(self) -> Iterator[list[str]]:
        """Every row from the first, untrimmed."""

    def chunks(self, header: Header, indices: Sequence[int]) -> Iterator[list[pa.Array]]:
        """The chosen columns, some rows at a time."""
        rows = islice(self.rows(), header.start, None)
        while batch := list(islice(rows, max(1, _FIELDS_AT_ONCE // len(header.names)))):
            yield transpose(batch, indices)

    def columns(self, header: Header, indices: Sequence[int]) -> Columns:
        """The chosen columns by index, and each row's number as a spreadsheet shows it."""
        indices = sorted(set(indices))
        chunks: dict[int, list[pa.Array]] = {index: [] for index in indices}
        n_rows = 0
        for chunk in self.chunks(header, indices):
            n_rows += len(chunk[0])
            limits.check_rows(self.name, n_rows)
            for index, array in zip(indices, chunk, strict=True):
                chunks[index].append(array)
        columns = {i: TextColumn.from_chunks(header.names[i], chunks.pop(i)) for i in indices}
        pa.default_memory_pool().release_unused()
        first = self.row_number(header.start)
        return columns, np.arange(first, first + n_rows, dtype=np.int32)

    def first_fields(self, header: Header, index: int) -> list[str]:
        """What the head shows of a column, without blanks."""
        rows = self.head[header.start :]
        return [
            row[index]
            for row in rows
            if row[index : index + 1] not in ([], [""], [header.names[index]])
        ]

    def row_number(self, index: int) -> int:
        return index if self.typed else index + 1


class TypedTable(Table):
    """A source with named columns of its own types."""

    typed = True

    def __init__(self, name: str, names: list[str], marks: Marks) -> None:
        self.names = names
        super().__init__(name, marks)

    @abstractmethod
    def batches(self, indices: Sequence[int], size: int) -> Iterator[list[pa.Array]]:
        """The chosen columns as text, at most `size` rows at a time."""

    def chunks(self, header: Header, indices: Sequence[int]) -> Iterator[list[pa.Array]]:
        return self.batches(indices, 2 * _FIELDS_AT_ONCE)

    def rows(self) -> Iterator[list[str]]:
        yield self.names
        for batch in self.batches(range(len(self.names)), 5 * HEAD_ROWS):
            texts = [array.dictionary_decode().to_numpy(zero_copy_only=False) for array in batch]
            yield from np.array(texts).T.tolist()


class FrameTable(TypedTable):
    """A DataFrame. An index that is more than the row's number becomes the first column."""

    def __init__(self, name: str, frame: pd.DataFrame, marks: Marks) -> None:
        names = [as_text(column) for column in frame.columns.get_level_values(-1)]
        self.series = [frame.iloc[:, i] for i in range(frame.shape[1])]
        index = frame.index
        if not (isinstance(index, pd.RangeIndex) and index.name is None):
            names = [as_text(level) for level in index.names] + names
            levels = [pd.Series(index.get_level_values(i)) for i in range(index.nlevels)]
            self.series = levels + self.series
        self.n_rows = len(frame)
        super().__init__(name, names, marks)

    def batches(self, indices: Sequence[int], size: int) -> Iterator[list[pa.Array]]:
        for start in range(0, self.n_rows if indices else 0, size):
            yield [encode_series(self.series[i].iloc[start : start + size]) for i in indices]


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row is a remark. A cell may be called #12, and a column "# synapses"."""
    if not row or not row[0].startswith(("#", "```")):
        return False
    return row[0].startswith(("# ", "##")) or not (any(row[1:]) or row[0][1:2].isdigit())


def is_sentence(text: str) -> bool:
    """Whether a field that stands alone in its row is too wordy to be an id."""
    return len(text.split()) > 3


def transpose(rows: Iterable[Sequence[str]], indices: Sequence[int]) -> list[pa.Array]:
    """The chosen columns of some rows. Short rows and comments are filled with blanks."""
    rows = [() if is_comment(row) else row for row in rows]
    columns = ([row[i] if i < len(row) else "" for row in rows] for i in indices)
    return [pa.array(column, pa.large_string()).dictionary_encode() for column in columns]

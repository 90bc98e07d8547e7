"""One view of every tabular source: its first rows, and whole columns on request."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from connectotype.datasets.readers import limits
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.text import (
    TextColumn,
    as_text,
    encode_array,
    encode_series,
    trim,
)
from connectotype.support.errors import InputError

Batch = dict[int, pa.Array]

HEAD_ROWS = 200
BATCH_ROWS = 2**21
_HEAD_FIELDS = 200_000


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and the index of its first row of data."""

    names: list[str]
    start: int
    named: bool = True


@dataclass(eq=False)
class Table:
    """A grid of text, whose header is yet to be found.

    Attributes
    ----------
    name : str
        What messages call it.
    rows : callable
        Gives every row from the first, untrimmed.
    batches : callable
        Gives chosen columns below a header, some rows at a time, as Arrow arrays.
    typed : bool
        Whether the first row is known to name the columns. It then has no number in messages.
    rows_are_whole : bool
        Whether a row's blank fields are written out, so that a short last row was cut off.
    frame : DataFrame, optional
        The columns as they were given in Python.
    head : list of list of str
        Its first rows, trimmed, blank ones included.
    """

    name: str
    marks: Marks
    rows: Callable[[], Iterator[list[str]]]
    batches: Callable[[Header, Sequence[int]], Iterator[list[pa.Array]]]
    typed: bool = False
    rows_are_whole: bool = True
    frame: pd.DataFrame | None = None
    head: list[list[str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        n_fields = 0
        for row in islice(self.rows(), HEAD_ROWS):
            self.head.append(list(map(trim, row)))
            n_fields += len(row)
            if n_fields > _HEAD_FIELDS and len(self.head) >= 20:
                break
        if not any(map(any, self.head)):
            raise InputError(f"{self.name} is empty. Export it again.")

    def columns(
        self,
        header: Header,
        indices: Sequence[int],
        sift: Callable[[Iterator[Batch]], Iterator[tuple[Batch, np.ndarray | None]]] | None = None,
    ) -> tuple[dict[int, TextColumn], np.ndarray]:
        """The chosen columns by index, and each row's number as a spreadsheet shows it.

        `sift` sees each batch first. It may take columns out, and give a mask of rows to keep.
        """
        indices, first, n_kept = sorted(set(indices)), self.row_number(header.start), 0
        chunks: dict[int, list[pa.Array]] = {index: [] for index in indices}
        numbers = [pa.array([], pa.int32())]
        batches = (dict(zip(indices, x, strict=True)) for x in self.batches(header, indices))
        for batch, kept in sift(batches) if sift else ((each, None) for each in batches):
            rows = np.arange(first, first := first + max(map(len, batch.values())), dtype=np.int32)
            numbers.append(
                pa.array(rows).filter(np.ones(len(rows), bool) if kept is None else kept)
            )
            limits.check_rows(self.name, n_kept := n_kept + len(numbers[-1]), memory=self.typed)
            for index, array in batch.items():
                chunks[index].append(encode_array(array if kept is None else array.filter(kept)))
        pa.default_memory_pool().release_unused()
        columns = {i: TextColumn.from_chunks(header.names[i], chunks.pop(i)) for i in indices}
        rows = np.concatenate(numbers)
        del numbers
        pa.default_memory_pool().release_unused()
        return columns, rows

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


def typed_table(
    name: str,
    marks: Marks,
    names: list[str],
    batches: Callable[[Sequence[int], int], Iterator[list[pa.Array]]],
    frame: pd.DataFrame | None = None,
) -> Table:
    """A source with named columns, whose `batches` take some of them and a number of rows."""

    def rows() -> Iterator[list[str]]:
        yield names
        for batch in batches(range(len(names)), HEAD_ROWS):
            texts = (encode_array(array).dictionary_decode().to_pylist() for array in batch)
            yield from map(list, zip(*texts, strict=True))

    return Table(name, marks, rows, lambda _, at: batches(at, BATCH_ROWS), True, frame=frame)


def frame_table(name: str, frame: pd.DataFrame, marks: Marks) -> Table:
    """A DataFrame. An index that is more than the row's number becomes the first columns."""
    names = [as_text(column) for column in frame.columns.get_level_values(-1)]
    frame = frame.set_axis(range(len(names)), axis=1)
    if not (isinstance(frame.index, pd.RangeIndex) and frame.index.name is None):
        names = [as_text(level) for level in frame.index.names] + names
        frame = frame.reset_index(allow_duplicates=True)
    return typed_table(name, marks, names, partial(_frame_batches, frame), frame)


def _frame_batches(
    frame: pd.DataFrame, indices: Sequence[int], size: int
) -> Iterator[list[pa.Array]]:
    for start in range(0, len(frame) if indices else 0, size):
        yield [encode_series(frame.iloc[start : start + size, i]) for i in indices]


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
    return [pa.array(column, pa.large_string()) for column in columns]

"""Parquet and Feather files."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectotype.datasets.readers import limits
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.packing import damaged
from connectotype.datasets.readers.tables import Columns, Header, TypedTable
from connectotype.datasets.readers.text import TextColumn, encode_array

PARQUET, FEATHER = b"PAR1", b"ARROW1"
_LONG = _PIECE = 2**21


class ColumnarTable(TypedTable):
    def __init__(self, path: Path, name: str, marks: Marks, *, is_parquet: bool) -> None:
        from pyarrow import dataset

        self.name, self.path, self.is_parquet = name, path, is_parquet
        try:
            self.data = dataset.dataset(path, format="parquet" if is_parquet else "feather")
            self.n_rows = self.data.count_rows()
        except (pa.ArrowException, OSError) as error:
            raise damaged(name, error) from None
        # pandas stores its index last; a matrix needs it first.
        schema = self.data.schema
        stored = (schema.pandas_metadata or {}).get("index_columns", [])
        index = [field for field in schema.names if field in stored]
        self.fields = index + [field for field in schema.names if field not in stored]
        names = ["" if field.startswith("__index_level_") else field for field in self.fields]
        super().__init__(name, names, marks)

    def batches(self, indices: Sequence[int], size: int) -> Iterator[list[pa.Array]]:
        for batch in self._pieces(indices, size):
            yield [encode_array(column) for column in batch.columns]

    def columns(self, header: Header, indices: Sequence[int]) -> Columns:
        limits.check_rows(self.name, self.n_rows, memory=True)
        return super().columns(header, indices)

    def columns_among(
        self,
        header: Header,
        indices: Sequence[int],
        ends: tuple[int, int],
        listed_ids: Callable[[], pa.Array],
        notes: list[str],
    ) -> Columns:
        """As `columns`, but a long table keeps only the rows whose two `ends` are listed."""
        kinds = [self.data.schema.field(self.fields[end]).type for end in ends]
        is_long = self.n_rows >= _LONG and all(map(pa.types.is_integer, kinds))
        if not is_long or not len(listed := listed_ids()):
            notes.extend(limits.round_size_notes(self.name, self.n_rows))
            return self.columns(header, indices)

        def wanted(batch: pa.RecordBatch) -> pa.Array:
            found = (
                pc.is_in(batch[self.fields[end]].cast("int64", safe=False), listed) for end in ends
            )
            return pc.and_(*found)

        # The ends alone are quick to read, and show before the work whether the rest will fit.
        masks = [wanted(batch) for batch in self._pieces(ends, _PIECE)]
        mask, indices = pa.chunked_array(masks), sorted(set(indices))
        rows = pc.indices_nonzero(mask).to_numpy().astype(np.int32) + 1
        if not len(rows):  # A few rows will show the user how the ids differ.
            mask, rows = (
                pa.chunked_array([np.arange(self.n_rows) < 10]),
                np.arange(1, 11, dtype=np.int32),
            )
        limits.check_rows(self.name, len(rows), memory=True)
        chunks: dict[int, list[pa.Array]] = {index: [] for index in indices}
        done = 0
        for batch in self._pieces(indices, _PIECE):
            kept, done = (
                batch.filter(mask.slice(done, len(batch)).combine_chunks()),
                done + len(batch),
            )
            for index, column in zip(indices, kept.columns, strict=True):
                chunks[index].append(encode_array(column))
        if len(rows) < self.n_rows:
            notes.append(
                f"{self.name}: left out {self.n_rows - len(rows):,} of {self.n_rows:,} rows, which "
                "name a cell outside the cell table."
            )
        columns = {i: TextColumn.from_chunks(header.names[i], chunks.pop(i)) for i in indices}
        pa.default_memory_pool().release_unused()
        return columns, rows

    def _pieces(self, indices: Sequence[int], size: int) -> Iterator[pa.RecordBatch]:
        from pyarrow import parquet

        fields = [self.fields[index] for index in indices]
        try:
            if self.is_parquet:
                # A data set would hold each row group whole.
                with parquet.ParquetFile(self.path, buffer_size=2**20, pre_buffer=False) as file:
                    for batch in file.iter_batches(size, columns=fields, use_threads=False):
                        yield batch.select(fields)
            else:
                yield from self.data.to_batches(
                    columns=fields, batch_size=size, batch_readahead=0, use_threads=False
                )
        except (pa.ArrowException, OSError) as error:
            raise damaged(self.name, error) from None

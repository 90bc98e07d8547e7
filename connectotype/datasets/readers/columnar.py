"""Parquet and Feather files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from connectotype.datasets.readers import limits
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.packing import damaged
from connectotype.datasets.readers.tables import TypedTable
from connectotype.datasets.readers.text import encode_array

PARQUET, FEATHER = b"PAR1", b"ARROW1"


class ColumnarTable(TypedTable):
    def __init__(self, path: Path, name: str, marks: Marks, *, is_parquet: bool) -> None:
        from pyarrow import dataset

        self.name = name
        try:
            self.data = dataset.dataset(path, format="parquet" if is_parquet else "feather")
            limits.check_rows(name, self.data.count_rows(), memory=True)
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
        fields = [self.fields[index] for index in indices]
        try:
            for batch in self.data.to_batches(
                columns=fields, batch_size=size, batch_readahead=0, use_threads=False
            ):
                yield [encode_array(batch[field]) for field in fields]
        except (pa.ArrowException, OSError) as error:
            raise damaged(self.name, error) from None

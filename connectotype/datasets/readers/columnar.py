"""Parquet and Feather files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from connectotype.datasets.readers.files import explained
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.tables import Table, typed_table


def read_columnar(path: Path, name: str, kind: str, marks: Marks) -> Table:
    """`kind` is Parquet or Feather."""
    from pyarrow import dataset, parquet

    data = dataset.dataset(path, format=kind.lower())
    # pandas stores its index last; a matrix needs it first.
    stored = (data.schema.pandas_metadata or {}).get("index_columns", [])
    fields = sorted(data.schema.names, key=lambda field: field not in stored)

    def batches(indices: Sequence[int], size: int) -> Iterator[list[pa.Array]]:
        chosen = [fields[index] for index in indices]
        with explained(name, kind):
            if kind == "Parquet":  # A data set would hold each row group whole.
                file = parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
                pieces = file.iter_batches(size, columns=chosen, use_threads=False)
            else:
                pieces = data.to_batches(
                    columns=chosen, batch_size=size, batch_readahead=0, use_threads=False
                )
            for piece in pieces:
                yield [_without_views(piece[field]) for field in chosen]

    names = ["" if field.startswith("__index_level_") else field for field in fields]
    return typed_table(name, marks, names, batches)


def _without_views(array: pa.Array) -> pa.Array:
    """Polars writes text as views, which few of Arrow's functions take."""
    if pa.types.is_dictionary(array.type):
        return pa.DictionaryArray.from_arrays(array.indices, _without_views(array.dictionary))
    return array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array

"""A table with a row for each synapse, and how deep in the tissue it lies."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.readers import ids, names
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.numbers import parse_numbers
from connectotype.datasets.readers.pairs import HiddenPairs
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Header
from connectotype.support.errors import InputError


def read_synapse_depths(
    source: Any, reader: Reader, index: ids.CellIndex, hidden: HiddenPairs
) -> pd.DataFrame:
    """The columns ``cell``, ``depth`` and ``partner`` (-1 if unknown).

    A row names one cell or two; one that names two counts for both. The rows of an unobserved pair
    are left out, either way round, or their number would give its value away.
    """
    table = reader.table(source, "synapse_depths", ["cell_id", "depth"])
    header = find_header(table, reader.options, index)
    ends, depth = _find_columns(header, table.name, reader)
    columns, rows = table.columns(header, [*ends, depth])
    id_columns = [ids.restored(columns[i], exact=reader.options.exact_ids) for i in ends]
    filled = ~np.logical_and.reduce([column.blank() for column in id_columns])
    filled &= ~((id_columns[0].texts() == id_columns[0].name) & header.named)
    if not filled.any():
        raise InputError(f"{table.name} lists no synapses. Export it again.")
    id_columns, rows = [column.take(filled) for column in id_columns], rows[filled]
    for column, other in zip(id_columns, reversed(id_columns), strict=True):
        ids.check_ids(column, table.name, rows, exact=reader.options.exact_ids, partner=other)
    located = index.locate(id_columns, table.name, reader.notes)
    first, second = located if len(located) == 2 else (located[0], np.full(len(rows), -1))
    inside = (first >= 0) | (second >= 0)
    if not inside.any():
        raise index.nothing_in_common(table.name, id_columns[0][0])
    kept = inside & ~hidden.contains(first, second) & ~hidden.contains(second, first)
    first, second, rows = first[kept], second[kept], rows[kept]

    depths = parse_numbers(
        columns[depth].take(filled).take(kept),
        table.marks,
        lambda row: f"{table.name}, row {rows[row]}, column {header.names[depth]!r}",
        "Give a depth there, or leave it blank.",
    )
    known = ~np.isnan(depths)
    if not known.any():
        raise InputError(f"{table.name}: column {header.names[depth]!r} is blank. Name another.")
    for count, reason in ((~inside, f"no cell of {index.source}"), (~known, "no depth")):
        if count.any():
            dropped = names.counted(int(count.sum()), "row")
            reader.notes.append(f"{table.name}: dropped {dropped} with {reason}.")
    there, back = known & (first >= 0), known & (second >= 0) & (second != first)
    return pd.DataFrame(
        {
            "cell": np.concatenate([first[there], second[back]]).astype(np.int64),
            "depth": np.concatenate([depths[there], depths[back]]),
            "partner": np.concatenate([second[there], first[back]]).astype(np.int64),
        }
    )


def _find_columns(header: Header, source: str, reader: Reader) -> tuple[list[int], int]:
    options, headings = reader.options, header.names
    if not header.named and len(headings) in (2, 3):
        meaning = "cell" if len(headings) == 2 else "pre, post"
        reader.notes.append(f"{source} has no header: its columns were read as {meaning}, depth.")
        return list(range(len(headings) - 1)), len(headings) - 1

    def named(*wanted: str | None) -> list[int]:
        given = [name for name in wanted if name and not name.isdecimal()]
        found = [names.find_column(headings, name, source) for name in given]
        return [i for i in found if i is not None] if None not in found else []

    pre, post = names.end_columns(headings)
    single = sorted(
        (i for i, name in enumerate(headings) if names.is_id(name)),
        key=lambda i: names.id_rank(headings[i]),
    )
    ends = named(options.pre_column, options.post_column)
    if len(ends) != 2:
        ends = pre + post if len(pre) == len(post) == 1 else named(options.id_column) or single[:1]
    if not ends:
        raise InputError(
            f"{source}: cannot tell which column holds the cell, among {names.listed(headings)}. "
            "Call it cell_id, or give two columns called pre and post."
        )
    if options.depth_column is not None:
        return ends, names.require_column(headings, options.depth_column, source, "--depth-column")
    depths = [i for i, name in enumerate(headings) if "depth" in names.key(name)]
    if len(depths) != 1:
        raise InputError(
            f"{source}: cannot tell which column holds the depth, among {names.listed(headings)}. "
            "Name it with --depth-column."
        )
    return ends, depths[0]

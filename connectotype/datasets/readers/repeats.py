"""Rows that repeat a pair's total, as for each of its regions, and so must not be summed."""

from __future__ import annotations

import numpy as np

from connectotype.datasets.readers import names
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.options import Options
from connectotype.support.errors import InputError

_FIRST_LOOK = 100_000
_BEYOND_CHANCE = 20  # pairs whose rows all agree


def rows_that_count(
    listing: Listing,
    columns: tuple[np.ndarray, ...],
    n_cells: int,
    options: Options,
    notes: list[str],
) -> np.ndarray | slice:
    """All rows, or the first of each pair. `columns` are one graph's pre, post, values and rows."""
    everything, rule = slice(None), options.repeated_pairs
    if rule == "sum" or not listing.values or listing.layout != "list":
        return everything
    pre, post, values, rows = columns
    known = rule == "once" or bool(listing.shares)
    if not known and (values == values[:1]).all():  # a row for each synapse
        return everything
    # Nearly every file that is to be summed shows it at once, which spares sorting it all.
    for size in sorted({min(_FIRST_LOOK, len(pre)), len(pre)}):
        keys = pre[:size].astype(np.int64) * n_cells + post[:size]
        if size == len(pre) and (np.diff(np.sort(keys)) > 0).all():
            return everything
        _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
        if (differs := values[:size] != values[first[pair]]).any():
            if rule is None:
                return everything
            row = differs.argmax()
            raise InputError(
                f"{listing.source}, rows {rows[first[pair[row]]]} and {rows[row]}: one pair has "
                f"the values {values[first[pair[row]]]:g} and {values[row]:g}, so they are not "
                "its total. Mend them, or leave out --repeated-pairs once."
            )
    repeated = first[np.bincount(pair) > 1]
    found = (
        f"{listing.source}: in {names.counted(len(repeated), 'pair')} with several rows, every "
        f"row has the same value (first at row {rows[repeated.min()]})"
    )
    if known:
        beside = f", since {listing.shares!r} holds its parts" if listing.shares else ""
        notes.append(f"{found}. That is the pair's total and counted once{beside}.")
        return first
    if values[repeated].max() == 1:
        return everything
    if np.count_nonzero(values[repeated] != 1) >= _BEYOND_CHANCE:
        raise InputError(
            f"{found}, which could be the pair's total or a part of it. Give --repeated-pairs "
            "once or --repeated-pairs sum."
        )
    notes.append(f"{found}. They were summed; if each is the total, give --repeated-pairs once.")
    return everything

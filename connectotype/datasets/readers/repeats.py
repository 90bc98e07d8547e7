"""Rows that must not be summed: copies of other rows, and those that repeat a pair's total."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from connectotype.datasets.readers import names
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.sieve import count_repeats, mixed
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError

_FIRST_LOOK = 100_000
_BEYOND_CHANCE = 20  # pairs whose rows all agree


def without_copies(listing: Listing, options: Options, notes: list[str]) -> Listing:
    """Count a row once if it was fetched twice, as among both the inputs and the outputs of cells.

    A copy shows by the synapse's id or site, or by its region and count.
    """
    identities, listing = listing.identities, replace(listing, identities=None)
    if options.repeated_pairs == "sum" or listing.layout != "list":
        return listing
    values = [each.codes for each in listing.values if isinstance(each, TextColumn)]
    counted = any(each.any() for each in values)
    labels = (listing.pre, listing.post, listing.kinds, listing.animals, listing.regions)
    place = [each.codes for each in labels if each is not None]
    if identities is None:
        if listing.is_identified or listing.regions is None or not counted:
            return listing
        if not count_repeats(mixed(place)):
            return listing
        hashes = mixed([*place, *values])
        if count_repeats(hashes.copy()) != count_repeats(
            mixed(place)
        ):  # A pair has parts within one region.
            return listing
        copies, sign = pd.Series(hashes).duplicated().to_numpy(), "region and count"
    else:
        hashes, known = mixed([identities, *place, *values]), identities != 0
        copies, sign = pd.Series(hashes).duplicated().to_numpy() & known, "id or site"
        # An id of an animal spans many pairs, and no pair has two ids of pairs.
        n_ids, n_places = (
            known.sum() - count_repeats(each[known]) for each in (identities, mixed(place))
        )
        is_coarse = n_ids < 0.9 * np.count_nonzero(known & ~copies)
        if is_coarse or (n_ids <= n_places and not counted):
            return listing
    if copies.any():
        notes.append(
            f"{listing.source}: {names.counted(int(copies.sum()), 'row')} (first at row "
            f"{listing.rows[copies.argmax()]}) repeated an earlier one's cells and its {sign}, "
            "and counted once. To add all rows, give --repeated-pairs sum."
        )
    return listing.keep(~copies)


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

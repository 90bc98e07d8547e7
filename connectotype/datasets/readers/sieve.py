"""Look at an edge list as it is read, so that a long one need not be held whole."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from connectotype.datasets.readers import ids, names
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.tables import Batch, Header, Table
from connectotype.datasets.readers.text import encode_array, matching

_SYNAPSE_ID = re.compile("(syn|synapse|synaptic|link|edge)?id")
# A sending site has several receivers, which may be of one cell. A receiving site is one synapse.
_SITE = re.compile("(post|ctr)(pt)?(pos|position)?[xyz]?|[xyz]post")
_FEW_ROWS = 10_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def listed_numbers(table: Table, options: Options) -> pa.Array:
    """Every whole number that any field of a cell table spells.

    Which column holds the ids is settled later, by the edges. Whichever it is, these cover it.
    """
    header, numbers = find_header(table, options), [pa.array([], pa.uint64())]
    for column in table.columns(header, range(len(header.names)))[0].values():
        values = ids.restored(column).values
        plain = matching(values, "^[0-9]{1,19}$")
        numbers.append(values.filter(plain).cast(pa.uint64()))
        spelt = matching(values, r"^[^\pL\[(]+$") & ~matching(values, r"^[^.]*\.\d*[1-9]\d*$")
        words = map(ids.canonical, values.filter(spelt & ~plain).to_pylist())
        whole = [int(word) % 2**64 for word in words if re.fullmatch("-?[0-9]{1,20}", word)]
        numbers.append(pa.array(whole, pa.uint64()))
    return pa.concat_arrays(numbers).unique()


def identifying_columns(header: Header, among: Sequence[int]) -> list[int]:
    """The column of a synapse's id, or else those of its site."""
    keys = {i: names.key(header.names[i]) for i in among}
    own = [i for i, key in keys.items() if _SYNAPSE_ID.fullmatch(key)]
    return own[:1] or [i for i, key in keys.items() if _SITE.fullmatch(key)][:3]


@dataclass(eq=False)
class Sieve:
    """Passes over the rows whose id is a number that the cell table lacks.

    It also boils the `identifying` columns down to a number for each row, as they hold too many
    distinct values to keep as text.
    """

    header: Header
    ends: tuple[int, int]
    identifying: Sequence[int]
    listed: Callable[[], pa.Array] | None
    n_rows: int = 0
    n_passed_over: int = 0
    #: A hash for each kept row, unless no two are the same.
    identities: np.ndarray | None = None

    def _kept(self, batch: Batch) -> np.ndarray | None:
        pre, post = (batch[end] for end in self.ends)
        self.n_rows += len(pre)
        if self.listed is None or not all(pa.types.is_integer(each.type) for each in (pre, post)):
            return None
        # Receivers first, as most fragments are.
        kept = _may_be_listed(self.header.names[self.ends[1]], post, self.listed())
        kept[kept] = _may_be_listed(
            self.header.names[self.ends[0]], pre.filter(kept), self.listed()
        )
        # A few go on as examples for a message, unless that would cost a copy of many rows.
        if not self.n_passed_over and np.count_nonzero(kept) < _FEW_ROWS:
            kept[np.flatnonzero(~kept)[:10]] = True
        self.n_passed_over += int(np.count_nonzero(~kept))
        return kept

    def sifted(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, np.ndarray | None]]:
        """Each batch without the identifying columns, and the rows of it to keep."""
        hashes = []
        for batch in batches:
            kept = self._kept(batch)
            if columns := [batch.pop(i) for i in self.identifying]:
                parts = [_as_numbers(x if kept is None else x.filter(kept)) for x in columns]
                # Copied to Arrow's memory, which can be given back.
                hashes.append(pa.concat_arrays([pa.array(mixed(parts))]).to_numpy())
            yield batch, kept
        if hashes and count_repeats(np.concatenate(hashes)):
            self.identities = np.concatenate(hashes)


def _may_be_listed(heading: str, column: pa.Array, listed: pa.Array) -> np.ndarray:
    numbers = column.cast(pa.uint64(), safe=False)
    if prefix := ids.dropped_digits(heading):
        start = pa.scalar(int(prefix) * 10**9, pa.uint64())
        numbers = pc.if_else(pc.less(numbers, 10**9), pc.add(numbers, start), numbers)
    # Most fragments show by their last bits, in a tenth of the time that a search takes.
    endings = np.zeros(2**22, bool)
    endings[listed.to_numpy() & (2**22 - 1)] = True
    found = endings[numbers.fill_null(0).to_numpy() & (2**22 - 1)]
    found[found] = pc.is_in(numbers.filter(found), listed)
    return found | np.array(numbers.is_null())


def mixed(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A hash of each row of some columns of whole numbers. Rows of zeros give 0."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        hashes += column.astype(np.uint64, copy=False)
        hashes *= _MIXER
        hashes ^= hashes >> np.uint64(29)
    return hashes


def count_repeats(hashes: np.ndarray) -> int:
    """Sorts them in place."""
    hashes.sort()
    return int(np.count_nonzero(hashes[1:] == hashes[:-1]))


def _as_numbers(array: pa.Array) -> np.ndarray:
    """The same number for the same value, in any batch, and 0 for a blank."""
    if pa.types.is_integer(array.type):
        return array.fill_null(0).to_numpy()
    if pa.types.is_floating(array.type):
        return np.nan_to_num(array.cast("float64").to_numpy(zero_copy_only=False)).view(np.uint64)
    if array.type == pa.large_string() and not array.null_count:
        digits = pc.and_(pc.ascii_is_decimal(array), pc.less(pc.binary_length(array), 20))
        if digits.true_count == len(array):
            return array.cast(pa.uint64()).to_numpy()
    encoded = encode_array(array)
    words, digits = encoded.dictionary, matching(encoded.dictionary, "^[0-9]{1,19}$")
    numbers = np.zeros(len(words), np.uint64)
    numbers[digits] = words.filter(digits).cast(pa.uint64())
    others = ~digits & matching(words, "[0-9]")
    numbers[others] = pd.util.hash_array(np.array(words.filter(others)), categorize=False)
    return numbers[encoded.indices.to_numpy()]

"""A column as text. Each distinct value is held, and so examined, only once."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
# Quotes that outlive parsing: ="7205..." guards a long id, and Excel keeps those after a space.
_QUOTED = '^=?"((?:[^"]|"")*)"$'
_MISSING = r"(?i)^(|na|n/a|#n/a|<na>|nan|none|null|\\n|-|–|—)$"


@dataclass(frozen=True, eq=False)
class TextColumn:
    """Row ``i`` holds ``values[codes[i]]``. Values are distinct and trimmed; blank is ``""``."""

    name: str
    codes: np.ndarray
    values: pa.Array

    @classmethod
    def from_chunks(cls, name: str, chunks: Iterable[pa.Array]) -> TextColumn:
        """Join string arrays, plain or dictionary-encoded, that hold no null."""
        encoded = [pc.dictionary_encode(chunk) for chunk in chunks]
        words = [chunk.dictionary.cast(pa.large_string()) for chunk in encoded]
        joined = pc.utf8_trim(pa.concat_arrays([_strings([]), *words]), PADDING)
        if pc.any(quoted := pc.ends_with(joined, '"')).as_py():
            joined = pc.replace_with_mask(
                joined, quoted, _strings(map(trim, joined.filter(quoted).to_pylist()))
            )
        unified = pc.dictionary_encode(joined)
        new_codes = unified.indices.to_numpy()
        codes = np.empty(sum(map(len, encoded)), dtype=np.int32)
        row = word = 0
        for chunk in encoded:
            codes[row : row + len(chunk)] = new_codes[word:][chunk.indices.to_numpy()]
            row, word = row + len(chunk), word + len(chunk.dictionary)
        return cls(name, codes, unified.dictionary)

    @classmethod
    def from_texts(cls, name: str, texts: Iterable[str]) -> TextColumn:
        return cls.from_chunks(name, [_strings(texts)])

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.values[int(self.codes[row])].as_py()

    def take(self, rows: np.ndarray) -> TextColumn:
        """Some rows, by mask or number, and only the values that they use."""
        codes = self.codes[rows]
        used = np.zeros(len(self.values), dtype=bool)
        used[codes] = True
        if used.all():
            return replace(self, codes=codes)
        new_codes = np.cumsum(used, dtype=np.int32) - 1
        return TextColumn(self.name, new_codes[codes], self.values.filter(pa.array(used)))

    def respelt(self, change: Callable[[str], str]) -> TextColumn:
        """The column with each value changed. Values that become equal are joined."""
        return TextColumn.from_texts(self.name, map(change, self.values.to_pylist())).take(
            self.codes
        )

    def matches(self, pattern: str) -> np.ndarray:
        """Which rows match a regular expression."""
        return matching(self.values, pattern)[self.codes]

    def blank(self) -> np.ndarray:
        return self.matches("^$")

    def missing(self) -> np.ndarray:
        """Which rows are blank or hold a word for it, such as NA."""
        return self.matches(_MISSING)

    def texts(self) -> np.ndarray:
        return self.values.to_numpy(zero_copy_only=False)[self.codes]

    def prefixed(self, prefixes: TextColumn) -> TextColumn:
        """Each row as ``prefix:value``."""
        keys = prefixes.codes.astype(np.int64) * len(self.values) + self.codes
        codes, keys = pd.factorize(keys)
        first, second = np.divmod(keys, len(self.values))
        colon = pa.scalar(":", pa.large_string())
        joined = pc.binary_join_element_wise(
            prefixes.values.take(first), self.values.take(second), colon
        )
        return TextColumn.from_chunks(self.name, [joined]).take(codes)


def trim(text: str) -> str:
    """One field, trimmed as a `TextColumn` trims its values."""
    text = text.strip(PADDING)
    quoted = text.endswith('"') and re.match(_QUOTED, text)
    return quoted[1].replace('""', '"').strip(PADDING) if quoted else text


def matching(values: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(values, pattern).to_numpy(zero_copy_only=False)


def as_text(value: Any) -> str:
    """A Python value as a CSV file would hold it.

    A float too large to hold every whole number keeps its exponent, by which a rounded id shows.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        items = list(map(as_text, value))
        if any(isinstance(each, str) and re.search(r"[^\w.+-]", each) for each in value):
            items = list(map(repr, items))
        return f"[{', '.join(items)}]"
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        exact_below = 2**24 if isinstance(value, np.float32) else 1e15
        if np.isnan(value):
            return ""
        if abs(float(value)) >= exact_below:
            return np.format_float_scientific(value, trim="0")
        return str(int(value)) if value.is_integer() else str(value)
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def encode_series(series: pd.Series) -> pa.Array:
    """Any column as a dictionary-encoded string array."""
    if series.dtype == object or "list" in str(series.dtype):
        return pc.dictionary_encode(_strings(map(as_text, series)))
    codes, distinct = pd.factorize(series, use_na_sentinel=False)
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), _spell(distinct))


def encode_array(array: pa.Array) -> pa.Array:
    """An Arrow column as a dictionary-encoded string array; integers never meet a float."""
    if pa.types.is_dictionary(array.type):
        if array.dictionary.type == pa.large_string() and not (
            array.null_count or array.dictionary.null_count
        ):
            return array
        array = array.dictionary_decode()
    if pa.types.is_floating(array.type):
        return encode_series(array.to_pandas())
    if pa.types.is_integer(array.type) or "string" in str(array.type).split("<")[0]:
        encoded = pc.dictionary_encode(array, null_encoding="encode")
        words = encoded.dictionary.cast(pa.large_string()).fill_null("")
        return pa.DictionaryArray.from_arrays(encoded.indices, words)
    return pc.dictionary_encode(_strings(map(as_text, array.to_pylist())))


def _spell(distinct: pd.Index) -> pa.Array:
    if isinstance(distinct.dtype, np.dtype):
        values = distinct.to_numpy()
        if values.dtype.kind in "iu":
            return pa.array(values).cast(pa.large_string())
        if values.dtype.kind == "f":
            return _strings(map(as_text, values))
    return _strings(map(as_text, distinct))


def _strings(texts: Iterable[str]) -> pa.Array:
    return pa.array(list(texts), pa.large_string())

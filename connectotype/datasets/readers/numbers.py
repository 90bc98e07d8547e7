"""Numbers as people write them: either decimal mark, and grouped digits."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectotype.datasets.readers.text import TextColumn, matching
from connectotype.support.errors import InputError

_PLAIN = r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "infinity": np.inf, "∞": np.inf}


class Marks(NamedTuple):
    """Whether the mark in 1.234, and in 1,234, is a decimal mark. None means "ask"."""

    point: bool | None = True
    comma: bool | None = None


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    separator = f"[{group} '’]"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"
    return re.compile(rf"[+-]?(?=[{decimal}]?\d)(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:e[+-]?\d+)?")


_WITH_POINT, _WITH_COMMA = _grammar(".", ","), _grammar(",", ".")


def _readings(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and if it is a comma."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip("' ").lower()
    if (word := _WORDS.get(text.lstrip("+-"))) is not None:
        return (-word, -word) if text.startswith("-") else (word, word)
    point = float(re.sub("[, '’]", "", text)) if _WITH_POINT.fullmatch(text) else None
    comma = None
    if _WITH_COMMA.fullmatch(text):
        comma = float(re.sub("[. '’]", "", text).replace(",", "."))
    return point, comma


def is_number(text: str) -> bool:
    return _readings(text) != (None, None)


def parse_numbers(
    column: TextColumn, marks: Marks, place: Callable[[int], str], remedy: str
) -> np.ndarray:
    """A float for each row, NaN where the text is blank or a word for it.

    A value such as 1,234 is read as the column's other values show, or else as `marks` says.
    `place` names a row for messages, and `remedy` says what to do about a value that is no number.
    """
    distinct = TextColumn(column.name, np.arange(len(column.values)), column.values)
    plain, missing = matching(column.values, _PLAIN), distinct.missing()
    numbers = np.full(len(distinct), np.nan)
    numbers[plain] = pc.cast(column.values.filter(pa.array(plain)), pa.float64()).to_numpy()

    def refuse(codes: list[int] | np.ndarray, problem: str) -> InputError:
        row = int(np.isin(column.codes, codes).argmax())
        return InputError(f"{place(row)}: {column[row][:80]!r} {problem}")

    if not (marks.point and (plain | missing).all()):
        shown, undecided, bad = set(), {}, []
        for code, text in enumerate(column.values.to_pylist()):
            if missing[code]:
                continue
            point, comma = _readings(text)
            if point is None and comma is None:
                bad.append(code)
            elif point is None or comma is None:
                numbers[code] = point if comma is None else comma
                shown.add("point" if comma is None else "comma")
            elif point == comma:
                numbers[code] = point
            else:
                undecided[code] = (point, comma, "," in text)
        if bad:
            raise refuse(bad, f"is not a number. {remedy}")
        for code, (point, comma, has_comma) in undecided.items():
            decimal = marks.comma if has_comma else marks.point
            if len(shown) == 1:
                decimal = has_comma == ("comma" in shown)
            if decimal is None:
                raise refuse(
                    [code],
                    f"could be {point:g} or {comma:g}. Give --decimal point or --decimal comma.",
                )
            numbers[code] = comma if decimal == has_comma else point
    if np.isinf(numbers).any():
        raise refuse(np.flatnonzero(np.isinf(numbers)), f"is infinite. {remedy}")
    return numbers[column.codes]

"""What the user has said about how to read the input."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pyarrow as pa

from connectotype.support.errors import InputError
from connectotype.support.options import flag

_CHOICES = {
    "both_ways": ("sum", "max", "mean"),
    "repeated_pairs": ("sum", "once"),
    "blank_ids": ("drop", "repeat"),
    "layout": ("list", "matrix"),
    "matrix_rows": ("pre", "post"),
    "header": ("yes", "no"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Options:
    """The keywords of `read_connectome` that steer reading, checked."""

    pre_column: str | None = None
    post_column: str | None = None
    value_column: str | None = None
    count_rows: bool = False
    graph_column: str | None = None
    id_column: str | None = None
    position_columns: tuple[str, ...] | None = None
    voxel_size: tuple[float, ...] | None = None
    animal_column: str | None = None
    depth_column: str | None = None
    min_synapses: float | None = None
    min_count: float | None = None
    both_ways: str | None = None
    repeated_pairs: str | None = None
    blank_ids: str | None = None
    exact_ids: bool = False
    layout: str | None = None
    matrix_rows: str | None = None
    header: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # Pairs to predict are answered row for row, so none may be dropped.
    keep_all_rows: bool = False
    # The numbers that the cell table holds, for an edge list to be thinned as it is read.
    listed_ids: Callable[[], pa.Array] | None = field(default=None, compare=False)
    # A column flag need only fit one of several edge lists; this records those that did.
    matched: set[str] = field(default_factory=set, compare=False)

    def __post_init__(self) -> None:
        for keyword, choices in _CHOICES.items():
            if getattr(self, keyword) not in (None, *choices):
                raise InputError(
                    f"{flag(keyword)} is {getattr(self, keyword)!r}. Give {' or '.join(choices)}."
                )
        if self.count_rows and self.value_column is not None:
            raise InputError("--count-rows and --value-column contradict each other. Give one.")
        if self.min_synapses is not None and not 0 <= self.min_synapses < math.inf:
            raise InputError(f"--min-synapses is {self.min_synapses}. Give a number, 0 or more.")
        if self.min_count is not None and not 0 < self.min_count < math.inf:
            raise InputError(f"--min-count is {self.min_count:g}. Give a number above 0.")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"--encoding {self.encoding!r} is unknown. Give a name such as cp1251 or shift_jis."
            ) from None

    def given(self) -> dict[str, Any]:
        """The keywords that a user set, in JSON's types."""
        return {
            each.name: np.asarray(value).tolist()
            for each in fields(self)
            if each.compare and (value := getattr(self, each.name)) != each.default
        }

    @property
    def column_names(self) -> list[str]:
        """The names that the user expects to find in a header."""
        names = [self.pre_column, self.post_column, self.value_column, self.id_column]
        names += [self.depth_column, *(self.position_columns or ())]
        return [name for name in names if name and not name.isdigit()]


#: The keywords of `read_connectome` that name no file.
READING_KEYWORDS = (
    *(each.name for each in fields(Options) if each.compare and each.name != "keep_all_rows"),
    "known_types",
    "side_column",
    "blank_labels",
)


def parse_blank_labels(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """Words from ``"?,NA"`` or a sequence."""
    if given is None:
        return None
    words = given.split(",") if isinstance(given, str) else given
    return tuple(str(word).strip() for word in words)


def parse_position_columns(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """Names from ``"a,b,c"`` or a sequence; none at all from ``"none"``."""
    if not isinstance(given, str):
        return None if given is None else tuple(map(str, given))
    return () if given.lower() == "none" else tuple(name.strip() for name in given.split(","))


def parse_voxel_size(given: str | float | Sequence[float] | None) -> tuple[float, ...] | None:
    """Sizes from ``"4,4,40"``, ``"4x4x40"``, one number or a sequence."""
    if given is None:
        return None
    parts: Sequence[str | float]
    if isinstance(given, str):
        parts = re.split(r"[\s,;xX×]+", given.strip("()[] "))
    else:
        parts = [given] if isinstance(given, int | float) else given
    try:
        sizes = tuple(map(float, parts))
    except (TypeError, ValueError):
        sizes = ()
    if not sizes or not all(0 < size < math.inf for size in sizes):
        raise InputError(f"--voxel-size is {given!r}. Give positive numbers, such as 4,4,40.")
    return sizes

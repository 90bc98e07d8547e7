"""Checks of a user's options. `name` is the option as that user wrote it."""

from collections.abc import Collection
from numbers import Integral
from typing import Any, Literal

from connectotype.support.errors import InputError

ExportFormat = Literal["neuroglancer", "anndata", "graphml", "table"]
LabelReading = Literal["plain", "exact"]
PlotKind = Literal["matrix", "embedding", "tree", "partners", "contrast", "confusion"]
ExportNodes = Literal["cells", "types"]


def flag(option: str) -> str:
    """The command line's name for a keyword."""
    return "--feature" if option == "features" else "--" + option.replace("_", "-")


def require_whole_number(name: str, value: Any, least: int) -> None:
    """Refuse anything but None or an integer of `least` or more."""
    if value is not None and (not isinstance(value, Integral) or int(value) < least):
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def require_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if value not in tuple(choices):
        raise InputError(f"{name} {value!r} is unknown. Choose from: {', '.join(choices)}.")

"""A column that says which graph a row is in: chemical, electrical, or any that the user names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from connectotype.datasets.readers import names
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError

_ELECTRICAL = re.compile("(electric(al)?|elec|gap|ej|gj)(junctions?|jn|synapses?)?")
_UNDIRECTED = re.compile(f"undirected|{_ELECTRICAL.pattern}")
_CHEMICAL = re.compile("(chemical|chem|send(joint)?|s|sp)(synapses?)?")
# WormAtlas lists each synapse again from the receiving side, and junctions with no partner named.
_REDUNDANT = re.compile("r|rp|receive(joint)?|nmj")
_MOST_GRAPHS = 20

Kinds = dict[str | None, tuple[np.ndarray | None, bool]]


def names_kinds(fields: Sequence[str]) -> bool:
    """Whether most of these fields spell out a kind of synapse, whatever their heading is."""
    words = [word for word in map(names.key, fields) if len(word) > 2]
    known = [word for word in words if _ELECTRICAL.fullmatch(word) or _CHEMICAL.fullmatch(word)]
    return 2 * len(known) > len(fields)


def means_undirected(heading: str) -> bool:
    """Whether a heading names an undirected graph. A short one, such as GJ, may be a cell."""
    return len(heading) > 3 and bool(_UNDIRECTED.fullmatch(names.key(heading)))


def is_undirected(column: TextColumn) -> np.ndarray:
    return _of_kind(column, _UNDIRECTED)


def without_redundant_rows(listing: Listing, options: Options, notes: list[str]) -> Listing:
    column = listing.kinds
    if column is None or _is_asked(column, options):
        return listing
    redundant = _of_kind(column, _REDUNDANT)
    if not redundant.any() or redundant.all() or not _is_familiar(column.take(~redundant)):
        return listing
    notes.append(
        f"{listing.source}: dropped {names.counted(int(redundant.sum()), 'row')} of type "
        "R, Rp or NMJ, which repeat a synapse from its other side or name no partner."
    )
    return listing.keep(~redundant)


def split_kinds(listing: Listing, options: Options, notes: list[str]) -> Kinds:
    """Each graph's rows, and whether it is undirected. A single graph has the key None."""
    column = listing.kinds
    if column is None:
        return {None: (None, False)}
    asked, undirected = _is_asked(column, options), is_undirected(column)
    if not (asked or undirected.any() or _is_familiar(column)):
        if len(column.values) > 1:
            notes.append(
                f"{listing.source}: rows of every {column.name!r} were summed into one graph. "
                f"For a graph each, give --graph-column {column.name!r}."
            )
        return {None: (None, False)}
    if column.blank().any():
        raise InputError(
            f"{listing.place(column.blank().argmax(), column.name)}: the value is blank, but "
            "this column says which graph a row is in. Fill it in, or delete the row."
        )
    words = [unicodedata.normalize("NFC", word) for word in column.values.to_pylist()]
    labels = np.array(words, dtype=object)
    if not asked:
        labels[column.codes[_of_kind(column, _ELECTRICAL)]] = "electrical"
        labels[column.codes[_of_kind(column, _CHEMICAL)]] = "chemical"
    if len(set(labels)) > _MOST_GRAPHS:
        raise InputError(
            f"{listing.source}: column {column.name!r} has {len(set(labels)):,} values, "
            f"too many to be graphs. Name a column of at most {_MOST_GRAPHS} with --graph-column."
        )
    kinds: Kinds = {}
    for label in sorted(set(labels)):
        mask = (labels == label)[column.codes]
        kinds[label] = (mask, bool(undirected[mask.argmax()]))
    if len(kinds) > 1 or undirected.any():
        parts = [f"{kind} (undirected)" if kinds[kind][1] else str(kind) for kind in kinds]
        notes.append(f"{listing.source}: column {column.name!r} gives {', '.join(parts)}.")
    return kinds if len(kinds) > 1 else {None: (None, bool(undirected.any()))}


def _is_asked(column: TextColumn, options: Options) -> bool:
    wanted = options.graph_column
    return wanted is not None and (
        wanted.isdecimal() or names.key(wanted) == names.key(column.name)
    )


def _is_familiar(column: TextColumn) -> bool:
    return bool((is_undirected(column) | _of_kind(column, _CHEMICAL)).all())


def _of_kind(column: TextColumn, pattern: re.Pattern[str]) -> np.ndarray:
    found = [bool(pattern.fullmatch(names.key(text))) for text in column.values.to_pylist()]
    return np.array(found, dtype=bool)[column.codes]

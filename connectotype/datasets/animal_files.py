"""Several animals, each in files of its own, which are given as ``ANIMAL=FILE``."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from connectotype.datasets.animals import combine_animals, shared_graphs
from connectotype.datasets.connectome import Connectome, Graph
from connectotype.datasets.origin import files_among, split_animal
from connectotype.datasets.readers import names
from connectotype.support.errors import InputError, NoColumnError
from connectotype.support.options import flag

_LISTS, _SINGLE = ("edges", "undirected", "cells"), ("unobserved", "distances", "synapse_depths")
# Columns that only some of the animals need have.
_OPTIONAL = ("known_types", "side_column")


def sources_by_animal(keywords: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each animal's own keywords of `read_connectome`. Empty if no file names an animal."""
    found: dict[str, dict[str, Any]] = {}
    plain = []
    for role in (*_LISTS, *_SINGLE):
        given = keywords[role]
        for each in given if isinstance(given, list | tuple) else [given] * (given is not None):
            is_path = isinstance(each, os.PathLike) or (
                isinstance(each, str) and (role != "cells" or each is given or bool(found))
            )
            animal, path = split_animal(os.fspath(each)) if is_path else (None, "")
            if animal is None:
                plain.append(f"{flag(role)} {path}".strip())
            elif role in _LISTS:
                found.setdefault(animal, {}).setdefault(role, []).append(Path(path))
            else:
                found.setdefault(animal, {})[role] = path
    if found and plain:
        raise InputError(
            f"{plain[0]} names no animal, though other files do. Write each as ANIMAL=FILE."
        )
    for animal in (k for k, own in found.items() if not own.keys() & {"edges", "undirected"}):
        raise InputError(f"The animal {animal!r} has no graph. Give --edges {animal}=FILE.")
    return found


def read_animals(
    sources: Mapping[str, Mapping[str, Any]],
    keywords: Mapping[str, Any],
    read: Callable[..., Connectome],
    read_scores: Callable[..., Graph],
) -> Connectome:
    """`read` reads one animal, and `read_scores` a similarity among the cells of all."""
    if keywords["animal_column"] not in (None, "animal"):
        raise InputError("ANIMAL=FILE gives each cell its animal. Leave out --animal-column.")
    own = (*_LISTS, *_SINGLE, "similarity", "animal_column")
    shared = {k: value for k, value in keywords.items() if k not in own}
    parts = {name: _read_one(read, {**shared, **each}) for name, each in sources.items()}
    for keyword in (each for each in _OPTIONAL if shared[each] is not None):
        if not any(keyword in each.reading.keywords for each in parts.values()):
            raise InputError(
                f"No animal's --cells has the column {shared[keyword]!r} of {flag(keyword)}."
            )
    first, notes = next(iter(parts.values())), list[str]()
    if len({None if x.positions is None else x.positions.shape[1] for x in parts.values()}) > 1:
        notes.append("The animals' positions have different axes, or some have none: none is used.")
        parts = {name: replace(each, positions=None) for name, each in parts.items()}
    matches = {name: shared_graphs(first, part) for name, part in parts.items()}
    # A file that is named after its own animal cannot name the graph of all.
    unlike = {ours for each in matches.values() for ours, theirs in each if ours != theirs}
    plain = {each: "edges" if first.graphs[each].directed else "undirected" for each in unlike}
    plain = {k: x for k, x in plain.items() if x not in first.graphs}
    for name, part in parts.items():
        renamed = {theirs: plain.get(ours, ours) for ours, theirs in matches[name]}
        parts[name] = replace(part, graphs={renamed.get(k, k): x for k, x in part.graphs.items()})
    whole = combine_animals(parts)
    used = {k: value for part in parts.values() for k, value in part.reading.keywords.items()}
    reading = replace(first.reading, keywords=used | {"animal_column": "animal"}, has_table=True)
    files = [each for part in parts.values() for each in part.files]
    if keywords["similarity"] is not None:
        files += files_among({"similarity": keywords["similarity"]})
        ranks = read_scores(keywords["similarity"], whole.cells.index, reading, notes)
        whole = replace(whole, similarity=ranks)
    return replace(whole, notes=(*whole.notes, *notes), reading=reading, files=tuple(files))


def _read_one(read: Callable[..., Connectome], keywords: dict[str, Any]) -> Connectome:
    notes: list[str] = []
    while True:
        try:
            part = read(**keywords)
            return replace(part, notes=(*part.notes, *notes))
        except NoColumnError as error:
            lacking = [k for k in _OPTIONAL if keywords[k] and error.column == str(keywords[k])]
            if not lacking:
                raise
            notes.append(f"It has no column {names.listed([error.column])}, which counts as blank.")
            keywords |= dict.fromkeys(lacking)

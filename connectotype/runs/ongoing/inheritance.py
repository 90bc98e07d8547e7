"""A newer release with all that the run had and the release does not replace."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.wording import counted
from connectotype.datasets.columns import (
    category_column,
    label_column,
    label_notes,
    numeric_column,
)
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.moving import move_cells
from connectotype.datasets.readers import names
from connectotype.datasets.readers.ids import CellIndex
from connectotype.datasets.readers.text import TextColumn
from connectotype.datasets.sides import read_sides
from connectotype.models.spec import ModelSpec
from connectotype.runs.folder import data_digest
from connectotype.runs.ongoing.id_maps import Followed, follow_cells
from connectotype.runs.ongoing.releases import match_graphs, with_threshold_of
from connectotype.support.errors import InputError
from connectotype.wiring.lineage import Lineage, Releases

_PER_CELL = ("positions", "distances", "synapses", "similarity", "neuropils")
_NO_POSITIONS = "The cells have no positions."


@dataclass(frozen=True, eq=False)
class Release:
    """The data that a later step works on. `connectome` has labels only if it brings any anew.

    `changed` marks the cells that are new, or whose links or evidence differ. `differs` says
    whether anything does that a model could see.
    """

    connectome: Connectome
    spec: ModelSpec
    lineage: Lineage
    changed: np.ndarray
    differs: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def unchanged(cls, connectome: Connectome, spec: ModelSpec) -> Release:
        rows = np.arange(connectome.n_cells)
        return cls(connectome, spec, Lineage(rows, rows), np.zeros(len(rows), bool))


def inherit(
    older: Connectome,
    spec: ModelSpec,
    types: np.ndarray,
    newer: Connectome,
    id_map: Any,
    columns: Mapping[str, str],
) -> Release:
    """`types` number the old cells'. `columns` are those newly named for labels or sides."""
    renamed = match_graphs(older, newer)
    older = replace(older, graphs={renamed.get(k, k): graph for k, graph in older.graphs.items()})
    if isinstance(spec.likelihood, Mapping):
        spec = replace(spec, likelihood={renamed.get(k, k): v for k, v in spec.likelihood.items()})
    newer = with_threshold_of(older, newer)
    has_table = newer.reading.has_table or bool(len(newer.cells.columns))
    if not has_table and older.reading.has_table:
        newer = _in_spelling_of(older, newer)
    followed = follow_cells(older, newer, types, id_map)
    lineage, notes = followed.lineage, list(followed.notes)
    if not has_table:
        newer, lineage = _with_cells_of(older, newer, followed, notes)
    carried = move_cells(older, newer.cells.index, *lineage)
    newer = _with_columns(newer, carried, lineage, columns, notes)
    newer = _with_graphs(_with_animals(newer, carried, lineage), carried, notes)

    changed = Releases(older, newer).changed(lineage)
    for column in (each for each in spec.columns if _has_column(carried, each)):
        before, now = (_values(each, column) for each in (carried, newer))
        changed |= (before != now) & ~(pd.isna(before) & pd.isna(now))
    digests = {data_digest(replace(each, known_types=None), ()) for each in (older, newer)}
    differs = len(digests) > 1 or changed.any() or any(k != name for k, name in renamed.items())
    spec = replace(spec, reading=newer.reading)
    return Release(newer, spec, lineage, changed, bool(differs), tuple(notes))


def _has_column(connectome: Connectome, column: str | None) -> bool:
    headings = [str(each) for each in connectome.cells]
    return column is not None and names.find_column(headings, column, "The table") is not None


def _values(connectome: Connectome, column: str) -> np.ndarray:
    if category_column(connectome, column) is None:
        try:
            return numeric_column(connectome, column).astype(object)
        except InputError:
            pass  # A limit may be any text. The model refuses a feature that is.
    return label_column(connectome, column)


def _in_spelling_of(older: Connectome, newer: Connectome) -> Connectome:
    """The run's table says how each id is spelt, as it did for the run's own edges."""
    exact, notes = bool(newer.reading.keywords.get("exact_ids")), list(newer.notes)
    index = CellIndex(older.cells.index, "the run", exact=exact)
    (rows,) = index.locate([TextColumn.from_texts("", newer.cell_ids)], "The edges", notes)
    successor, ids = pd.factorize(np.where(rows >= 0, older.cell_ids[rows], newer.cell_ids))
    source = np.unique(successor, return_index=True)[1]
    moved = move_cells(newer, pd.Index(ids, name="cell_id"), source, successor)
    return replace(moved, notes=tuple(notes))


def _with_cells_of(
    older: Connectome, newer: Connectome, followed: Followed, notes: list[str]
) -> tuple[Connectome, Lineage]:
    """Edges alone do not say which cells to study. The run does, in the order of its table."""
    source, successor = followed.lineage
    is_kept = (source >= 0) | (not older.reading.selects)
    is_kept[followed.added] = True
    if not is_kept.all():
        notes.append(
            f"Left out {counted(int((~is_kept).sum()), 'cell')} outside the run's cell table, such "
            f"as {newer.cell_ids[is_kept.argmin()]!r}. To study other cells, give --cells."
        )
    replaced = {name: graph for name, graph in older.graphs.items() if name in newer.graphs}
    is_silent = (successor < 0) & (replace(older, graphs=replaced).degrees == 0)
    is_silent &= ~older.cells.index.isin(newer.cells.index)
    is_silent[followed.removed] = False
    kept, silent = np.flatnonzero(is_kept), np.flatnonzero(is_silent)
    sources = np.append(source[kept], silent)
    ranks = np.where(sources < 0, older.n_cells, sources) * older.reading.has_table
    order = np.argsort(ranks, kind="stable")
    ids = pd.Index(np.append(newer.cell_ids[kept], older.cell_ids[silent])[order], name="cell_id")
    place = np.argsort(order)
    new_rows = np.full(newer.n_cells + 1, -1)
    new_rows[kept] = place[: len(kept)]
    successor = new_rows[successor]
    successor[silent] = place[len(kept) :]
    rows = np.append(kept, np.full(len(silent), -1))[order]
    return move_cells(newer, ids, rows, new_rows[:-1]), Lineage(sources[order], successor)


def _with_columns(
    newer: Connectome,
    carried: Connectome,
    lineage: Lineage,
    named: Mapping[str, str],
    notes: list[str],
) -> Connectome:
    """Fill in the table's columns, and all else that is known of single cells."""
    given, headings = newer, [str(each) for each in newer.cells]
    old, new = carried.reading, newer.reading
    keywords = {**old.keywords, **new.keywords, **named}
    for one, other in (("count_rows", "value_column"), ("value_column", "count_rows")):
        if one in new.keywords:
            keywords.pop(other, None)
    own_keys = set(map(names.key, headings))
    lacking = carried.cells[[c for c in carried.cells if names.key(str(c)) not in own_keys]].copy()
    labels = keywords.get("known_types")
    for column in (c for c in lacking if labels and names.key(str(c)) == names.key(labels)):
        lacking[column] = lacking[column].where(lineage.is_heir)  # A label goes with one part.
    if headings and len(lacking.columns):
        notes.append(f"The cell table lacks {names.listed(list(lacking))}, so the run's were kept.")
    cells = pd.concat([newer.cells, lacking], axis=1)
    cells.attrs = {**carried.cells.attrs, **newer.cells.attrs}
    origin = newer.origin or carried.origin
    if newer.origin and carried.origin:
        kept = {name: carried.origin.joined.get(name, carried.origin) for name in lacking}
        origin = replace(newer.origin, joined={**newer.origin.joined, **kept})

    inherited = {k: getattr(carried, k) for k in _PER_CELL if getattr(newer, k) is None}
    if inherited.get("distances") is not None and np.isnan(inherited["distances"]).any():
        raise InputError("The run's distances lack the input's new cells. Give --distances anew.")
    has_table = new.has_table or bool(headings)
    reading = replace(new if has_table else old, keywords=keywords)
    blank_labels = carried.blank_labels if newer.blank_labels is None else newer.blank_labels
    newer = replace(newer, cells=cells, origin=origin, blank_labels=blank_labels, **inherited)
    said = list(newer.notes)
    if newer.positions is not None or newer.distances is not None:
        said = [each for each in said if not each.startswith(_NO_POSITIONS)]

    def is_given(keyword: str, values: np.ndarray | None) -> bool:
        return keyword in named or (values is None and _has_column(given, keywords.get(keyword)))

    if is_given("known_types", newer.known_types):
        said += label_notes(newer, keywords["known_types"])
        newer = replace(newer, known_types=label_column(newer, keywords["known_types"]))
    if is_given("side_column", newer.sides):
        sides, side_names = read_sides(newer, keywords["side_column"], said)
        newer = replace(newer, sides=sides, side_names=side_names)
    elif newer.sides is None:
        newer = replace(newer, sides=carried.sides, side_names=carried.side_names)
    if not has_table and len(lacking.columns) and (added := (lineage.source < 0).sum()):
        notes.append(
            f"The run's cell table has no row for {counted(int(added), 'new cell')}. To give "
            "their columns, add --cells."
        )
    return replace(newer, notes=tuple(dict.fromkeys(said)), reading=reading)


def _with_animals(newer: Connectome, carried: Connectome, lineage: Lineage) -> Connectome:
    """A new cell that has no animal is in that of most of its partners."""
    if newer.animals is not None or carried.animals is None:
        return newer
    column = newer.reading.keywords.get("animal_column")
    animals, animal_names = carried.animals, carried.animal_names
    if column and _has_column(newer, column):
        given = label_column(newer, column, blank_labels=())
        animals, found = pd.factorize(given)
        animal_names = tuple(found)
    if (animals < 0).any():
        links: Any = sum(graph.presence().to_sparse() for graph in newer.graphs.values())
        votes = (links + links.T) @ (animals[:, None] == np.arange(len(animal_names)))
        animals = np.where(animals < 0, votes.argmax(axis=1), animals)
    graphs = {
        name: graph.with_links(animals[graph.pre] == animals[graph.post])
        for name, graph in newer.graphs.items()
    }
    return replace(newer, graphs=graphs, animals=animals, animal_names=animal_names)


def _with_graphs(newer: Connectome, carried: Connectome, notes: list[str]) -> Connectome:
    """Keep the graphs that were not given again, and the pairs that were unobserved."""
    graphs = {**carried.graphs, **newer.graphs}
    for name, graph in carried.graphs.items():
        if name not in newer.graphs:
            notes.append(f"The input has no graph {name!r}, so the run's was kept.")
        elif len(graph.unobserved) and not len(graphs[name].unobserved):
            graphs[name] = graphs[name].hide(*graph.unobserved.T)
    return replace(newer, graphs=graphs)

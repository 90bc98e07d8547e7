"""Which of an earlier run's cells each cell of newer data is, and whether it has changed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from connectotype.analysis.wording import counted
from connectotype.datasets import Connectome
from connectotype.datasets.readers.id_tables import read_id_table
from connectotype.support.errors import InputError

# Cosines between links before and after: to be the same cell, and to keep its type unasked.
_RECOGNISED, _UNCHANGED = 0.7, 0.95
# The runner-up may reach this share of a recognised cell's cosine.
_CLEAR = 0.8
_ROUNDS = 3


class Lineage(NamedTuple):
    """For each new cell.

    Attributes
    ----------
    parents : (new cell, old cell) sparse array
    source : int array
        The old cell that it is the most like among its parents, or -1.
    heir : bool array
        Whether no other new cell is more like its source.
    changed : bool array
        Whether it is new, or its links differ.
    notes : list of str
    """

    parents: sparse.csr_array
    source: np.ndarray
    heir: np.ndarray
    changed: np.ndarray
    notes: list[str]


def trace_cells(old: Connectome, new: Connectome, id_map: Any) -> Lineage:
    from connectotype.wiring.registration import shared_graphs

    graphs = shared_graphs(old, new)
    before, after = (
        _links(each, [pair[at] for pair in graphs]) for at, each in enumerate((old, new))
    )
    same = old.cells.index.get_indexer(new.cells.index)
    rows, columns, notes = np.flatnonzero(same >= 0), same[same >= 0], []
    if id_map is not None:
        rows, columns = _with_map(id_map, old, new, rows, columns)
    parents = _pairs(rows, columns, new, old)
    for _ in range(_ROUNDS * (id_map is None)):
        parents = parents + _pairs(*_recognised(before, after, parents), new, old)
    if id_map is None and (found := np.flatnonzero((parents.sum(axis=1) > 0) & (same < 0))).size:
        notes.append(
            f"Recognised {counted(len(found), 'changed id')} by the wiring, such as "
            f"{old.cell_ids[parents[[found[0]]].indices[0]]!r} as {new.cell_ids[found[0]]!r}. They "
            "are under previous_id in cell_details.csv. To say so yourself, give --id-map."
        )
    pairs, source = parents.tocoo(), np.full(new.n_cells, -1)
    if not pairs.nnz:
        raise InputError(
            f"The input and the run have no cell in common: one has {new.cell_ids[0]!r} and the "
            f"other {old.cell_ids[0]!r}. Give --id-map, or name the cells with `fit --reference`."
        )
    theirs, own = _comparable(before, after, parents)
    likeness = own[pairs.row].multiply(theirs[pairs.col]).sum(axis=1)
    silent = (old.degrees[pairs.col] == 0) & (new.degrees[pairs.row] == 0)
    likeness = np.where(silent, 1, likeness)
    order, heir_of, best = (
        np.argsort(likeness, kind="stable"),
        np.full(old.n_cells, -1),
        np.zeros(new.n_cells),
    )
    source[pairs.row[order]], best[pairs.row[order]] = pairs.col[order], likeness[order]
    heir_of[pairs.col[order]] = pairs.row[order]
    heir = (source >= 0) & (heir_of[source] == np.arange(new.n_cells))
    return Lineage(parents, source, heir, best < _UNCHANGED, notes)


def _pairs(
    rows: np.ndarray, columns: np.ndarray, new: Connectome, old: Connectome
) -> sparse.csr_array:
    ones = np.ones(len(rows), np.float32)
    return sparse.csr_array((ones, (rows, columns)), (new.n_cells, old.n_cells)).sign()


def _links(connectome: Connectome, names: list[str]) -> list[sparse.csr_array]:
    if not names:
        raise InputError("The input has none of the run's graphs. Give them as they were fitted.")
    graphs = [connectome.graphs[name].to_sparse().astype(np.float32) for name in names]
    return [view for each in graphs for view in (each, each.T.tocsr())]


def _comparable(
    before: list[sparse.csr_array], after: list[sparse.csr_array], parents: sparse.csr_array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Each old and each new cell's links at length 1, by family: the cells that lineage joins.

    Partners that only one release has are left out.
    """
    from scipy.sparse.csgraph import connected_components

    from connectotype.wiring.profiles import indicator, profiles

    n_new, joined = parents.shape[0], sparse.block_array([[None, parents], [parents.T, None]])
    count, family = connected_components(joined, directed=False)
    members = indicator(np.where(joined.sum(axis=1) > 0, family, -1), count)
    return profiles(before, members[n_new:]), profiles(after, members[:n_new])


def _recognised(
    before: list[sparse.csr_array], after: list[sparse.csr_array], parents: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a new id and a lost one that are clearly each other's likest."""
    from connectotype.wiring.profiles import best_matches

    fresh, lost = (np.flatnonzero(parents.sum(axis=axis) == 0) for axis in (1, 0))
    if not len(fresh) or not len(lost):
        return fresh[:0], lost[:0]
    theirs, own = _comparable(before, after, parents)

    def likest(rows: sparse.csr_array, others: sparse.csr_array) -> np.ndarray:
        none = np.empty((rows.shape[0], 0)), np.empty((others.shape[0], 0))
        best, scores = best_matches(rows, others.T.tocsr(), *none, 2)
        clear = (scores[:, 0] >= _RECOGNISED) & (scores[:, 1] < _CLEAR * scores[:, 0])
        # One shared partner is no fingerprint.
        return np.where(clear & (np.diff(rows.indptr) > 1), best[:, 0], -1)

    forth, back = likest(own[fresh], theirs[lost]), likest(theirs[lost], own[fresh])
    mutual = (forth >= 0) & (back[forth] == np.arange(len(fresh)))
    return fresh[mutual], lost[forth[mutual]]


def _with_map(
    id_map: Any, old: Connectome, new: Connectome, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The map's pairs, and those of the ids that it does not name. A blank is no cell."""
    table = read_id_table(id_map, "id_map", ("old_id", "new_id"))
    sources = table.rows_in("old_id", old.cells.index, "the run")
    targets = table.rows_in("new_id", new.cells.index, "the input")
    paired = (sources >= 0) & (targets >= 0)
    for ends, other, column, fate in (
        (sources, targets, "old_id", "gone"),
        (targets, sources, "new_id", "new"),
    ):
        if (both := (other < 0) & np.isin(ends, ends[paired])).any():
            raise table.refusal(
                int(both.argmax()),
                column,
                f"is {fate} here, but another row maps it. Delete one of the two",
            )
    # An id that the map gives away, and that nothing maps to, must have left the input.
    lingering = np.isin(sources, columns[~np.isin(rows, targets)])
    if lingering.any():
        raise table.refusal(
            int(lingering.argmax()),
            "old_id",
            "is mapped away, but is still in the input. If a part kept the id, map it to itself "
            "too",
        )
    kept = ~np.isin(columns, sources)
    return np.append(rows[kept], targets[paired]), np.append(columns[kept], sources[paired])

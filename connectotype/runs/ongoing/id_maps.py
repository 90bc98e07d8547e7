"""Following cells from a run to a newer release: by their ids, a map of ids, or their wiring."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from connectotype.analysis.wording import counted
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.readers.id_tables import read_id_table
from connectotype.support.errors import InputError
from connectotype.wiring.lineage import Lineage, Releases


class Followed(NamedTuple):
    """`added` and `removed` are the rows that a map calls new and gone."""

    lineage: Lineage
    added: np.ndarray
    removed: np.ndarray
    notes: list[str]


def follow_cells(old: Connectome, new: Connectome, types: np.ndarray, id_map: Any) -> Followed:
    """`types` number those of the old cells. They show whether the ids still mean those cells."""
    releases, same_id = Releases(old, new), old.cells.index.get_indexer(new.cells.index)
    sources = targets = np.empty(0, np.int64)
    if id_map is None:
        lineage = releases.recognise(same_id)
    else:
        sources, targets = _read_map(id_map, old, new, same_id)
        paired = (sources >= 0) & (targets >= 0)
        kept = (same_id >= 0) & ~np.isin(same_id, sources)
        # An id that is mapped onto, with no word of its old cell, takes in the other by a merge.
        kept[targets[sources < 0]] = False
        rows = np.append(np.flatnonzero(kept), targets[paired])
        lineage = releases.follow(rows, np.append(same_id[kept], sources[paired]))
    is_vouched = 2 * len(set(targets)) >= np.count_nonzero(lineage.source >= 0) > 0
    if not is_vouched and not releases.is_credible(lineage.source, types):
        raise _unrelated(old, new, same_id)
    notes = [] if id_map is not None else _recognised(old, new, lineage, same_id)
    return Followed(lineage, targets[sources < 0], sources[targets < 0], notes)


def _unrelated(old: Connectome, new: Connectome, same_id: np.ndarray) -> InputError:
    if (same_id < 0).all():
        return InputError(
            f"The input and the run have no cell in common: one has {new.cell_ids[0]!r} and the "
            f"other {old.cell_ids[0]!r}. Give --id-map, or name the cells with `fit --reference`."
        )
    return InputError(
        "The input's cells do not wire like the run's cells of the same ids, so they seem to be "
        "numbered afresh, and their wiring does not tell which is which. Give every cell in "
        "--id-map, mapped to itself if its id does stand, or use `fit --reference`."
    )


def _recognised(
    old: Connectome, new: Connectome, lineage: Lineage, same_id: np.ndarray
) -> list[str]:
    found = np.flatnonzero((lineage.source >= 0) & (lineage.source != same_id))
    if not len(found):
        return []
    afresh = "The input numbers its cells afresh. " * int((same_id[found] >= 0).sum() > 1)
    return [
        f"{afresh}Recognised {counted(len(found), 'changed id')} by the wiring, such as "
        f"{old.cell_ids[lineage.source[found[0]]]!r} as {new.cell_ids[found[0]]!r}. They are under "
        "previous_id in cell_details.csv. To say so yourself, give --id-map."
    ]


def _read_map(
    id_map: Any, old: Connectome, new: Connectome, same_id: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The old and the new row of each line, with -1 for a blank."""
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
    unmapped = np.setdiff1d(np.flatnonzero(same_id >= 0), targets)
    if (lingering := np.isin(sources, same_id[unmapped])).any():
        raise table.refusal(
            int(lingering.argmax()),
            "old_id",
            "is mapped away, but is still in the input. If a part kept the id, map it to itself "
            "too",
        )
    said = (sources >= 0) | (targets >= 0)
    return sources[said], targets[said]

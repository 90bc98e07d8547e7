"""What a person said of a run's cells and types."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype.analysis.wording import nearest_names
from connectotype.datasets.readers import names
from connectotype.datasets.readers.id_tables import read_id_table
from connectotype.datasets.readers.ids import plain_number
from connectotype.datasets.readers.text import trim
from connectotype.runs.ongoing.lineage import Lineage
from connectotype.support.errors import InputError

Renames = str | Sequence[str] | Mapping[str, str]


class Edits(NamedTuple):
    """`types` is by the new cells' rows, with "" for a cell to type again."""

    types: pd.Series
    renames: dict[str, str]


def read_edits(
    source: Any, rename: Renames, before: pd.Series, cells: pd.Index, lineage: Lineage
) -> Edits:
    """`before` is the run's types by id. An edit may name a cell by its new id or its old one."""
    renames = _renames(rename, before)
    if source is None:
        return Edits(pd.Series(dtype=object), renames)
    table = read_id_table(source, "edits", ("cell_id", "type"))
    spelt = {form(trim(name)): name for form in (plain_number, str) for name in before.unique()}
    types = np.array(
        [spelt.get(each, each) for each in table.columns["type"].texts()], dtype=object
    )
    new, old = table.find("cell_id", cells), table.find("cell_id", before.index)
    table.require_found("cell_id", (new >= 0) | (old >= 0), before.index, "the run")
    heir_of = np.full(len(before) + 1, -1)
    heir_of[lineage.source[lineage.heir]] = np.flatnonzero(lineage.heir)
    rows = np.where(new >= 0, new, heir_of[old])
    edits = pd.DataFrame({"cell": np.where(rows >= 0, rows, -1 - old), "type": types})
    if (torn := edits.duplicated("cell") & ~edits.duplicated()).any():
        at = int(torn.argmax())
        first = int((edits["cell"] == edits["cell"][at]).argmax())
        raise table.refusal(
            at,
            "type",
            f"contradicts {types[first]!r} in row {table.rows[first]}. Keep one of the two",
        )
    said = ~edits.duplicated().to_numpy()
    if "confidence" in map(names.key, table.headings):
        # In a copy of types.csv only the changes are a person's, and a whole type's is a new name.
        was = np.append(before.to_numpy(object), "")[old]
        said &= types != was
        sizes, moves = before.value_counts(), pd.DataFrame({"old": was, "new": types})[said]
        for (name, target), count in moves.value_counts().items():
            if target and count == sizes.get(name) and count > 1:
                renames.setdefault(name, target)
                said &= was != name
    if (lost := said & (rows < 0)).any():
        raise table.refusal(
            int(lost.argmax()), "cell_id", "is not in the input. Give its new id, or --id-map"
        )
    return Edits(pd.Series(types[said], rows[said], dtype=object), renames)


def _renames(given: Renames, before: pd.Series) -> dict[str, str]:
    known, renames = set(before.unique()), dict[str, str]()
    entries = [given] if isinstance(given, str) else given
    if isinstance(entries, Mapping):
        pairs = [(str(old), str(new)) for old, new in entries.items()]
    else:
        pairs = [_split(entry, known) for entry in entries]
    for old, new in pairs:
        if old not in known:
            raise InputError(
                f"--rename: there is no type {old!r}. The nearest names are "
                f"{nearest_names(old, known)}."
            )
        if not new.strip():
            raise InputError(f"--rename gives {old!r} no name. Write OLD=NEW.")
        if renames.setdefault(old, new.strip()) != new.strip():
            raise InputError(f"--rename calls {old!r} both {renames[old]!r} and {new!r}. Keep one.")
    return renames


def _split(entry: str, known: set[str]) -> tuple[str, str]:
    """A name may hold an equals sign itself."""
    parts = entry.split("=")
    cuts = [("=".join(parts[:at]), "=".join(parts[at:])) for at in range(1, len(parts) + 1)]
    return next((each for each in cuts if each[0] in known), (cuts[0][0].strip(), cuts[0][1]))

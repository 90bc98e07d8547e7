"""Each type's cells on each side of a brain, or in each animal."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import Typing
from connectotype.datasets.connectome import Connectome
from connectotype.support.errors import InputError

_LOPSIDED = 2 / 3  # of the most cells that any side or animal has
_LEAST_SHORTFALL = 2  # cells


def groupings(connectome: Connectome) -> dict[str, tuple[np.ndarray, tuple[str, ...]]]:
    """For "side" and "animal", where the cells have them: each cell's number, and the names."""
    both = {
        "side": (connectome.sides, connectome.side_names),
        "animal": (connectome.animals, connectome.animal_names),
    }
    return {
        kind: (numbers, names) for kind, (numbers, names) in both.items() if numbers is not None
    }


def match_table(connectome: Connectome, typing: Typing) -> pd.DataFrame:
    """By type, largest first: a column of counts for each side or animal, and a ``note``."""
    if not groupings(connectome):
        raise InputError(
            "This run has no sides or animals to match. Fit with --side-column or --animal-column."
        )
    columns: dict[str, np.ndarray] = {}
    notes = []
    for kind, (numbers, names) in groupings(connectome).items():
        counts = np.zeros((len(typing.names), len(names) + 1), dtype=np.int64)
        np.add.at(counts, (typing.labels, numbers), 1)
        for name, column in zip([*names, "midline"], counts.T, strict=True):
            while name in ("type", "note", *columns):
                name = f"{kind} {name}"
            if column.any():
                columns[name] = column
        notes.append(_notes(counts[:, :-1], names))
    table = pd.DataFrame(columns, pd.Index(typing.names, name="type"))
    table["note"] = ["; ".join(filter(None, each)) for each in zip(*notes, strict=True)]
    return table.iloc[np.argsort(-typing.sizes, kind="stable")]


def _notes(counts: np.ndarray, names: tuple[str, ...]) -> list[str]:
    shared = counts[(counts > 0).all(axis=1)]
    # One side may be traced less completely. The typical type says by how much.
    usual = np.median(shared / shared.sum(axis=1, keepdims=True), axis=0) if len(shared) > 2 else 1
    scaled = counts / usual
    expected = scaled.max(axis=1, keepdims=True) * usual
    short = (counts < _LOPSIDED * expected) & (expected - counts > _LEAST_SHORTFALL - 1e-9)
    named = np.array(names, dtype=object)
    return [
        f"missing in {', '.join(named[row == 0])}"
        if row.any() and not row.all()
        else f"lopsided: few in {', '.join(named[few])}"
        if few.any()
        else ""
        for row, few in zip(counts, short, strict=True)
    ]

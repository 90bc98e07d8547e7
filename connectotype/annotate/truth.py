"""Keeping the types that a run is scored against away from the model, and the score honest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from connectotype.datasets.columns import column_name, label_column, label_notes
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.readers.ids import plain_number
from connectotype.support.errors import InputError


def withhold_truth(
    connectome: Connectome, column: str | None, features: Sequence[str]
) -> tuple[Connectome, pd.Series | None]:
    """Take a column out of the cell table, and return it for the cells of unknown type."""
    if column is None:
        return connectome, None
    labels = label_column(connectome, column)
    name = column_name(connectome, column)
    if name in [column_name(connectome, feature) for feature in features]:
        raise InputError(
            f"{column!r} is both --truth and a --feature or --within, so the model would see the "
            "answer. Leave out one of the two."
        )
    truth = pd.Series(labels, index=connectome.cells.index, dtype=object, name=name)
    if connectome.known_types is not None:
        truth = truth.where(pd.isna(connectome.known_types), None)
    notes = tuple(dict.fromkeys([*connectome.notes, *label_notes(connectome, column)]))
    return replace(connectome, cells=connectome.cells.drop(columns=name), notes=notes), truth


def score_against(
    types: pd.Series, truth: pd.Series, connectome: Connectome, has_reference: bool = False
) -> tuple[dict[str, Any] | None, list[str]]:
    """The scores, and notes on what they cover."""
    from connectotype.analysis import score_types

    scored = truth.reindex(types.index).dropna()
    has_known = connectome.known_types is not None and pd.notna(connectome.known_types).any()
    if len(scored) < 2:
        reason = " and no known type" if has_known else ""
        return None, [f"There are no scores: fewer than two cells have a --truth label{reason}."]
    scores = {"column": str(truth.name), **score_types(types, scored)}
    if not has_known and not has_reference:
        return scores, []
    # pandas saves numbered types as 1.0 in a column with gaps, and as 1 in a full one.
    given, true = (each.astype(str).map(plain_number) for each in (types[scored.index], scored))
    scores["named_rightly"] = float((given == true).mean())
    return scores, [
        f"Scores cover only the {len(scored):,} cells whose type was not given."
    ] * bool(has_known)

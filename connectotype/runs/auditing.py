"""`audit`: the given labels that the wiring contradicts."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.annotate.audit import (
    LabelScores,
    add_audit_columns,
    checkable,
    is_affordable,
    weigh_labels,
)
from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import PARTNERS
from connectotype.models.declared import DeclaredModels, Held
from connectotype.models.spec import ModelSpec
from connectotype.runs.history import CONFIRMATION
from connectotype.runs.run import RunLike, as_run
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel


def audit(run: RunLike, *, top: int = 100) -> pd.DataFrame:
    """The given labels that the wiring contradicts, likeliest first. None of them was changed.

    Parameters
    ----------
    run : Run or path
        Fitted with known types.
    top : int
        The most rows. Where few labels are in doubt, the last rows have small probabilities.

    Returns
    -------
    DataFrame
        By ``cell_id``: the ``given`` label, the ``suggested`` type, and the ``probability`` that
        the label is wrong, if one label in fifty is.
    """
    require_whole_number("--top", top, 1)
    run = as_run(run)
    words = run.history.said.on(run.types.index)
    if words["name"].isna().all():
        raise InputError("This run was given no labels to audit. Fit with --known-types COLUMN.")
    table = audit_pending(run.types, run.trace, words, run.spec, run.connectome, asked=True)
    doubted = table[table["suggested"].fillna("") != ""]
    doubted = doubted.sort_values("suggested_log_odds", ascending=False, kind="stable")[:top]
    columns = ["given", "suggested", "suggested_probability"]
    return doubted[columns].rename(columns={"suggested_probability": "probability"})


def audit_pending(
    table: pd.DataFrame,
    trace: Any,
    words: pd.DataFrame,
    spec: ModelSpec,
    connectome: Connectome,
    model: CompiledModel | None = None,
    *,
    asked: bool = False,
) -> pd.DataFrame:
    """Weigh the `words` that `table` has no figures for. A cell that a person confirmed is settled.

    `model` is that of the `spec` for all cells, if one is at hand.
    """
    from connectotype.analysis.posterior import read_posterior

    is_given = words["name"].notna().to_numpy()
    is_due = checkable(pd.factorize(words["name"])[0]) & (words["source"] != CONFIRMATION)
    is_due &= table.get("suggested_log_odds", pd.Series(np.nan, table.index)).isna()
    cells = np.flatnonzero(is_due)
    scores = LabelScores(cells[:0], np.empty((0, 1), object), np.empty((0, 1)))
    if len(cells):
        if model is None and spec.model is None and spec.kind(connectome) == PARTNERS:
            held = Held(table["type"].to_numpy(object))
            (model,), _ = DeclaredModels(replace(spec, only=None), connectome, held).compiled
        if asked or (model and model.integrated) or is_affordable(len(cells), len(table)):
            scores = weigh_labels(table, read_posterior(trace), model, cells)
        elif "suggested" not in table:
            return table
    return add_audit_columns(table, is_given, scores)

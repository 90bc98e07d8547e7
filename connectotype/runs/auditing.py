"""`audit`: the given labels that the wiring contradicts."""

from __future__ import annotations

import pandas as pd

from connectotype.annotate.audit import add_audit_columns, weigh_labels
from connectotype.runs.run import RunLike, as_run
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number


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
    from connectotype.analysis.posterior import read_posterior

    require_whole_number("--top", top, 1)
    run = as_run(run)
    table = run.types
    if "suggested_log_odds" not in table:
        draws = read_posterior(run.trace)
        table = add_audit_columns(table, draws, weigh_labels(table, draws, None, asked=True))
    if "suggested_log_odds" not in table:
        raise InputError("This run was given no labels to audit. Fit with --known-types COLUMN.")
    doubted = table[table["suggested"].fillna("") != ""]
    doubted = doubted.sort_values("suggested_log_odds", ascending=False, kind="stable")[:top]
    columns = ["given", "suggested", "suggested_probability"]
    return doubted[columns].rename(columns={"suggested_probability": "probability"})

"""Which of the given labels the wiring contradicts."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from connectotype.runs.questions import RunLike, as_run
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.models.compiled.model import CompiledModel

# The share of labels that are taken to be wrong, before the wiring is seen.
_WRONG_LABELS = 0.02
# A cell's links do not err independently. However many it has, they count as this many at most.
_TELLING_LINKS = 8
# Pairs to score, past which a model of pairs leaves its audit until it is asked for.
_MOST_PAIRS_UNASKED = 2_000_000


class Weighed(NamedTuple):
    """Labelled `cells`, and (cell, rival): other types, and their leads in log odds."""

    cells: np.ndarray
    rivals: np.ndarray
    lead: np.ndarray


def weigh_labels(
    types: pd.DataFrame, draws: Posterior, model: CompiledModel | None, *, asked: bool = False
) -> Weighed | None:
    """How the labelled cells would be typed without their labels.

    A name with one label is defined by it, so nothing can contradict that one.
    """
    from connectotype.analysis.grouping.assignment import known_labels

    known = known_labels(draws)
    if known is None or known.max() < 0:
        return None
    cells = np.flatnonzero((known >= 0) & (np.bincount(known + 1)[known + 1] > 1))
    labels, names = pd.factorize(types["type"])
    if model is not None and model.integrated:
        from connectotype.samplers.partners.search.leave_one_out import weigh_cells

        last = draws.groups["posterior"].isel(chain=0, draw=-1)
        hypers = {each.name: last[each.name].to_numpy() for each in model.hypers}
        rivals, fits = weigh_cells(model, labels, hypers, cells)
    elif asked or len(cells) * len(known) <= _MOST_PAIRS_UNASKED:
        from connectotype.analysis.checks.second_opinion import weigh_by_pairs

        rivals, fits = weigh_by_pairs(draws, labels, cells)
    else:
        return None
    sizes = np.bincount(labels)
    with np.errstate(invalid="ignore"):
        lead = fits[:, 1:] - fits[:, :1] + np.log(sizes[rivals[:, 1:]] / sizes[rivals[:, :1]])
    lead *= _TELLING_LINKS / draws.connectome.degrees[cells, None].clip(min=_TELLING_LINKS)
    lead = np.nan_to_num(lead, nan=-np.inf, neginf=-np.inf)
    return Weighed(cells, np.asarray(names, dtype=object)[rivals[:, 1:]], lead)


def with_doubts(types: pd.DataFrame, draws: Posterior, weighed: Weighed | None) -> pd.DataFrame:
    """Add each labelled cell's likeliest other type, and the chance that its label is wrong."""
    if weighed is None:
        return types
    cells, known = weighed.cells, pd.notna(draws.connectome.known_types)
    lead = weighed.lead + np.log(_WRONG_LABELS / types["type"].nunique())
    best = weighed.rivals[np.arange(len(cells)), lead.argmax(axis=1)]
    odds, suggested = np.full(len(known), np.nan), np.full(len(known), "", dtype=object)
    odds[cells] = np.logaddexp.reduce(lead, axis=1).clip(min=-99)
    suggested[cells] = np.where(odds[cells] > -99, best, "")
    return types.assign(
        given=np.where(known, types["type"], ""),
        suggested=suggested,
        suggested_probability=(1 / (1 + np.exp(-odds))).round(4),
        suggested_log_odds=odds.round(2),
    )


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
        table = with_doubts(table, draws, weigh_labels(table, draws, None, asked=True))
    if "suggested_log_odds" not in table:
        raise InputError("This run was given no labels to audit. Fit with --known-types COLUMN.")
    doubted = table[table["suggested"].fillna("") != ""]
    doubted = doubted.sort_values("suggested_log_odds", ascending=False, kind="stable")[:top]
    columns = ["given", "suggested", "suggested_probability"]
    return doubted[columns].rename(columns={"suggested_probability": "probability"})

"""Which of the given labels the wiring contradicts."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.models.compiled.model import CompiledModel

# The share of labels that are taken to be wrong, before the wiring is seen.
_WRONG_LABELS = 0.02
# A cell's links do not err independently. However many it has, they count as this many at most.
_TELLING_LINKS = 8
# Pairs to score, past which a model of pairs leaves its audit until it is asked for.
_MOST_PAIRS_UNASKED = 2_000_000


class LabelScores(NamedTuple):
    """Labelled `cells`, and (cell, candidate): other types, and their leads in log odds."""

    cells: np.ndarray
    candidates: np.ndarray
    lead: np.ndarray


def weigh_labels(
    types: pd.DataFrame, posterior: Posterior, model: CompiledModel | None, *, asked: bool = False
) -> LabelScores | None:
    """How the labelled cells would be typed without their labels.

    A name with one label is defined by it, so nothing can contradict that one.
    """
    from connectotype.analysis.grouping.assignment import known_labels

    known = known_labels(posterior)
    if known is None or known.max() < 0:
        return None
    cells = np.flatnonzero((known >= 0) & (np.bincount(known + 1)[known + 1] > 1))
    labels, names = pd.factorize(types["type"])
    if model is not None and model.integrated:
        from connectotype.samplers.partners.search.leave_one_out import weigh_cells

        last = posterior.groups["posterior"].isel(chain=0, draw=-1)
        hypers = {each.name: last[each.name].to_numpy() for each in model.hypers}
        candidates, fits = weigh_cells(model, labels, hypers, cells)
    elif asked or len(cells) * len(known) <= _MOST_PAIRS_UNASKED:
        from connectotype.analysis.checks.second_opinion import weigh_by_pairs

        candidates, fits = weigh_by_pairs(posterior, labels, cells)
    else:
        return None
    sizes = np.bincount(labels)
    with np.errstate(invalid="ignore"):
        lead = (
            fits[:, 1:] - fits[:, :1] + np.log(sizes[candidates[:, 1:]] / sizes[candidates[:, :1]])
        )
    lead *= _TELLING_LINKS / posterior.connectome.degrees[cells, None].clip(min=_TELLING_LINKS)
    lead = np.nan_to_num(lead, nan=-np.inf, neginf=-np.inf)
    return LabelScores(cells, np.asarray(names, dtype=object)[candidates[:, 1:]], lead)


def add_audit_columns(
    types: pd.DataFrame, posterior: Posterior, scores: LabelScores | None
) -> pd.DataFrame:
    """Add each labelled cell's likeliest other type, and the chance that its label is wrong."""
    if scores is None:
        return types
    cells, known = scores.cells, pd.notna(posterior.connectome.known_types)
    lead = scores.lead + np.log(_WRONG_LABELS / types["type"].nunique())
    best = scores.candidates[np.arange(len(cells)), lead.argmax(axis=1)]
    odds, suggested = np.full(len(known), np.nan), np.full(len(known), "", dtype=object)
    odds[cells] = np.logaddexp.reduce(lead, axis=1).clip(min=-99)
    suggested[cells] = np.where(odds[cells] > -99, best, "")
    return types.assign(
        given=np.where(known, types["type"], ""),
        suggested=suggested,
        suggested_probability=(1 / (1 + np.exp(-odds))).round(4),
        suggested_log_odds=odds.round(2),
    )

"""Which of the given labels the wiring contradicts."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.models.compiled.model import CompiledModel

AUDIT_COLUMNS = ("given", "suggested", "suggested_probability", "suggested_log_odds")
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


def checkable(known: np.ndarray) -> np.ndarray:
    """(cell,): a name with one label is defined by it, so nothing can contradict that one."""
    return (known >= 0) & (np.bincount(known + 1)[known + 1] > 1)


def is_affordable(n_weighed: int, n_cells: int) -> bool:
    """Whether to weigh so many cells by their pairs before `audit` is asked."""
    return n_weighed * n_cells <= _MOST_PAIRS_UNASKED


def weigh_labels(
    types: pd.DataFrame, posterior: Posterior, model: CompiledModel | None, cells: np.ndarray
) -> LabelScores:
    """How the labelled `cells` would be typed without their labels.

    A `model` of partners leaves each cell's links out. Otherwise the posterior scores its pairs.
    """
    labels, names = pd.factorize(types["type"])
    if model is not None and model.integrated:
        from connectotype.samplers.hypers import typical_hypers
        from connectotype.samplers.partners.search.leave_one_out import score_cells

        last = posterior.groups["posterior"].isel(chain=0, draw=-1)
        # A trace may be of a part of the model, and then lacks some.
        hypers = typical_hypers(model, np.random.default_rng(0))
        hypers |= {name: last[name].to_numpy() for name in hypers if name in last}
        candidates, fits = score_cells(model, labels, hypers, cells)
    else:
        from connectotype.analysis.checks.second_opinion import score_by_pairs

        candidates, fits = score_by_pairs(posterior, labels, cells)
    sizes = np.bincount(labels)
    with np.errstate(invalid="ignore"):
        lead = (
            fits[:, 1:] - fits[:, :1] + np.log(sizes[candidates[:, 1:]] / sizes[candidates[:, :1]])
        )
    lead *= _TELLING_LINKS / posterior.connectome.degrees[cells, None].clip(min=_TELLING_LINKS)
    lead = np.nan_to_num(lead, nan=-np.inf, neginf=-np.inf)
    return LabelScores(cells, np.asarray(names, dtype=object)[candidates[:, 1:]], lead)


def add_audit_columns(
    types: pd.DataFrame, is_given: np.ndarray, scores: LabelScores | None
) -> pd.DataFrame:
    """Add each weighed cell's likeliest other type, and the chance that its label is wrong.

    Other cells keep what `types` has for them.
    """
    if scores is None:
        return types
    cells, lead = scores.cells, scores.lead + np.log(_WRONG_LABELS / types["type"].nunique())
    best = scores.candidates[np.arange(len(cells)), lead.argmax(axis=1)] if len(cells) else []
    odds = np.logaddexp.reduce(lead, axis=1).clip(min=-99)
    found = np.where(odds > -99, best, ""), (1 / (1 + np.exp(-odds))).round(4), odds.round(2)
    types = types.assign(given=np.where(is_given, types["type"], ""))
    for column, values, blank in zip(AUDIT_COLUMNS[1:], found, ("", np.nan, np.nan), strict=True):
        earlier = types.get(column, pd.Series(blank, types.index)).fillna(blank)
        filled = earlier.to_numpy(float if blank else object, copy=True)
        filled[cells] = values
        types[column] = filled
    return types

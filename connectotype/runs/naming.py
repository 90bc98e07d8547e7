"""Fits with known types: how well the other cells are named."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from connectotype.datasets import Connectome
    from connectotype.models.compiled.model import CompiledModel

# The draws' own shares count for as much as this many held-out cells.
_TRUST_IN_DRAWS = 5.0
# A few held-out cells cannot vouch for near certainty. So many more count at the overall accuracy.
_DOUBT_OF_CERTAINTY = 20.0
_PROBABILITIES = ("confidence", "runner_up_confidence", "known_type_probability")


class Trial(NamedTuple):
    """What the chains named the labelled cells that they held out.

    Attributes
    ----------
    known : (cell,) int array
        Each cell's known type, or -1. A reference's cells come last.
    held_out : int array
    guesses : (guess, held-out cell) int array
    transfer : bool
        Whether the cells to be named are mostly of another animal or side than the labels.
    """

    known: np.ndarray
    held_out: np.ndarray
    guesses: np.ndarray
    transfer: bool

    @classmethod
    def of(
        cls, model: CompiledModel, guesses: np.ndarray | None, connectome: Connectome
    ) -> Trial | None:
        from connectotype.wiring.labels import is_transfer

        if model.held_out is None or guesses is None:
            return None
        return cls(model.known, model.held_out, guesses, is_transfer(connectome, model.known))


def scaled(types: pd.DataFrame, factor: float | np.ndarray) -> pd.DataFrame:
    """With every probability multiplied by a factor: one for all cells, or one for each."""
    columns = [each for each in _PROBABILITIES if each in types]
    return types.assign(**{each: (types[each] * factor).round(4) for each in columns})


def calibrated(
    types: pd.DataFrame, trial: Trial | None
) -> tuple[pd.DataFrame, dict[str, Any] | None]:
    """Lower each confidence to the share of such held-out cells that were named rightly.

    Returns the table, and what summary.json says of the naming.
    """
    from scipy.optimize import isotonic_regression

    if trial is None:
        return types, None
    truth = trial.known[trial.held_out]
    named = np.where(trial.guesses <= trial.known.max(), trial.guesses, -1)
    votes = (named[:, None] == named).mean(axis=1)
    chosen = named[votes.argmax(axis=0), np.arange(len(truth))]
    right, stated = chosen == truth, votes.max(axis=0)

    grid = np.linspace(0, 1, 11)
    nearest = np.rint(stated * 10).astype(int)
    weights = np.bincount(nearest, minlength=len(grid)) + _TRUST_IN_DRAWS / len(grid)
    # A confidence that few held-out cells had is taken to be as far too high as the others were.
    expected = grid * min(1.0, right.mean() / stated.mean())
    hits = np.bincount(nearest, right, len(grid)) + expected * _TRUST_IN_DRAWS / len(grid)
    weights[-1] += _DOUBT_OF_CERTAINTY
    hits[-1] += _DOUBT_OF_CERTAINTY * right.mean()
    curve = np.minimum(isotonic_regression(hits / weights, weights=weights).x, grid)
    free, table = trial.known[: len(types)] < 0, types.copy()
    # One factor for each cell keeps its probabilities in their order.
    own = table["confidence"].to_numpy()
    factor = np.where(free, np.interp(own, grid, curve) / own.clip(min=1e-9), 1.0)
    table = scaled(table, factor)
    summary = {
        # Names with one label spare none, and are the hardest. Their cells' confidences show it.
        "expected_accuracy": float(min(right.mean(), table["confidence"][free].mean())),
        "held_out": len(truth),
        "calibrated": bool((curve < grid).any()),
        "transfer": trial.transfer,
    }
    return table, summary

"""How often a name is right. A few draws mostly agree, so they cannot tell on their own.

Each name gets a second opinion, from the cell's similarity to the labelled cells. How far that and
the draws are to be believed is learned from labels that the chains held out.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from connectotype.annotate.assignments import Assignments, best_two, scaled

if TYPE_CHECKING:
    from connectotype.datasets import Connectome
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.wiring.candidates import Candidates

# The most that a contrary second opinion takes off a confidence before any label has been held out.
_DOUBT = 0.4
_SUREST = 0.995
# Of the corrections to the log odds, before the held-out cells are seen.
_PRIOR_SPREAD = 2.0
# For another animal: shares of the held-out cells'
# similarity to their names, and the factors on confidence there.
_AGREEMENTS, _FACTORS = (0.4, 0.85), (0.2, 1.0)


class HeldOutGuesses(NamedTuple):
    """What the chains named the labelled cells that they held out.

    Attributes
    ----------
    held_out : int array
    chosen : (held-out cell,) int array
        The commonest guess: a known type, or -1 for a new one.
    stated : (held-out cell,) array
        Its share of the guesses.
    right : (held-out cell,) bool array
    """

    held_out: np.ndarray
    chosen: np.ndarray
    stated: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, model: CompiledModel, guesses: np.ndarray | None) -> HeldOutGuesses | None:
        if model.held_out is None or guesses is None:
            return None
        named = np.where(guesses <= model.known.max(), guesses, -1)
        votes = (named[:, None] == named).mean(axis=1)
        chosen = named[votes.argmax(axis=0), np.arange(named.shape[1])]
        return cls(model.held_out, chosen, votes.max(axis=0), chosen == model.known[model.held_out])


def calibrate(
    assignments: Assignments,
    connectome: Connectome,
    names: tuple[str, ...],
    guesses: HeldOutGuesses | None,
) -> Assignments:
    """Lower the unlabelled cells' confidences, and give each a runner-up where there is one."""
    from connectotype.wiring.candidates import candidate_names
    from connectotype.wiring.labels import is_transfer

    table, known = assignments.table, pd.Index(names).get_indexer(connectome.known_types)
    free = np.flatnonzero(known < 0)
    if not len(free) or not connectome.degrees.any():
        return assignments
    held = guesses.held_out if guesses else np.empty(0, np.int64)
    shown, cells, n_free = known.copy(), np.append(free, held), len(free)
    shown[held] = -1
    candidates = candidate_names(connectome, shown, pd.factorize(table["type"])[0], cells)
    found, stated = (
        pd.Index(names).get_indexer(table["type"])[free],
        table["confidence"].to_numpy()[free],
    )
    if guesses:
        found, stated = np.append(found, guesses.chosen), np.append(stated, guesses.stated)
    named, share = found >= 0, candidates.share_of(found)
    # Where similarity mostly disagrees, as in a retina, it is blind to what tells the types apart.
    usual = float(share[named].mean()) if named.any() else 0.0
    share = np.where(named, share, usual)
    chance = stated * (1 - _DOUBT * usual * (1 - share))
    transfer = is_transfer(connectome, known)
    if guesses:
        evidence = np.column_stack([share, stated, 1 / np.sqrt(connectome.degrees[cells] + 1)])
        chance = _corrected(chance, evidence, slice(n_free, None), guesses.right)
        if transfer:
            typical = max(float(np.median(candidates.similarity[n_free:])), 1e-6)
            chance *= np.where(
                named, np.interp(candidates.similarity / typical, _AGREEMENTS, _FACTORS), 1
            )
    factor = np.ones(len(table))
    factor[free] = (chance / stated.clip(min=1e-9))[:n_free].clip(max=1)
    table = _add_runners_up(scaled(table, factor), free, names, candidates, found)
    if not guesses:
        return replace(assignments, table=table)
    sure = table["confidence"].to_numpy()[free]
    # Names with one label spare none, and are the hardest. Their cells' confidences show it.
    expected = min(guesses.right.mean(), sure[named[:n_free]].mean() if named[:n_free].any() else 0)
    naming = {
        "expected_accuracy": float(expected),
        "held_out": len(held),
        "calibrated": True,
        "transfer": transfer,
    }
    return replace(assignments, table=table, naming=naming)


def _corrected(
    chance: np.ndarray, evidence: np.ndarray, tried: slice, right: np.ndarray
) -> np.ndarray:
    """A logistic regression of `right` on the `tried` cells' evidence, about their `chance`."""
    from scipy.optimize import minimize

    odds = logit(chance.clip(1e-4, 1) * _SUREST)
    terms = np.column_stack([np.ones(len(odds)), 2 * (evidence - evidence[tried].mean(axis=0))])

    def cost(weights: np.ndarray) -> float:
        found = odds[tried] + terms[tried] @ weights
        misses = np.logaddexp(0, np.where(right, -found, found)).sum()
        return float(misses + (weights**2).sum() / (2 * _PRIOR_SPREAD**2))

    return expit(odds + terms @ minimize(cost, np.zeros(terms.shape[1])).x)


def _add_runners_up(
    table: pd.DataFrame,
    free: np.ndarray,
    names: tuple[str, ...],
    candidates: Candidates,
    found: np.ndarray,
) -> pd.DataFrame:
    """Where the draws have none, the nearest other name gets its share of what is in doubt."""
    others = (candidates.odds * (candidates.names != found[:, None]))[: len(free)]
    others /= others.sum(axis=1, keepdims=True).clip(min=1e-300)
    best, shares = best_two(others, candidates.names[: len(free)])
    own = table["confidence"].to_numpy()[free]
    chance = np.minimum(shares[:, 0] * (1 - own), own).round(4)
    lacking = (table["runner_up"].to_numpy(object)[free] == "") & (chance > 0)
    rows = table.index[free[lacking]]
    table.loc[rows, "runner_up"] = np.array(names, dtype=object)[best[lacking, 0]]
    table.loc[rows, "runner_up_confidence"] = chance[lacking]
    return table

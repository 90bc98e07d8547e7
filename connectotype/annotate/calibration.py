"""The last step of every path: from what the draws and the naming say, to a chance of being right.

Two logistic rules ship in confidence.json, one for new types and one for names. Labels that were
held out correct the second. `python -m benchmarks.calibration` fits and scores both.
"""

from __future__ import annotations

import json
from dataclasses import replace
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from connectotype.analysis.grouping.partitions import thin
from connectotype.annotate.assignments import Assignments, best_two
from connectotype.annotate.held_out import HeldOutGuesses

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior
    from connectotype.datasets import Connectome
    from connectotype.wiring.candidates import Candidates

RULES = "confidence.json"
_COMPARED_DRAWS = 24
# Of the corrections to a rule's weights, before the held-out cells are seen.
_PRIOR_SPREAD = 2.0
_SUREST = 0.995


class Labelled(NamedTuple):
    """The cells that lend their names. `connectome` begins with the table's, and may have more."""

    connectome: Connectome
    guesses: HeldOutGuesses | None = None


def calibrate(
    assignments: Assignments, posterior: Posterior, labelled: Labelled, threads: int = 1
) -> Assignments:
    """Write ``support`` and ``confidence``. Until now ``confidence`` was what a method stated."""
    table, connectome = assignments.table.copy(), labelled.connectome
    draws, n_cells = posterior.types[..., : len(table)], len(table)
    table["support"] = _support(draws, table["type"], posterior.known_names).round(4)
    known, names = pd.factorize(pd.Series(connectome.known_types, connectome.cells.index, object))
    found, free = names.get_indexer(table["type"]), known[:n_cells] < 0
    new, named = (np.flatnonzero(free & each) for each in (found < 0, found >= 0))
    chance, naming = np.ones(n_cells), None
    if len(new):
        own = connectome if connectome.n_cells == n_cells else connectome.subset(np.arange(n_cells))
        chance[new] = expit(log_odds("types", _type_evidence(table, draws, own, new, threads)))
    if len(named):
        chance[named], table, naming = _of_names(table, labelled, named)
    table["confidence"] = chance = chance.round(4)
    table["runner_up_confidence"] = np.minimum(table["runner_up_confidence"], chance.clip(max=0.5))
    table["runner_up_confidence"] = np.minimum(table["runner_up_confidence"], 1 - chance).round(4)
    if "known_type" in table:
        is_own = table["known_type"] == table["type"]
        others = np.minimum(table["known_type_probability"], 1 - chance).round(4)
        table["known_type_probability"] = np.where(is_own, chance, others)
    return replace(assignments, table=table, naming=naming)


def log_odds(rule: str, evidence: pd.DataFrame) -> np.ndarray:
    weights = _rules()[rule]
    return weights["intercept"] + (evidence * pd.Series(weights)[evidence.columns]).to_numpy().sum(
        1
    )


@cache
def _rules() -> dict[str, dict[str, float]]:
    return json.loads(resources.files(__package__).joinpath(RULES).read_bytes())


def _support(draws: np.ndarray, types: pd.Series, known_names: tuple[str, ...]) -> np.ndarray:
    from connectotype.analysis.grouping.membership import membership

    labels = pd.Index([*dict.fromkeys([*known_names, *types.unique()])]).get_indexer(types)
    return membership(draws, labels, len(known_names))[np.arange(len(labels)), labels]


def _type_evidence(
    table: pd.DataFrame, draws: np.ndarray, connectome: Connectome, cells: np.ndarray, threads: int
) -> pd.DataFrame:
    from connectotype.wiring.evidence import silhouettes
    from connectotype.wiring.places import adjacency

    types, links, overlaps = pd.factorize(table["type"])[0], connectome.degrees[cells], []
    sizes = np.bincount(types)[types]
    for draw in thin(draws, _COMPARED_DRAWS).astype(np.int64):
        both = pd.factorize(types * (draw.max() + 1) + draw)[0]
        common = np.bincount(both)[both]
        overlaps.append((common / (sizes + np.bincount(draw)[draw] - common))[cells])
    apart = np.zeros(len(cells))
    if links.any():
        apart = silhouettes(adjacency(connectome), types, cells, threads)
    evidence = {
        "support": table["support"].to_numpy()[cells],
        "overlap": np.mean(overlaps, axis=0),
        "silhouette": apart,
        "mean_silhouette": apart.sum() / max(np.count_nonzero(links), 1),
        "alone": 1.0 * (sizes[cells] == 1),
        "log_links": np.log1p(links),
    }
    return pd.DataFrame(evidence, table.index[cells])


def _of_names(
    table: pd.DataFrame, labelled: Labelled, named: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame, dict[str, float]]:
    """The chances of the `named` cells, the table with their runners-up, and the summary."""
    from connectotype.wiring.candidates import candidate_names
    from connectotype.wiring.labels import is_transfer

    connectome, guesses = labelled
    labels = pd.Series(connectome.known_types, dtype=object)
    known, names = pd.factorize(labels, sort=True)
    transfer = is_transfer(connectome, known, among=len(table))
    # Labels of one animal or side say nothing of how well another is named.
    guesses = None if transfer else guesses
    found, shown, cells = names.get_indexer(table["type"])[named], known.copy(), named
    stated, support = (table[each].to_numpy()[named] for each in ("confidence", "support"))
    if guesses:
        shown[guesses.held_out], tried = -1, guesses.chosen >= 0
        cells, found, stated, support = (
            np.append(own, theirs[tried])
            for own, theirs in zip((cells, found, stated, support), guesses, strict=False)
        )
    types = pd.factorize(np.append(table["type"], labels[len(table) :].fillna("")))[0]
    candidates = candidate_names(connectome, shown, types, cells)
    share, own = candidates.share_of(found), slice(len(named))
    evidence = {
        "stated": logit(stated.clip(0.02, 0.98)),
        "support": support,
        "second_opinion": share,
        "similarity": candidates.similarity,
        "mean_second_opinion": share[own].mean(),
        "mean_similarity": candidates.similarity[own].mean(),
        "log_links": np.log1p(connectome.degrees[cells]),
    }
    terms = pd.DataFrame(evidence, connectome.cells.index[cells])
    odds = log_odds("names", terms)
    if guesses and tried.any():
        odds = _corrected(odds, terms.to_numpy(), slice(len(named), None), guesses.right[tried])
    chance = expit(odds[own]).clip(max=_SUREST)
    naming = {
        "expected_accuracy": float(min(chance.mean(), guesses.right.mean() if guesses else 1)),
        "held_out": len(guesses.held_out) if guesses else 0,
        "calibrated": guesses is not None,
        "transfer": transfer,
    }
    return chance, _add_runners_up(table, named, chance, names, candidates, found), naming


def _corrected(odds: np.ndarray, terms: np.ndarray, tried: slice, right: np.ndarray) -> np.ndarray:
    """A logistic regression of `right` on the `tried` cells' terms, about the rule's `odds`."""
    from scipy.optimize import minimize

    centred = (terms - terms[tried].mean(axis=0)) / terms.std(axis=0).clip(min=0.5) / 2
    terms = np.column_stack([np.ones(len(odds)), centred])

    def cost(weights: np.ndarray) -> float:
        found = odds[tried] + terms[tried] @ weights
        misses = np.logaddexp(0, np.where(right, -found, found)).sum()
        return float(misses + (weights**2).sum() / (2 * _PRIOR_SPREAD**2))

    return odds + terms @ minimize(cost, np.zeros(terms.shape[1])).x


def _add_runners_up(
    table: pd.DataFrame,
    free: np.ndarray,
    own: np.ndarray,
    names: pd.Index,
    candidates: Candidates,
    found: np.ndarray,
) -> pd.DataFrame:
    """Where the draws have none, the nearest other name gets its share of what is in doubt."""
    others = (candidates.odds * (candidates.names != found[:, None]))[: len(free)]
    others /= others.sum(axis=1, keepdims=True).clip(min=1e-300)
    best, shares = best_two(others, candidates.names[: len(free)])
    chance = np.minimum(shares[:, 0] * (1 - own), own).round(4)
    lacking = (table["runner_up"].to_numpy(object)[free] == "") & (chance > 0)
    rows = table.index[free[lacking]]
    table.loc[rows, "runner_up"] = np.array(names, dtype=object)[best[lacking, 0]]
    table.loc[rows, "runner_up_confidence"] = chance[lacking]
    return table

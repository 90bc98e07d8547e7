"""The measure of search: how far chains from random starts fall short of one from the truth."""

from __future__ import annotations

from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln
from sklearn.metrics import adjusted_rand_score

from benchmarks.specimens import Specimen
from connectotype.models.declared import DeclaredModels
from connectotype.runs.plan import make_plan
from connectotype.samplers.chain import Chain
from connectotype.samplers.pairs.search.moves import collapse
from connectotype.samplers.state import State, log_level_weights

PAIRS: dict[str, Any] = {"likelihood": "pairs"}
_SETTLING = 15
_SCORED_DRAWS = 5


def _collapsed_score(chain: Chain, rng: np.random.Generator) -> float:
    """The log score with the blocks integrated out, given the hyperparameters.

    The trace's log score holds a density for every block, so it cannot compare typings with
    different numbers of types. This one can, with some noise from its random nodes.
    """
    model, state = chain.model, chain.current
    search = collapse(model, chain.recipe.links, state, 1.0, rng)
    alpha = float(model.partition.alpha(state.hypers))
    seating = gammaln(alpha) - gammaln(alpha + model.n_cells)
    levels = log_level_weights(model, state.hypers)[state.levels].sum()
    return float(search.score() + seating + levels)


def _finish(chain: Chain) -> float:
    """Run a chain to its end. Returns the mean score of its last draws."""
    last, scores = chain.settings.tune + chain.settings.draws, []
    rng = np.random.default_rng(0)
    while not chain.done:
        chain.advance()
        if not chain.tuning and last - chain.iteration < _SCORED_DRAWS:
            scores.append(_collapsed_score(chain, rng))
    return fmean(scores)


def measure_gap(specimen: Specimen, seed: int, options: dict[str, Any]) -> dict[str, float]:
    """Scores of one chain from a random start, one held at the true types, and one let go there."""
    plan = make_plan(specimen.connectome, **PAIRS | options)
    (model,), settings = DeclaredModels(plan.spec, specimen.connectome).compiled[0], plan.settings
    truth = pd.factorize(specimen.truth)[0]
    seeds = np.random.SeedSequence(seed).spawn(3)
    cold = replace(settings, schedule=lambda progress: 1.0, presence_first=False)

    from_random = Chain(model, settings, seeds[0])
    scores = {"random_score": _finish(from_random)}
    # Blocks must fit the true types before cells may move, or the first sweep would undo them.
    settling = replace(cold, tune=_SETTLING, draws=_SCORED_DRAWS)
    held = Chain(replace(model, known=truth), settling, seeds[1])
    # Thousands of small blocks pin the hyperparameters, so those start from fitted values.
    held.current = State.from_arrays(model, from_random.current.to_arrays())
    scores["held_score"] = _finish(held)
    from_truth = Chain(model, cold, seeds[2])
    from_truth.current = held.current
    scores["truth_score"] = _finish(from_truth)
    return scores | {
        "gap": scores["truth_score"] - scores["random_score"],
        "random_types": from_random.current.n_types,
        "truth_types": from_truth.current.n_types,
        "truth_kept": float(adjusted_rand_score(truth, from_truth.current.types)),
    }

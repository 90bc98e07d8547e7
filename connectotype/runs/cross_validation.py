"""How well a model predicts pairs that it has not seen."""

from __future__ import annotations

from typing import Any

import pandas as pd

from connectotype import analysis
from connectotype.datasets.connectome import Connectome
from connectotype.models.declared import DeclaredModels
from connectotype.runs.plan import make_plan
from connectotype.runs.pooled_chains import Engine, PooledChains, open_cluster
from connectotype.runs.progress import Display
from connectotype.runs.trials import Selection, select_model
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number


def cross_validate(
    connectome: Connectome,
    *,
    folds: int = 10,
    seed: int = 0,
    cores: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Hide each fold of the pairs in turn, fit the rest, and score the hidden pairs.

    What `fit` would choose by trial is chosen once, with the first fold hidden.

    Parameters
    ----------
    connectome : Connectome
    folds : int
    seed : int
        Decides the folds and the chains. Keep it the same to compare models on the same folds.
    cores, scheduler, quiet : optional
        As for `fit`. Every chain of every fold is a job of its own.
    **options
        The model's and the sampler's options of `fit`, from ``chains`` to ``schedule``.

    Returns
    -------
    DataFrame
        Indexed by ``graph`` and ``fold`` (from 1): ``auc``, ``average_precision``, ``log_score``
        (nats a pair, on presence), and the hidden ``pairs`` and ``links``.
    """
    plan = make_plan(connectome, **options)
    require_whole_number("--folds", folds, 2)
    require_whole_number("--seed", seed, 0)
    require_whole_number("--cores", cores, 1)
    if plan.spec.is_built:
        raise InputError(
            "A built model has seen the pairs that would be hidden from it. "
            "Give model= a function of the connectome instead."
        )
    display = Display(quiet=quiet)
    display.notes(connectome.notes)
    with open_cluster(scheduler) as cluster:
        splits = analysis.split_folds(connectome, folds, seed=seed)
        engine = Engine(cores, cluster, display)
        folded: list[Selection] = []
        for split in splits:
            declared = DeclaredModels(plan.spec, split.hide(connectome))
            plan = plan.for_models(declared)
            folded.append(select_model(plan, declared, engine, seed))
            display.notes(folded[-1].warnings, "Warning")
            plan = folded[0].plan
        display.notes([folded[0].record["reason"]] if "reason" in folded[0].record else [])
        pooled = PooledChains([each.models for each in folded], plan, engine)
        outcome = pooled.run(seed, [each.starts for each in folded])
    if outcome.interrupted:
        raise KeyboardInterrupt
    for fold in range(folds):
        chains = pooled.chains_of(fold)
        if all(chain in outcome.failures for chain in chains):
            raise outcome.failures[chains[0]].as_error(f"Every chain of fold {fold + 1} failed")
    display.notes(outcome.warnings, "Warning")
    scores = {
        fold + 1: analysis.score_held_out(pooled.trace(outcome, fold), split)
        for fold, split in enumerate(splits)
    }
    return pd.concat(scores, names=["fold", "graph"]).swaplevel().sort_index()

"""Settle by trial what the user left open: the resolution, and the kind of model.

Every chain of a model of partners first climbs a ladder of resolutions. The silhouette of the
types that they find picks one, and the chains go on from there. Where those types are poor, a
model of pairs gets a short trial too, and the types that compress the links better decide.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.datasets import Connectome
from connectotype.models.choices import PAIRS, PARTNERS, RESOLUTIONS
from connectotype.runs.model_choice import ChosenModels, ModelChoice
from connectotype.runs.plan import MOST_CELLS_FOR_PAIRS, Plan
from connectotype.runs.pooled_chains import Engine
from connectotype.runs.rungs import best_rung, sound_chains, sound_starts
from connectotype.samplers.effort import partner_effort
from connectotype.samplers.kernel import useful_threads
from connectotype.samplers.running.segments import Arrays
from connectotype.samplers.settings import Settings
from connectotype.support.threads import in_threads

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.runs.doubts import Doubt

_TRIAL_CHAINS, _TRIAL_TUNE = 2, 12
# The first number of a trial's seeds, where a chain's has its fold.
_LADDER_SEEDS, _PAIR_SEEDS = 2**20, 2**20 + 1
_SCATTERS = (
    "Above a resolution of {most:.2f} the model would rather have every cell alone than in types, "
    "so those at {asked:g} may mean nothing. Lower --resolution, or leave it out."
)


@dataclass(frozen=True, eq=False)
class Chosen:
    """What to sample. `starts` has a state for each chain, and `record` goes into summary.json."""

    plan: Plan
    models: list[CompiledModel]
    warnings: list[str]
    starts: list[Arrays] | None = None
    record: dict[str, Any] = field(default_factory=dict)


def choose(plan: Plan, declared: ChosenModels, engine: Engine, seed: int) -> Chosen:
    """Run whatever trials the plan leaves room for."""
    models, warnings = declared.compiled
    chosen = Chosen(plan, models, warnings, record={"model": models[0].kind})
    if not plan.searches_first(declared.connectome):
        return chosen
    chosen = _at_best_resolution(chosen, declared.connectome, engine, seed)
    is_open = plan.choice.likelihood is plan.choice.resolution is plan.choice.model is None
    is_open &= not (plan.choice.within or plan.choice.only or declared.connectome.similarity)
    if is_open and (doubt := _doubt(chosen, declared.connectome)):
        chosen = _against_pairs(chosen, doubt, declared.connectome, engine, seed)
    return replace(chosen, plan=replace(chosen.plan, choice=_settled(chosen)))


def _settled(chosen: Chosen) -> ModelChoice:
    choice, record = chosen.plan.choice, chosen.record
    if record["model"] == PAIRS or choice.model is not None:
        return choice
    return replace(choice, likelihood=PARTNERS, resolution=record["resolution"])


def _at_best_resolution(
    chosen: Chosen, connectome: Connectome, engine: Engine, seed: int
) -> Chosen:
    from connectotype.samplers.partners.resolution_sweep import LEAST_ITERATIONS
    from connectotype.samplers.partners.scattering import max_stable_resolution
    from connectotype.samplers.state import State
    from connectotype.wiring.evidence import silhouette
    from connectotype.wiring.places import adjacency

    plan, (model,) = chosen.plan, chosen.models
    asked = plan.choice.resolution
    rungs = RESOLUTIONS if asked is None else [*(r for r in RESOLUTIONS if r < asked), asked]
    models = [model.with_bonus(each).for_chains for each in rungs]
    settings = Settings(tune=plan.given.get("tune", partner_effort(connectome).tune_per_resolution))
    jobs = [
        partial(_build_ladder, models, settings, seed, (_LADDER_SEEDS, chain))
        for chain in range(plan.chains)
    ]
    outcome = engine.run(jobs, "Searching", 2 * (LEAST_ITERATIONS + 1) * len(rungs), model)
    climbs, views = outcome.draws_of_trial(), adjacency(connectome)
    among = model.known < 0 if plan.choice.only else None
    typings = [each["types"] for climb in climbs for each in climb]
    threads = useful_threads(connectome.n_cells, engine.usable_cores)
    by_chain = np.reshape(
        in_threads(partial(silhouette, views, among=among), typings, threads), (len(climbs), -1)
    )
    # A chain that was lost from the first says nothing of the resolutions.
    sound = sound_chains(by_chain[:, 0])
    scores = by_chain[sound].mean(axis=0)
    counts = np.mean([[each["types"].max() + 1 for each in climbs[at]] for at in sound], axis=0)

    def tips_at(rung: int) -> float:
        tried, found = model.on_trial(), climbs[by_chain[:, rung].argmax()][rung]
        return max_stable_resolution(tried, State.from_arrays(tried, found))

    warnings = chosen.warnings
    if asked is None:
        best, resolution, barred = best_rung(rungs, scores, counts, tips_at)
        listed = ", ".join(f"{r:g}: {score:.2f}" for r, score in zip(rungs, scores, strict=True))
        listed += f"; from {barred:g} the model would scatter the cells" if barred else ""
        why = f"where types stand apart best (silhouettes by resolution: {listed})"
    else:
        best, resolution, why = -1, asked, "as asked"
        if asked > (most := tips_at(int(scores.argmax()))):
            warnings = [*warnings, _SCATTERS.format(most=most, asked=asked)]
    record = {
        "model": PARTNERS,
        "resolution": resolution,
        "silhouette": round(float(scores[best]), 3),
        "reason": f"The model is of partners, at the resolution {resolution:g}, {why}.",
    }
    starts = sound_starts([each[best] for each in climbs], by_chain[:, best], plan.chains)
    return Chosen(plan, [model.with_bonus(resolution)], warnings, starts, record)


def _doubt(chosen: Chosen, connectome: Connectome) -> Doubt | None:
    from connectotype.runs.doubts import doubt_about

    assert chosen.starts is not None
    if connectome.n_cells > MOST_CELLS_FOR_PAIRS:
        return None
    return doubt_about(connectome, chosen.starts[0]["types"], chosen.record["silhouette"])


def _against_pairs(
    chosen: Chosen, doubt: Doubt, connectome: Connectome, engine: Engine, seed: int
) -> Chosen:
    from connectotype.runs.pooled_chains import build_chain
    from connectotype.wiring.evidence import compression

    assert chosen.starts is not None
    choice = replace(chosen.plan.choice, likelihood=PAIRS)
    plan = replace(chosen.plan, choice=choice).with_effort(connectome, PAIRS)
    (model,), warnings = ChosenModels(choice, connectome).compiled
    settings = Settings(tune=min(_TRIAL_TUNE, plan.settings.tune), draws=1)
    jobs = [
        partial(build_chain, model.for_chains, settings, seed, (_PAIR_SEEDS, chain), None)
        for chain in range(_TRIAL_CHAINS)
    ]
    trials = engine.run(jobs, "Trying pairs", settings.tune + 1, model).draws_of_trial()
    typings = [each[0][model.types_name] for each in trials]
    saved = compression(connectome, [*typings, *(each["types"] for each in chosen.starts)])
    # Means, since the types would pool every chain and not only the best.
    pairs, partners = float(saved[: len(typings)].mean()), float(saved[len(typings) :].mean())
    figures = {"compression": {PAIRS: round(pairs, 3), PARTNERS: round(partners, 3)}}
    against = f"{pairs:.2f} nats a link against {partners:.2f}"
    if pairs <= partners + doubt.lead:
        reason = f"{chosen.record['reason']} Pairs were not clearly better: {against}."
        return replace(chosen, record=chosen.record | figures | {"reason": reason})
    reason = (
        f"The model is of pairs. The types of partners {doubt.reason}, and those of pairs "
        f"explained the links as well or better: {against}."
    )
    return Chosen(plan, [model], warnings, None, {"model": PAIRS, **figures, "reason": reason})


def _build_ladder(
    models: list[CompiledModel],
    settings: Settings,
    seed: int,
    place: tuple[int, ...],
    *,
    threads: int,
) -> Any:
    from connectotype.samplers.partners.resolution_sweep import ResolutionSweep

    return ResolutionSweep(models, settings, np.random.SeedSequence(seed, spawn_key=place), threads)

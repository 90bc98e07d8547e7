"""Settle by trial what the user left open: the resolution, and the kind of model.

Every chain of a model of partners first climbs a ladder of resolutions. The silhouette of the
types that they find picks one, and the chains go on from there. Where those types are poor, a
model of pairs gets a short trial too, and the types that compress the links better decide.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from connectotype.datasets import Connectome, filled_positions
from connectotype.models.choices import PAIRS, PARTNERS, RESOLUTIONS
from connectotype.runs.model_choice import ChosenModels, ModelChoice
from connectotype.runs.plan import MOST_CELLS_FOR_PAIRS, Plan
from connectotype.runs.pooled_chains import Engine
from connectotype.runs.rungs import best_rung, sound_chains, sound_starts
from connectotype.samplers.effort import partner_effort
from connectotype.samplers.running.stretches import Arrays
from connectotype.samplers.settings import Settings

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

# Silhouettes under which pairs get a trial: where distances could matter, and anywhere.
_WEAK, _NOTHING = 0.22, 0.05
# How well the ends of links correlate, and the share of the positions that types explain, where
# those types are neighbourhoods and where they may be.
_NEIGHBOURHOODS, _PERHAPS_NEIGHBOURHOODS = (0.75, 0.5), (0.55, 0.25)
# Compression leans to few types, so it is a fair judge wherever partners find no more than these.
_FEW_TYPES = 16
# Links' `relative_length` under which distance matters.
_SHORTER = 0.8
_TRIAL_CHAINS, _TRIAL_TUNE = 2, 12
# In nats a link. Distance is seen only roughly, and neighbourhoods take credit for the rest.
_MARGIN = 0.03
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


class _Doubt(NamedTuple):
    """Why pairs get a trial, and the nats a link by which they must then lead."""

    reason: str
    lead: float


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
    from connectotype.samplers.partners.ladder import LEAST_ITERATIONS
    from connectotype.samplers.partners.scattering import tipping_point
    from connectotype.samplers.state import State
    from connectotype.wiring.evidence import silhouette
    from connectotype.wiring.places import adjacency

    plan, (model,) = chosen.plan, chosen.models
    asked = plan.choice.resolution
    rungs = RESOLUTIONS if asked is None else [*(r for r in RESOLUTIONS if r < asked), asked]
    models = [model.with_bonus(each).for_chains for each in rungs]
    settings = Settings(tune=plan.given.get("tune", partner_effort(connectome).rung))
    jobs = [
        partial(_build_ladder, models, settings, seed, (_LADDER_SEEDS, chain))
        for chain in range(plan.chains)
    ]
    outcome = engine.run(jobs, "Searching", 2 * (LEAST_ITERATIONS + 1) * len(rungs), model)
    climbs, views = outcome.draws_of_trial(), adjacency(connectome)
    among = model.known < 0 if plan.choice.only else None
    by_chain = np.array([[silhouette(views, each["types"], among) for each in at] for at in climbs])
    # A chain that was lost from the first says nothing of the resolutions.
    sound = sound_chains(by_chain[:, 0])
    scores = by_chain[sound].mean(axis=0)
    counts = np.mean([[each["types"].max() + 1 for each in climbs[at]] for at in sound], axis=0)

    def tips_at(rung: int) -> float:
        tried, found = model.on_trial(), climbs[by_chain[:, rung].argmax()][rung]
        return tipping_point(tried, State.from_arrays(tried, found))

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


def _doubt(chosen: Chosen, connectome: Connectome) -> _Doubt | None:
    """Why the types of partners may not be the tissue's, if pairs could do better."""
    from connectotype.wiring.places import are_neighbourhoods, relative_length

    assert chosen.starts is not None
    if connectome.n_cells > MOST_CELLS_FOR_PAIRS:
        return None
    types, apart = chosen.starts[0]["types"], chosen.record["silhouette"]
    if are_neighbourhoods(connectome, types, *_NEIGHBOURHOODS):
        return _Doubt("were neighbourhoods", -_MARGIN)
    if types.max() < _FEW_TYPES and relative_length(connectome) < _SHORTER:
        return _Doubt("were few, in a tissue where distance matters", -_MARGIN)
    if are_neighbourhoods(connectome, types, *_PERHAPS_NEIGHBOURHOODS) and apart > _NOTHING:
        return _Doubt("lay apart in space", _MARGIN)
    by_chance = max(_NOTHING, connectome.n_cells**-0.5)
    if apart < (_WEAK if _has_distances(connectome) else by_chance):
        lead = -_MARGIN * _has_distances(connectome)
        return _Doubt(f"stood apart poorly (silhouette {apart:.2f})", lead)
    return None


def _has_distances(connectome: Connectome) -> bool:
    return connectome.distances is not None or filled_positions(connectome) is not None


def _against_pairs(
    chosen: Chosen, doubt: _Doubt, connectome: Connectome, engine: Engine, seed: int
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
    from connectotype.samplers.partners.ladder import Ladder

    return Ladder(models, settings, np.random.SeedSequence(seed, spawn_key=place), threads)

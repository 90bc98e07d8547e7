"""Settle by trial what the user left open: the resolution, and the kind of model.

Every chain of a model of partners first searches at rising resolutions. The silhouette of the
types that they find picks one, and the chains go on from there. Where those types are poor, a
model of pairs gets a short trial too, and the types that compress the links better decide.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.analysis.model_selection import (
    PairTrial,
    best_resolution,
    reason_to_try_pairs,
    sound_chains,
    sound_starts,
)
from connectotype.datasets import Connectome
from connectotype.models.choices import PAIRS, PARTNERS, RESOLUTIONS
from connectotype.models.declared import DeclaredModels
from connectotype.runs.plan import MOST_CELLS_FOR_PAIRS, Plan
from connectotype.runs.pooled_chains import Engine
from connectotype.samplers.effort import partner_effort
from connectotype.samplers.kernel import useful_threads
from connectotype.samplers.running.segments import Arrays
from connectotype.samplers.settings import Settings
from connectotype.support.threads import in_threads

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.wiring.twins import Twins

_TRIAL_CHAINS, _TRIAL_TUNE = 2, 12
# The first number of a trial's seeds, where a chain's has its fold.
_SWEEP_SEEDS, _PAIR_SEEDS = 2**20, 2**20 + 1
_SCATTERS = (
    "Above a resolution of {most:.2f} the model would rather have every cell alone than in types, "
    "so those at {asked:g} may mean nothing. Lower --resolution, or leave it out."
)


@dataclass(frozen=True, eq=False)
class Selection:
    """What to sample. `starts` has a state for each chain, and `record` goes into summary.json.

    With `twins`, `overlap` says how like its nearest other each cell's small type is, or is NaN.
    """

    plan: Plan
    models: list[CompiledModel]
    warnings: list[str]
    starts: list[Arrays] | None = None
    record: dict[str, Any] = field(default_factory=dict)
    twins: Twins | None = None
    overlap: np.ndarray | None = None

    @property
    def notes(self) -> list[str]:
        reasons = [self.record[key] for key in ("reason", "similarity") if key in self.record]
        return [*reasons, *self.plan.idle_options(self.models[0].kind)]

    def settle(self, identity: dict[str, Any]) -> dict[str, Any]:
        """With the settings as they were run. Those that were asked for are kept, for resuming."""
        settings = self.plan.describe()
        asked = {k: value for k, value in identity["settings"].items() if settings[k] != value}
        return identity | {"settings": settings, "choice": self.record | {"asked": asked}}

    def with_model(self, model: CompiledModel) -> Selection:
        """With a model that was compiled again, at the resolution that was selected."""
        if "resolution" in self.record:
            model = model.with_bonus(self.record["resolution"])
        return replace(self, models=[replace(model, start=self.models[0].start)])


def select_model(plan: Plan, declared: DeclaredModels, engine: Engine, seed: int) -> Selection:
    """Run whatever trials the plan leaves room for."""
    models, warnings = declared.compiled
    if declared.held is not None:
        from connectotype.wiring.linkage import first_groups

        models = [replace(m, start=first_groups(declared.connectome, m.known)) for m in models]
    selection = Selection(plan, models, warnings, record={"model": models[0].kind})
    if not plan.searches_first(declared.connectome):
        return selection
    selection = _at_best_resolution(selection, declared.connectome, engine, seed)
    is_open = plan.spec.likelihood is plan.spec.resolution is plan.spec.model is None
    is_open &= not (plan.spec.within or plan.spec.only or declared.connectome.similarity)
    if is_open and (trial := _pair_trial(selection, declared.connectome)):
        selection = _against_pairs(selection, trial, declared.connectome, engine, seed)
    if selection.record["model"] == PAIRS:
        return selection
    kind = PARTNERS if plan.spec.model is None else None
    settled = plan.settled(likelihood=kind, resolution=selection.record["resolution"])
    return replace(selection, plan=settled)


def _at_best_resolution(
    selection: Selection, connectome: Connectome, engine: Engine, seed: int
) -> Selection:
    from connectotype.samplers.partners.resolution_sweep import LEAST_ITERATIONS
    from connectotype.samplers.partners.stability import max_stable_resolution
    from connectotype.samplers.state import State
    from connectotype.wiring.evidence import silhouette
    from connectotype.wiring.places import adjacency

    plan, (model,) = selection.plan, selection.models
    asked = plan.spec.resolution
    resolutions = RESOLUTIONS if asked is None else [*(r for r in RESOLUTIONS if r < asked), asked]
    models = [model.with_bonus(each).for_chains for each in resolutions]
    settings = Settings(tune=plan.given.get("tune", partner_effort(connectome).tune_per_resolution))
    jobs = [
        partial(_build_sweep, models, settings, seed, (_SWEEP_SEEDS, chain))
        for chain in range(plan.chains)
    ]
    outcome = engine.run(jobs, "Searching", 2 * (LEAST_ITERATIONS + 1) * len(resolutions), model)
    sweeps, views = outcome.draws_of_trial(), adjacency(connectome)
    among = model.known < 0 if plan.spec.only else None
    typings = [each["types"] for sweep in sweeps for each in sweep]
    threads = useful_threads(connectome.n_cells, engine.usable_cores)
    silhouettes = np.reshape(
        in_threads(partial(silhouette, views, among=among), typings, threads), (len(sweeps), -1)
    )
    # A chain that was lost from the first says nothing of the resolutions.
    sound = sound_chains(silhouettes[:, 0])
    scores = silhouettes[sound].mean(axis=0)
    counts = np.mean([[each["types"].max() + 1 for each in sweeps[at]] for at in sound], axis=0)

    def max_stable(step: int) -> float:
        tried, found = model.on_trial(), sweeps[silhouettes[:, step].argmax()][step]
        return max_stable_resolution(tried, State.from_arrays(tried, found))

    warnings = selection.warnings
    if asked is None:
        best, resolution, rejected = best_resolution(resolutions, scores, counts, max_stable)
        listed = ", ".join(
            f"{r:g}: {score:.2f}" for r, score in zip(resolutions, scores, strict=True)
        )
        listed += f"; from {rejected:g} the model would scatter the cells" if rejected else ""
        why = f"where types stand apart best (silhouettes by resolution: {listed})"
    else:
        best, resolution, why = -1, asked, "as asked"
        if asked > (most := max_stable(int(scores.argmax()))):
            warnings = [*warnings, _SCATTERS.format(most=most, asked=asked)]
    record = {
        "model": PARTNERS,
        "resolution": resolution,
        "silhouette": round(float(scores[best]), 3),
        "reason": f"The model is of partners, at the resolution {resolution:g}, {why}.",
    }
    starts = sound_starts([each[best] for each in sweeps], silhouettes[:, best], plan.chains)
    return Selection(plan, [model.with_bonus(resolution)], warnings, starts, record)


def _pair_trial(selection: Selection, connectome: Connectome) -> PairTrial | None:
    assert selection.starts is not None
    if connectome.n_cells > MOST_CELLS_FOR_PAIRS:
        return None
    return reason_to_try_pairs(
        connectome, selection.starts[0]["types"], selection.record["silhouette"]
    )


def _against_pairs(
    selection: Selection, trial: PairTrial, connectome: Connectome, engine: Engine, seed: int
) -> Selection:
    from connectotype.runs.pooled_chains import build_chain
    from connectotype.wiring.evidence import compression

    assert selection.starts is not None
    plan = selection.plan.settled(likelihood=PAIRS).with_effort(connectome, PAIRS)
    (model,), warnings = DeclaredModels(plan.spec, connectome).compiled
    settings = Settings(tune=min(_TRIAL_TUNE, plan.settings.tune), draws=1)
    jobs = [
        partial(build_chain, model.for_chains, settings, seed, (_PAIR_SEEDS, chain), None)
        for chain in range(_TRIAL_CHAINS)
    ]
    trials = engine.run(jobs, "Trying pairs", settings.tune + 1, model).draws_of_trial()
    typings = [each[0][model.types_name] for each in trials]
    saved = compression(connectome, [*typings, *(each["types"] for each in selection.starts)])
    # Means, since the types would pool every chain and not only the best.
    pairs, partners = float(saved[: len(typings)].mean()), float(saved[len(typings) :].mean())
    figures = {"compression": {PAIRS: round(pairs, 3), PARTNERS: round(partners, 3)}}
    against = f"{pairs:.2f} nats a link against {partners:.2f}"
    if pairs <= partners + trial.lead:
        reason = f"{selection.record['reason']} Pairs were not clearly better: {against}."
        return replace(selection, record=selection.record | figures | {"reason": reason})
    reason = (
        "The model is of pairs, a stochastic block model, which fits these data as well or "
        f"better ({against}). The types of partners {trial.reason}."
    )
    return Selection(plan, [model], warnings, None, {"model": PAIRS, **figures, "reason": reason})


def _build_sweep(
    models: list[CompiledModel],
    settings: Settings,
    seed: int,
    place: tuple[int, ...],
    *,
    threads: int,
) -> Any:
    from connectotype.samplers.partners.resolution_sweep import ResolutionSweep

    return ResolutionSweep(models, settings, np.random.SeedSequence(seed, spawn_key=place), threads)

"""Settle by trial what the user left open: the resolution, and the kind of model.

Every chain of a model of partners first searches at rising resolutions. The silhouette of the
types that they find picks one, and the chains go on from there. Where those types explain little
but distance, a model of pairs gets a short trial too, and the types that compress the links decide.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.partitions import adjusted_rand
from connectotype.analysis.model_selection import (
    Choice,
    best_resolution,
    resolutions_to_try,
    sound_chains,
    sound_starts,
)
from connectotype.datasets import Connectome, category_column, numeric_column
from connectotype.models.choices import PAIRS, PARTNERS, RESOLUTIONS
from connectotype.models.declared import DeclaredModels
from connectotype.runs.plan import Plan
from connectotype.runs.pooled_chains import Engine
from connectotype.samplers.effort import MANY_NAMES, count_names, partner_effort
from connectotype.samplers.kernel import useful_threads
from connectotype.samplers.running.segments import Arrays
from connectotype.samplers.settings import Settings
from connectotype.support.threads import in_threads
from connectotype.wiring.layers import depth_axis

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.wiring.twins import Twins

# The first number of a trial's seeds, where a chain's has its fold.
_SWEEP_SEEDS, _PAIR_SEEDS = 2**20, 2**20 + 1
_TRIAL_CHAINS, _TRIAL_TUNE = 2, 12
_COMPARED_CHAINS = 6
# The correlation with depth from which a feature stands for it.
_SAME_DEPTH = 0.8
# With few types a trial of pairs costs little, so it is made wherever there are distances.
_FEW_TYPES = 16


@dataclass(frozen=True, eq=False)
class Selection:
    """What to sample. `starts` has a state for each chain, and `record` goes into summary.json."""

    plan: Plan
    models: list[CompiledModel]
    warnings: list[str]
    starts: list[Arrays] | None = None
    record: dict[str, Any] = field(default_factory=dict)
    twins: Twins | None = None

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
    from connectotype.samplers.partners import checks
    from connectotype.wiring.evidence import share_beyond_distance

    models, warnings = declared.compiled
    if declared.held is not None:
        from connectotype.wiring.linkage import first_groups

        models = [replace(m, start=first_groups(declared.connectome, m.known)) for m in models]
    selection = Selection(plan, models, warnings, record={"model": models[0].kind})
    if not plan.searches_first(declared.connectome):
        return selection
    selection, probe = _at_best_resolution(selection, declared.connectome, engine, seed)
    spec, connectome = plan.spec, declared.connectome
    if declared.held is None and connectome.n_cells <= checks.MOST_CELLS_FOR_PAIRS:
        share = share_beyond_distance(connectome, probe)
        is_open = spec.likelihood is spec.resolution is spec.model is None
        is_open &= not (spec.within or connectome.similarity)
        least = np.inf if probe.max() < _FEW_TYPES else checks.LEAST_BEYOND_DISTANCE
        is_faint = selection.record["silhouette"] <= _chance_silhouette(connectome)
        if is_open and (is_faint or (share is not None and share < least)):
            selection = _against_pairs(selection, connectome, engine, seed)
        elif share is not None and share < checks.LEAST_BEYOND_DISTANCE:
            warnings = [*selection.warnings, checks.about_distance(share)]
            selection = replace(selection, warnings=warnings)
    if selection.record["model"] == PAIRS:
        return selection
    kind = PARTNERS if spec.model is None else None
    settled = plan.settled(likelihood=kind, resolution=selection.record["resolution"])
    return replace(selection, plan=settled)


def _against_pairs(
    selection: Selection, connectome: Connectome, engine: Engine, seed: int
) -> Selection:
    """Pairs are taken unless the types of partners compress the links better."""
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
    if round(pairs, 2) < round(partners, 2):
        reason = f"{selection.record['reason']} The distance-dependent model (pairs) fitted worse."
        return replace(selection, record=selection.record | figures | {"reason": reason})
    reason = "Using the distance-dependent model (pairs), which fits these data at least as well."
    if (axis := _unused_depth(connectome, plan.spec.features, typings)) is not None:
        plan = plan.settled(depth_axis=axis)
        (model,), warnings = DeclaredModels(plan.spec, connectome).compiled
        reason += (
            f" Its types lie in layers along ({', '.join(f'{each:.2f}' for each in axis)}) of the "
            "positions, so that depth is evidence too. To do without, give --likelihood pairs."
        )
    return Selection(plan, [model], warnings, None, {"model": PAIRS, **figures, "reason": reason})


def _unused_depth(
    connectome: Connectome, features: Sequence[str], typings: list[np.ndarray]
) -> tuple[float, ...] | None:
    """The axis of any layers, unless a feature is that depth already."""
    if (axis := depth_axis(connectome, typings)) is None or connectome.positions is None:
        return None
    depths = pd.Series(connectome.positions @ axis)
    measured = (each for each in features if category_column(connectome, each) is None)
    correlations = (depths.corr(pd.Series(numeric_column(connectome, each))) for each in measured)
    return None if any(abs(each) > _SAME_DEPTH for each in correlations) else axis


def _at_best_resolution(
    selection: Selection, connectome: Connectome, engine: Engine, seed: int
) -> tuple[Selection, np.ndarray]:
    """With some types by which to judge the kind of model."""
    from connectotype.samplers.partners import checks
    from connectotype.samplers.partners.resolution_sweep import LEAST_ITERATIONS
    from connectotype.samplers.state import State
    from connectotype.wiring.evidence import silhouette
    from connectotype.wiring.places import adjacency

    plan, (model,) = selection.plan, selection.models
    asked = plan.spec.resolution
    resolutions = resolutions_to_try(connectome, asked)
    models = [model.with_bonus(each).for_chains for each in resolutions]
    effort = partner_effort(connectome)
    settings = Settings(tune=plan.given.get("tune", effort.tune_per_resolution))
    jobs = [
        partial(
            _build_sweep, models, settings, effort.exact_per_resolution, seed, (_SWEEP_SEEDS, chain)
        )
        # Two chains may share a start, as annealing sets them apart.
        for chain in range(max(min(plan.chains, 4), plan.chains // 2))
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
    steps = zip(*(sweeps[at] for at in sound), strict=True)
    agreements = np.array([_agreement([each["types"] for each in step]) for step in steps])

    def max_stable(step: int) -> float:
        tried, found = model.on_trial(), sweeps[silhouettes[:, step].argmax()][step]
        return checks.max_stable_resolution(tried, State.from_arrays(tried, found))

    warnings = selection.warnings
    if asked is None:
        choice = best_resolution(
            resolutions, scores, agreements, max_stable, _chance_silhouette(connectome)
        )
        why = _why(choice, resolutions[0])
    else:
        choice, why = Choice(len(resolutions) - 1, asked, [], None), "as asked"
        if asked > (most := max_stable(int(scores.argmax()))):
            warnings = [*warnings, checks.about_scattering(most, asked)]
    best, resolution = choice[:2]
    record = {
        "model": PARTNERS,
        "resolution": resolution,
        "tied": choice.tied,
        "silhouette": round(float(scores[best]), 3),
        "reason": f"Using the default block model (partners) at resolution {resolution:g}, {why}.",
        "tried": [
            {"resolution": each, "silhouette": round(apart, 3), "agreement": round(agree, 3)}
            for each, apart, agree in zip(
                resolutions, scores.tolist(), agreements.tolist(), strict=True
            )
        ],
    }
    starts = sound_starts([each[best] for each in sweeps], silhouettes[:, best], plan.chains)
    # At one resolution, so that the kind of model does not hang on which was best.
    probe = sweeps[sound[0]][int(np.abs(np.subtract(resolutions, RESOLUTIONS[0])).argmin())]
    selection = Selection(plan, [model.with_bonus(resolution)], warnings, starts, record)
    return selection, probe["types"]


def _chance_silhouette(connectome: Connectome) -> float:
    """That of the types which search finds in a random graph. Many names rule out chance."""
    return (
        -1.0 if count_names(connectome) >= MANY_NAMES else max(0.03, 0.4 * connectome.n_cells**-0.5)
    )


def _agreement(typings: list[np.ndarray]) -> float:
    pairs = list(combinations(typings[:_COMPARED_CHAINS], 2))
    return float(np.mean([adjusted_rand(*pair) for pair in pairs])) if pairs else 1.0


def _why(choice: Choice, lowest: float) -> str:
    why = "where the types stood apart best"
    if choice.resolution < lowest and choice.rejected is None:
        why = "since no types stood apart at the usual ones"
    if choice.rejected is not None:
        why += f". From {choice.rejected:g} up, one type per cell would score higher"
    if choice.tied:
        others = ", ".join(f"{each:g}" for each in choice.tied)
        why += f". It is a toss-up with {others}: for broader types, lower --resolution"
    return why


def _build_sweep(
    models: list[CompiledModel],
    settings: Settings,
    n_exact: int,
    seed: int,
    place: tuple[int, ...],
    *,
    threads: int,
) -> Any:
    from connectotype.samplers.partners.resolution_sweep import ResolutionSweep

    return ResolutionSweep(
        models, settings, np.random.SeedSequence(seed, spawn_key=place), threads, n_exact
    )

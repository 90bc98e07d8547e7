"""What to fit and how: every choice that can change a result, checked before PyMC is loaded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.models.declared import DeclaredModels
from connectotype.models.spec import ModelSpec, as_json
from connectotype.samplers.effort import EFFORTS, MANY_NAMES, count_names
from connectotype.samplers.settings import LEAST, PAPER_SETTINGS, Settings
from connectotype.support.options import flag, require_whole_number

PAPER_CHAINS = 20
# Among more cells, many names give the start, and no resolution is tried.
_MOST_CELLS_FOR_TRIAL = 10_000

# Held cells leave little to search for.
_TUNE_AMONG_HELD = {PARTNERS: 8, PAIRS: 16}
_LEAST_CHAINS, _LEAST_DRAWS, _MOST_CHAINS = 2, 4, {PARTNERS: 8, PAIRS: 4}

_SAMPLER_OPTIONS = (*LEAST, "schedule")
EFFORT_OPTIONS = ("chains", *_SAMPLER_OPTIONS)
_IDLE = {
    PAIRS: {"places": "it learns none", "resolution": "it infers its own"},
    PARTNERS: {"auxiliary": "its blocks are integrated out, so one class stands for them all"},
}


@dataclass(frozen=True)
class Plan:
    """The options that `fit` and `cross_validate` share. `chains` counts for each pooled model."""

    spec: ModelSpec
    settings: Settings
    chains: int
    given: Mapping[str, Any] = field(default_factory=dict)
    #: Whether the user's own model leaves its resolution to a trial.
    asks_for_trial: bool = False

    def searches_first(self, connectome: Connectome) -> bool:
        """Whether the chains begin with a search at rising resolutions."""
        has_links = any(len(graph.pre) for graph in connectome.graphs.values())
        is_ours = self.spec.model is None and self.spec.kind(connectome) == PARTNERS
        is_ours |= self.asks_for_trial
        is_open = (
            count_names(connectome) < MANY_NAMES or connectome.n_cells <= _MOST_CELLS_FOR_TRIAL
        )
        is_open = is_open or bool(self.spec.only)
        return has_links and is_ours and is_open and self.given.get("tune") != 0

    def for_models(self, models: DeclaredModels) -> Plan:
        plan = replace(self, asks_for_trial=models.asks_for_trial)
        return plan.with_effort(models.connectome, models.kind)

    def with_effort(self, connectome: Connectome, kind: str) -> Plan:
        """With the usual effort for that kind of model, wherever none was `given`."""
        settings, chains = EFFORTS[kind](connectome, self.searches_first(connectome))
        if self.spec.protocol:
            settings, chains = PAPER_SETTINGS, PAPER_CHAINS
        given = dict(self.given)
        chains = int(given.pop("chains", None) or chains)
        return replace(self, settings=replace(settings, **given), chains=chains)

    def idle_options(self, kind: str) -> list[str]:
        """A note for each option that was given and has no effect on that kind of model."""
        given = {**vars(self.spec), **self.given}
        return [
            f"{flag(option)} has no effect on a model of {kind}: {why}."
            for option, why in _IDLE[kind].items()
            if given.get(option) is not None
        ]

    def describe(self) -> dict[str, Any]:
        """The plan in JSON's types."""
        effort = {"chains": self.chains, **vars(self.settings)}
        return self.spec.options() | {name: as_json(value) for name, value in effort.items()}

    def settled(self, **changes: Any) -> Plan:
        return replace(self, spec=replace(self.spec, **changes))


def later_plan(declared: DeclaredModels, earlier: Mapping[str, Any], share: float) -> Plan:
    """For a step that samples this `share` of the cells. `earlier` are the first fit's settings.

    Its chains and draws stand in for the fit's, and so are as many, within what is useful.
    """
    usual, chains = EFFORTS[declared.kind](replace(declared.data, known_types=None), False)
    tune = usual.tune if share > 0.5 else min(usual.tune, _TUNE_AMONG_HELD[declared.kind])
    draws = int(np.clip(earlier.get("draws", usual.draws), _LEAST_DRAWS, usual.draws))
    chains = int(
        np.clip(
            earlier.get("chains", chains), _LEAST_CHAINS, min(chains, _MOST_CHAINS[declared.kind])
        )
    )
    return Plan(declared.spec, replace(usual, tune=tune, draws=draws), chains)


def make_plan(connectome: Connectome, *, chains: int | None = None, **options: Any) -> Plan:
    """Check the options of `fit`, and fill in the sampler's defaults for this connectome."""
    given = {k: value for k in _SAMPLER_OPTIONS if (value := options.pop(k, None)) is not None}
    for option, least in LEAST.items():
        require_whole_number(flag(option), given.get(option), least)
    require_whole_number("--chains", chains, 1)
    spec = ModelSpec(**options)
    spec.check(connectome)
    plan = Plan(spec, Settings(), 0, {**given, "chains": chains})
    return plan.with_effort(connectome, spec.kind(connectome))

"""What to fit and how: every choice that can change a result, checked before PyMC is loaded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.runs.model_choice import ChosenModels, ModelChoice, name_of
from connectotype.samplers.effort import EFFORTS, MANY_NAMES, count_names
from connectotype.samplers.settings import LEAST, PAPER_SETTINGS, Settings
from connectotype.support.options import flag, require_whole_number

PAPER_CHAINS = 20
#: Among more cells a model of pairs is too slow to be tried unasked.
MOST_CELLS_FOR_PAIRS = 10_000

_SAMPLER_OPTIONS = (*LEAST, "schedule")
_DEPRECATED = ("restarts", "replicas")
_IDLE = {
    PAIRS: {
        "places": "it learns none",
        "resolution": "it infers its own",
        "neuropils": "it uses none",
    },
    PARTNERS: {"auxiliary": "its blocks are integrated out, so one class stands for them all"},
}


@dataclass(frozen=True)
class Plan:
    """The options that `fit` and `cross_validate` share. `chains` counts for each pooled model."""

    choice: ModelChoice
    settings: Settings
    chains: int
    notes: tuple[str, ...] = ()
    given: Mapping[str, Any] = field(default_factory=dict)
    #: Whether the user's own model leaves its resolution to a trial.
    asks_for_trial: bool = False

    def searches_first(self, connectome: Connectome) -> bool:
        """Whether the chains begin with a search at rising resolutions."""
        has_links = any(len(graph.pre) for graph in connectome.graphs.values())
        is_ours = self.choice.model is None and self.choice.kind(connectome) == PARTNERS
        is_ours |= self.asks_for_trial
        is_open = count_names(connectome) < MANY_NAMES or connectome.n_cells <= MOST_CELLS_FOR_PAIRS
        is_open = is_open or bool(self.choice.only)
        return has_links and is_ours and is_open and self.given.get("tune") != 0

    def for_models(self, models: ChosenModels) -> Plan:
        plan = replace(self, asks_for_trial=models.asks_for_trial)
        return plan.with_effort(models.connectome, models.kind)

    def with_effort(self, connectome: Connectome, kind: str) -> Plan:
        """With the usual effort for that kind of model, wherever none was `given`."""
        settings, chains = EFFORTS[kind](connectome, self.searches_first(connectome))
        if self.choice.protocol:
            settings, chains = PAPER_SETTINGS, PAPER_CHAINS
        given = dict(self.given)
        chains = int(given.pop("chains", None) or chains)
        return replace(self, settings=replace(settings, **given), chains=chains)

    def idle_options(self, kind: str) -> list[str]:
        """A note for each option that was given and has no effect on that kind of model."""
        given = {**vars(self.choice), **self.given}
        return [
            f"{flag(option)} has no effect on a model of {kind}: {why}."
            for option, why in _IDLE[kind].items()
            if given.get(option) is not None
        ]

    def describe(self) -> dict[str, Any]:
        """The plan in JSON's types."""
        options = {**vars(self.choice), "chains": self.chains, **vars(self.settings)}
        options["model"] = None if self.choice.model is None else name_of(self.choice.model)
        options["model_sha256"] = self.choice.digest()
        return {name: _plain(value) for name, value in options.items()}


def make_plan(connectome: Connectome, *, chains: int | None = None, **options: Any) -> Plan:
    """Check the options of `fit`, and fill in the sampler's defaults for this connectome."""
    notes = tuple(
        f"{flag(option)} is deprecated and has no effect. For more starts, raise --chains."
        for option in _DEPRECATED
        if options.pop(option, None) is not None
    )
    given = {k: value for k in _SAMPLER_OPTIONS if (value := options.pop(k, None)) is not None}
    for option, least in LEAST.items():
        require_whole_number(flag(option), given.get(option), least)
    require_whole_number("--chains", chains, 1)
    choice = ModelChoice(**options)
    choice.check(connectome)
    plan = Plan(choice, Settings(), 0, notes, {**given, "chains": chains})
    return plan.with_effort(connectome, choice.kind(connectome))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value

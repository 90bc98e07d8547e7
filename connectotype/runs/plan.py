"""What to fit and how: every choice that can change a result, checked before PyMC is loaded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import PARTNERS
from connectotype.options import flag, require_whole_number
from connectotype.runs.model_choice import ModelChoice, name_of
from connectotype.samplers.schedule import steady
from connectotype.samplers.settings import LEAST, PAPER_SETTINGS, Settings

DEFAULT_CHAINS = 8
PAPER_CHAINS = 20
# Names come in halfway through tuning, and the cells then need as long again to settle about them.
TUNE_WITH_NAMES = 60
# For a model of partners: up to so many links, the chains, the iterations of tuning, those that
# are enough from a start at many names, and the draws.
_PARTNER_EFFORT = ((30_000, 8, 20, 20, 10), (300_000, 4, 16, 12, 8), (np.inf, 2, 18, 5, 5))
_MANY_NAMES = 30
# In a large map, types that differ in direction are swapped in patches, which shrink slowly.
_LINKS_OF_SLOW_MAP, _TUNE_OF_SLOW_MAP = (30_000, 300_000), 60

_SAMPLER_OPTIONS = (*LEAST, "schedule")
_DEPRECATED = ("restarts", "replicas")


@dataclass(frozen=True)
class Plan:
    """The options that `fit` and `cross_validate` share. `chains` counts for each pooled model."""

    choice: ModelChoice
    settings: Settings
    chains: int
    notes: tuple[str, ...] = ()
    given: Mapping[str, Any] = field(default_factory=dict)

    def with_effort(self, connectome: Connectome, *, partners: bool) -> Plan:
        """With the usual effort for that kind of model, wherever none was `given`."""
        paper = PAPER_SETTINGS, PAPER_CHAINS
        settings, chains = paper if self.choice.protocol else _usual_effort(connectome, partners)
        given = dict(self.given)
        chains = int(given.pop("chains", None) or chains)
        return replace(self, settings=replace(settings, **given), chains=chains)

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
    plan = Plan(choice.settled(connectome), Settings(), 0, notes, {**given, "chains": chains})
    return plan.with_effort(connectome, partners=plan.choice.likelihood == PARTNERS)


def _usual_effort(connectome: Connectome, partners: bool) -> tuple[Settings, int]:
    """The settings and the number of chains. They follow the data, and never the machine."""
    known = connectome.known_types
    n_names = 0 if known is None else len(pd.unique(known[pd.notna(known)]))
    if not partners:
        partly_named = n_names and pd.isna(known).any()
        return Settings(tune=TUNE_WITH_NAMES) if partly_named else Settings(), DEFAULT_CHAINS
    links = sum(len(graph.pre) for graph in connectome.graphs.values())
    chains, tune, named_tune, draws = next(row for most, *row in _PARTNER_EFFORT if links <= most)
    if connectome.positions is not None and _LINKS_OF_SLOW_MAP[0] < links <= _LINKS_OF_SLOW_MAP[1]:
        tune = _TUNE_OF_SLOW_MAP
    tune = named_tune if n_names >= _MANY_NAMES else tune
    return Settings(tune=tune, draws=draws, schedule=steady), chains


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value

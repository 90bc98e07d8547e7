"""What to fit and how: every choice that can change a result, checked before PyMC is loaded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome
from connectotype.options import flag, require_whole_number
from connectotype.runs.model_choice import ModelChoice, name_of
from connectotype.samplers.settings import LEAST, PAPER_SETTINGS, Settings

DEFAULT_CHAINS = 8
PAPER_CHAINS = 20
# Names come in halfway through tuning, and the cells then need as long again to settle about them.
TUNE_WITH_NAMES = 60

_SAMPLER_OPTIONS = (*LEAST, "schedule")
_DEPRECATED = ("restarts", "replicas")


@dataclass(frozen=True)
class Plan:
    """The options that `fit` and `cross_validate` share. `chains` counts for each pooled model."""

    choice: ModelChoice
    settings: Settings
    chains: int
    notes: tuple[str, ...] = ()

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

    known = connectome.known_types
    partly_named = known is not None and pd.isna(known).any() and pd.notna(known).any()
    if choice.protocol:
        settings, usual_chains = PAPER_SETTINGS, PAPER_CHAINS
    else:
        settings = Settings(tune=TUNE_WITH_NAMES) if partly_named else Settings()
        usual_chains = DEFAULT_CHAINS
    return Plan(choice, replace(settings, **given), int(chains or usual_chains), notes)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value

"""What to fit and how: every choice that can change a result, checked before PyMC is loaded."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.datasets import numeric_column
from connectotype.datasets.connectome import Connectome
from connectotype.errors import InputError
from connectotype.models import LIKELIHOODS
from connectotype.runs.model_file import ModelFile

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel
    from connectotype.samplers.settings import Settings

DEFAULT_CHAINS = 8
PAPER_CHAINS = 20
# Names come in halfway through tuning, and the cells then need as long again to settle about them.
TUNE_WITH_NAMES = 60

_CHOICES = {
    "protocol": ("paper",),
    "block_prior": ("learned", "fixed"),
    "curve": ("logistic", "free"),
}
_LEAST = {"chains": 1, "tune": 0, "draws": 1, "auxiliary": 1, "restarts": 0, "replicas": 1}
_FAMILY_OPTIONS = ("likelihood", "features", "profile")
_EXTENSION_OPTIONS = ("block_prior", "curve", "degree_correction", "bins")
_SAMPLER_OPTIONS = ("tune", "draws", "auxiliary", "restarts", "replicas", "schedule")


def flag(option: str) -> str:
    """The command line's name for an option."""
    return "--feature" if option == "features" else "--" + option.replace("_", "-")


def require_whole_number(option: str, value: Any, least: int) -> None:
    """Refuse anything but None or an integer of `least` or more."""
    if value is not None and (not isinstance(value, Integral) or int(value) < least):
        raise InputError(f"{flag(option)} is {value!r}. Give a whole number, {least} or more.")


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The options that `fit` and `cross_validate` share. None leaves a choice to its default."""

    likelihood: str | Mapping[str, str] | None = None
    model: Any = None
    features: Sequence[str] = ()
    profile: bool = False
    block_prior: str | None = None
    curve: str | None = None
    degree_correction: bool | None = None
    bins: int | str | None = None
    protocol: str | None = None
    chains: int | None = None
    tune: int | None = None
    draws: int | None = None
    auxiliary: int | None = None
    restarts: int | None = None
    replicas: int | None = None
    schedule: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        features = [self.features] if isinstance(self.features, str) else self.features
        object.__setattr__(self, "features", tuple(dict.fromkeys(features)))
        if isinstance(self.model, str | os.PathLike):
            object.__setattr__(self, "model", ModelFile.read(Path(self.model)))
        for option, least in _LEAST.items():
            require_whole_number(option, getattr(self, option), least)
        if self.bins not in (None, "exact") and not (
            isinstance(self.bins, Integral) and int(self.bins) >= 2
        ):
            raise InputError(f"--bins is {self.bins!r}. Give a whole number, 2 or more, or exact.")
        for option, choices in _CHOICES.items():
            _require_choice(option, getattr(self, option), choices)
        by_graph = self.likelihood if isinstance(self.likelihood, Mapping) else None
        for family in by_graph.values() if by_graph is not None else [self.likelihood]:
            _require_choice("likelihood", family, LIKELIHOODS)
        if self.model is not None:
            self._refuse_with("--model", (*_FAMILY_OPTIONS, *_EXTENSION_OPTIONS, "protocol"))
        if self.protocol:
            self._refuse_with("--protocol paper", _EXTENSION_OPTIONS)

    def _check(self, connectome: Connectome) -> None:
        """Refuse options that do not suit this connectome."""
        if not isinstance(connectome, Connectome):
            raise InputError(
                f"Expected a Connectome, not a {type(connectome).__name__}. "
                "Make one with connectotype.read_connectome or connectotype.load_dataset."
            )
        if isinstance(self.likelihood, Mapping):
            for graph in self.likelihood:
                if graph not in connectome.graphs:
                    raise InputError(
                        f"--likelihood names the graph {graph!r}, but the graphs are "
                        f"{', '.join(connectome.graphs)}. Write GRAPH=NAME with one of those."
                    )
        for column in self.features:
            numeric_column(connectome, column)

    def suited_to(self, connectome: Connectome) -> Plan:
        """Check the plan, and fill in the default that depends on there being cells to name."""
        self._check(connectome)
        known = connectome.known_types
        partly_named = known is not None and pd.isna(known).any() and pd.notna(known).any()
        if partly_named and self.tune is None and not self.protocol:
            return dataclasses.replace(self, tune=TUNE_WITH_NAMES)
        return self

    @property
    def has_built_model(self) -> bool:
        """Whether `model` is a PyMC model, which holds its data already."""
        return hasattr(self.model, "logp")

    @property
    def n_chains(self) -> int:
        """Chains for each model."""
        return int(self.chains or (PAPER_CHAINS if self.protocol else DEFAULT_CHAINS))

    def settings(self) -> Settings:
        from connectotype.samplers.settings import Settings

        given = self._given(_SAMPLER_OPTIONS)
        if not self.protocol:
            return Settings(**given)
        from connectotype.samplers.schedule import geometric

        paper = Settings(
            tune=900,
            draws=100,
            auxiliary=10,
            search=False,
            split_merge=False,
            presence_first=False,
            restarts=0,
            replicas=1,
            schedule=geometric,
        )
        return dataclasses.replace(paper, **given)

    @contextmanager
    def model_warnings(self) -> Iterator[list[str]]:
        """Collect what this package and the user's model file warn of, for the run to keep."""
        texts: list[str] = []
        file = str(self.model.path) if isinstance(self.model, ModelFile) else None
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], filename: str, *rest: Any) -> None:
            ours = filename == file or Path(filename).is_relative_to(Path(__file__).parents[1])
            if not (ours and category is UserWarning):
                show(message, category, filename, *rest)
            elif str(message) not in texts:
                texts.append(str(message))

        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = collect  # type: ignore[assignment]
            yield texts

    def compile(self, connectome: Connectome) -> list[CompiledModel]:
        """The models whose chains are pooled: one, or one for each of the paper's settings."""
        import pymc as pm

        from connectotype.models import build_model
        from connectotype.models.compiled.model import compile_model

        options = self._given((*_FAMILY_OPTIONS, *_EXTENSION_OPTIONS))
        if self.protocol:
            from connectotype.models.ready.paper import paper_models

            models = paper_models(connectome, **options)
        elif self.model is None:
            models = [build_model(connectome, **options)]
        else:
            models = [self.model(connectome) if self._model_is_function() else self.model]
            if not isinstance(models[0], pm.Model):
                raise InputError(
                    f"{self._model_name()} gave a {type(models[0]).__name__}, not a PyMC model. "
                    "Declare it in `with pm.Model() as model:` and end with `return model`."
                )
        return [compile_model(model) for model in models]

    def describe(self) -> dict[str, Any]:
        """The plan in JSON's types, with the sampler's defaults filled in."""
        settings = self.settings()
        options = {name: getattr(self, name) for name in (*_FAMILY_OPTIONS, *_EXTENSION_OPTIONS)}
        options |= {"protocol": self.protocol, "chains": self.n_chains}
        options |= {
            each.name: getattr(settings, each.name) for each in dataclasses.fields(settings)
        }
        options["model"] = None if self.model is None else self._model_name()
        options["model_sha256"] = None if self.model is None else self._model_digest()
        return {name: _plain(value) for name, value in options.items()}

    def _given(self, options: Sequence[str]) -> dict[str, Any]:
        defaults = {each.name: each.default for each in dataclasses.fields(self)}
        return {
            option: getattr(self, option)
            for option in options
            if getattr(self, option) != defaults[option]
        }

    def _refuse_with(self, other: str, options: Sequence[str]) -> None:
        if clashes := ", ".join(map(flag, self._given(options))):
            raise InputError(
                f"{other} declares the model itself, so {clashes} would have no effect. "
                "Leave out one or the other."
            )

    def _model_is_function(self) -> bool:
        return callable(self.model) and not self.has_built_model

    def _model_name(self) -> str:
        return self.model.path.name if isinstance(self.model, ModelFile) else _name(self.model)

    def _model_digest(self) -> str:
        if isinstance(self.model, ModelFile):
            return hashlib.sha256(self.model.source).hexdigest()
        try:
            text = self.model.str_repr() if self.has_built_model else inspect.getsource(self.model)
        except (OSError, TypeError):
            text = self._model_name()
        return hashlib.sha256(text.encode()).hexdigest()


def _require_choice(option: str, value: Any, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag(option)} is {value!r}. Choose from: {', '.join(choices)}.")


def _name(thing: Any) -> str:
    if isinstance(thing, partial):
        arguments = [*map(repr, thing.args), *(f"{k}={v!r}" for k, v in thing.keywords.items())]
        return f"{_name(thing.func)}({', '.join(arguments)})"
    return getattr(thing, "__qualname__", type(thing).__name__)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, np.generic):
        return value.item()
    return _name(value) if callable(value) else value

"""`ModelSpec`: all that a fit was told or settled, as plain data that is stored with its run."""

from __future__ import annotations

import hashlib
import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np

from connectotype.datasets.columns import category_column, label_column, numeric_column
from connectotype.datasets.connectome import Connectome, require_connectome
from connectotype.datasets.origin import Reading
from connectotype.models.choices import (
    LIKELIHOODS,
    PAIRS,
    PARTNERS,
    BlockPrior,
    CurveShape,
    Protocol,
)
from connectotype.models.model_file import ModelFile
from connectotype.support.errors import InputError
from connectotype.support.options import flag, require_choice
from connectotype.wiring.binning import require_bins

if TYPE_CHECKING:
    import pymc as pm

_CHOICES = {"protocol": Protocol, "block_prior": BlockPrior, "curve": CurveShape}
_LEAST_RESOLUTION, _MOST_RESOLUTION = -30, 3
_PAPER_OPTIONS = ("protocol", "likelihood", "features", "profile")
_OF_PARTNERS_ALONE = ("places", "resolution")
_PARTNER_OPTIONS = (
    "likelihood",
    "features",
    "degree_correction",
    "within",
    "only",
    "neuropils",
    *_OF_PARTNERS_ALONE,
)
_NOT_OPTIONS = ("reading", "labels", "truth", "reference", "twins", "twin_column", "depth_axis")


class UnstoredModel(NamedTuple):
    """Stands for the user's own model in a run that was read back, since a run holds no code."""

    name: str
    sha256: str | None


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    """Up to `model`, the options of `fit` that decide the model. None leaves one to its default.

    A run's spec also has the `likelihood` and the `resolution` that its trials settled.

    Attributes
    ----------
    reading : Reading
        How the input was read.
    labels, truth, twin_column : str or None
        As for `fit`.
    reference : str or None
        What the run that lent its names was called.
    twins : bool
        Whether the prior draws twins together.
    depth_axis : tuple of float or None
        As for `build_model`, where a trial found layers.
    """

    likelihood: str | Mapping[str, str] | None = None
    features: Sequence[str] = ()
    profile: bool = False
    block_prior: str | None = None
    curve: str | None = None
    degree_correction: bool | None = None
    bins: int | str | None = None
    places: bool | None = None
    resolution: float | None = None
    within: Sequence[str] = ()
    only: str | None = None
    neuropils: bool | None = None
    protocol: str | None = None
    model: Any = None
    reading: Reading = field(default_factory=Reading)
    labels: str | None = None
    truth: str | None = None
    reference: str | None = None
    twins: bool = False
    twin_column: str | None = None
    depth_axis: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for option in ("features", "within"):
            columns = getattr(self, option)
            columns = [columns] if isinstance(columns, str) else columns
            object.__setattr__(self, option, tuple(dict.fromkeys(columns)))
        if self.depth_axis is not None:
            object.__setattr__(self, "depth_axis", tuple(self.depth_axis))
        if isinstance(self.model, str | os.PathLike):
            object.__setattr__(self, "model", ModelFile.read(Path(self.model)))

    def check(self, connectome: Connectome) -> None:
        """Refuse a user's options that clash, or that do not suit this connectome."""
        self._check_values()
        if self.model is not None:
            self._allow_only(["model"], "--model")
        if self.protocol:
            self._allow_only(_PAPER_OPTIONS, "--protocol paper")
        if self.likelihood == PARTNERS:
            self._allow_only(_PARTNER_OPTIONS, "--likelihood partners")
        for option in (flag(each) for each in ("within", "only") if getattr(self, each)):
            self._allow_only(_PARTNER_OPTIONS, f"{option} takes the model of partners and")
            if self.likelihood not in (None, PARTNERS):
                raise InputError(f"{option} takes the model of partners. Leave out --likelihood.")
        require_connectome(connectome)
        for graph in self.likelihood if isinstance(self.likelihood, Mapping) else ():
            if graph not in connectome.graphs:
                raise InputError(
                    f"--likelihood names the graph {graph!r}, but the graphs are "
                    f"{', '.join(connectome.graphs)}. Write GRAPH=NAME with one of those."
                )
        for column in self.within:
            label_column(connectome, column)
        for column in self.features:
            if self.protocol or category_column(connectome, column) is None:
                numeric_column(connectome, column)

    def _check_values(self) -> None:
        if (
            self.resolution is not None
            and not _LEAST_RESOLUTION <= self.resolution <= _MOST_RESOLUTION
        ):
            raise InputError(
                f"--resolution is {self.resolution}. Give a number from {_LEAST_RESOLUTION} to "
                f"{_MOST_RESOLUTION}, or leave it to be found by trial."
            )
        if self.bins is not None:
            require_bins("--bins", self.bins, least=2)
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) is not None:
                require_choice(flag(option), value, get_args(choices))
        by_graph = self.likelihood if isinstance(self.likelihood, Mapping) else None
        for family in by_graph.values() if by_graph is not None else [self.likelihood]:
            if family is not None:
                kinds = (PARTNERS, PAIRS) if by_graph is None else ()
                require_choice("--likelihood", family, (*LIKELIHOODS, *kinds))

    def _allow_only(self, options: Sequence[str], other: str) -> None:
        if clashes := ", ".join(flag(each) for each in self._given() if each not in options):
            raise InputError(
                f"{other} declares the model itself, so {clashes} would have no effect. "
                "Leave out one or the other."
            )

    def _given(self) -> dict[str, Any]:
        return {
            each.name: value
            for each in fields(self)
            if each.name in OPTIONS and (value := getattr(self, each.name)) != each.default
        }

    def kind(self, connectome: Connectome) -> str:
        """The kind of ready-made model to declare first. Where it is open, that is partners."""
        is_open = self.likelihood is None and set(self._given()) <= set(_PARTNER_OPTIONS)
        has_links = any(len(graph.pre) for graph in connectome.graphs.values())
        return (
            PARTNERS
            if self.likelihood == PARTNERS or self.within or self.only or (is_open and has_links)
            else PAIRS
        )

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the cell table that a ready-made model reads."""
        return (*self.features, *self.within, *filter(None, [self.twin_column]))

    @property
    def is_built(self) -> bool:
        """Whether `model` is a PyMC model, which holds its data already."""
        return hasattr(self.model, "logp")

    def declare(self, connectome: Connectome, **priors: Any) -> list[pm.Model]:
        """The models whose chains are pooled: one, or one for each of the paper's settings.

        `priors` are further keywords of `partner_model`, where that is the model.
        """
        import pymc as pm

        from connectotype.models.pairs.paper import paper_models
        from connectotype.models.pairs.ready_made import build_model
        from connectotype.models.partners.ready_made import partner_model
        from connectotype.models.partners.traits import neuropil_traits

        options = self._given()
        if self.likelihood in (PARTNERS, PAIRS):
            del options["likelihood"]
        if options.pop("only", None):
            options["places"] = False  # Some cells' links alone give no map of the tissue.
        if self.kind(connectome) == PARTNERS:
            return [partner_model(connectome, **options | priors)]
        options = {k: value for k, value in options.items() if k not in _OF_PARTNERS_ALONE}
        if options.pop("protocol", None):
            return paper_models(connectome, **options)
        if self.model is None:
            regions = connectome.neuropils if options.pop("neuropils", True) else None
            with build_model(connectome, depth_axis=self.depth_axis, **options) as ready_made:
                if regions is not None:
                    neuropil_traits(regions, ready_made["types"])
            return [ready_made]
        model = self.model(connectome) if callable(self.model) and not self.is_built else self.model
        if not isinstance(model, pm.Model):
            raise InputError(
                f"{name_of(self.model)} gave a {type(model).__name__}, not a PyMC model. "
                "Declare it in `with pm.Model() as model:` and end with `return model`."
            )
        return [model]

    def model_digest(self) -> str | None:
        """A SHA-256 of the source of the user's own model, if it has any."""
        if self.model is None or self.is_built:
            return None
        if isinstance(self.model, UnstoredModel):
            return self.model.sha256
        if isinstance(self.model, ModelFile):
            return hashlib.sha256(self.model.source).hexdigest()
        try:
            text = inspect.getsource(self.model)
        except (OSError, TypeError):
            text = name_of(self.model)
        return hashlib.sha256(text.encode()).hexdigest()

    def options(self) -> dict[str, Any]:
        """The options of `fit`, in JSON's types."""
        model = None if self.model is None else name_of(self.model)
        options = {name: as_json(getattr(self, name)) for name in OPTIONS if name != "model"}
        return options | {"model": model, "model_sha256": self.model_digest()}

    def to_json(self) -> dict[str, Any]:
        others = {name: as_json(getattr(self, name)) for name in _NOT_OPTIONS}
        return self.options() | others | {"reading": asdict(self.reading)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> ModelSpec:
        """Keys that are none of a spec's are passed over."""
        values = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        if values.get("model") is not None:
            values["model"] = UnstoredModel(stored["model"], stored.get("model_sha256"))
        values["reading"] = Reading(**stored.get("reading", {}))
        return cls(**values)


OPTIONS = tuple(each.name for each in fields(ModelSpec) if each.name not in _NOT_OPTIONS)


def as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value


def name_of(thing: Any) -> str:
    """What a model or a function is called in messages and in summary.json."""
    if isinstance(thing, UnstoredModel):
        return thing.name
    if isinstance(thing, ModelFile):
        return thing.path.name
    if isinstance(thing, partial):
        arguments = [*map(repr, thing.args), *(f"{k}={v!r}" for k, v in thing.keywords.items())]
        return f"{name_of(thing.func)}({', '.join(arguments)})"
    return getattr(thing, "__qualname__", type(thing).__name__)

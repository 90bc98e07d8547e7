"""Which model to fit: a ready-made one, the paper's, or the user's own."""

from __future__ import annotations

import hashlib
import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from connectotype.datasets import category_column, label_column, numeric_column
from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import (
    LIKELIHOODS,
    PAIRS,
    PARTNERS,
    BlockPrior,
    CurveShape,
    Protocol,
)
from connectotype.models.partners.terms import PartnerTerm
from connectotype.runs.model_file import ModelFile
from connectotype.support.errors import InputError
from connectotype.support.options import flag, require_choice
from connectotype.wiring.binning import require_bins

if TYPE_CHECKING:
    import pymc as pm

    from connectotype.models.compiled.model import CompiledModel

_CHOICES = {"protocol": Protocol, "block_prior": BlockPrior, "curve": CurveShape}
_MOST_RESOLUTION = 3
_PAPER_OPTIONS = ("protocol", "likelihood", "features", "profile")
_OF_PARTNERS_ALONE = ("places", "resolution", "neuropils")
_PARTNER_OPTIONS = (
    "likelihood",
    "features",
    "degree_correction",
    "within",
    "only",
    *_OF_PARTNERS_ALONE,
)
#: The column that marks the cells of `only`, in the connectome that the model sees.
CHOSEN = "chosen by --only"


@dataclass(frozen=True, kw_only=True)
class ModelChoice:
    """The options of `fit` that decide the model. None leaves a choice to its default."""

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

    def __post_init__(self) -> None:
        for option in ("features", "within"):
            columns = getattr(self, option)
            columns = [columns] if isinstance(columns, str) else columns
            object.__setattr__(self, option, tuple(dict.fromkeys(columns)))
        if isinstance(self.model, str | os.PathLike):
            object.__setattr__(self, "model", ModelFile.read(Path(self.model)))
        if self.resolution is not None and not 0 <= self.resolution <= _MOST_RESOLUTION:
            raise InputError(
                f"--resolution is {self.resolution}. Give a number from 0 to {_MOST_RESOLUTION}, "
                "or leave it to be found by trial."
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

    def kind(self, connectome: Connectome) -> str:
        """The kind of ready-made model to declare first. Where it is open, that is partners."""
        is_open = self.likelihood is None and set(self._given()) <= set(_PARTNER_OPTIONS)
        has_links = any(len(graph.pre) for graph in connectome.graphs.values())
        return (
            PARTNERS
            if self.likelihood == PARTNERS or self.within or self.only or (is_open and has_links)
            else PAIRS
        )

    def check(self, connectome: Connectome) -> None:
        """Refuse options that do not suit this connectome."""
        require_connectome(connectome)
        if isinstance(self.likelihood, Mapping):
            for graph in self.likelihood:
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

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the cell table that a ready-made model reads."""
        return (*self.features, *self.within)

    @property
    def is_built(self) -> bool:
        """Whether `model` is a PyMC model, which holds its data already."""
        return hasattr(self.model, "logp")

    def declare(self, connectome: Connectome) -> list[pm.Model]:
        """The models whose chains are pooled: one, or one for each of the paper's settings."""
        import pymc as pm

        from connectotype.models.pairs.paper import paper_models
        from connectotype.models.pairs.ready_made import build_model
        from connectotype.models.partners.ready_made import partner_model

        options = self._given()
        if self.likelihood in (PARTNERS, PAIRS):
            del options["likelihood"]
        if options.pop("only", None):
            # Closed names say nothing of how likely a new type is, or of what a cell resembles.
            options |= {"new_type_cost": 0, "resemblance": 0, "places": False}
            options["within"] = (*self.within, CHOSEN)
        if self.kind(connectome) == PARTNERS:
            return [partner_model(connectome, **options)]
        options = {k: value for k, value in options.items() if k not in _OF_PARTNERS_ALONE}
        if options.pop("protocol", None):
            return paper_models(connectome, **options)
        if self.model is None:
            return [build_model(connectome, **options)]
        model = self.model(connectome) if callable(self.model) and not self.is_built else self.model
        if not isinstance(model, pm.Model):
            raise InputError(
                f"{name_of(self.model)} gave a {type(model).__name__}, not a PyMC model. "
                "Declare it in `with pm.Model() as model:` and end with `return model`."
            )
        return [model]

    def compile(self, connectome: Connectome) -> list[CompiledModel]:
        """What `declare` gives, ready for chains."""
        from connectotype.models.compiled.model import compile_model

        return [compile_model(model) for model in self.declare(connectome)]

    @contextmanager
    def collect_warnings(self) -> Iterator[list[str]]:
        """Collect what this package and the user's model file warn of, for the run to keep."""
        import pymc  # noqa: F401 (it changes the filters as it loads)
        import pytensor

        texts: list[str] = []
        file = str(self.model.path) if isinstance(self.model, ModelFile) else None
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], filename: str, *rest: Any) -> None:
            ours = filename == file or Path(filename).is_relative_to(Path(__file__).parents[1])
            if not (ours and category is UserWarning):
                show(message, category, filename, *rest)
            elif str(message) not in texts:
                texts.append(str(message))

        # PyTensor notes where each variable was made, which helps only in the user's own model.
        frames = 0 if self.model is None else pytensor.config.traceback__limit
        with warnings.catch_warnings(), pytensor.config.change_flags(traceback__limit=frames):
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = collect  # type: ignore[assignment]
            yield texts

    def digest(self) -> str | None:
        """A SHA-256 of the source of the user's own model, if it has any."""
        if self.model is None or self.is_built:
            return None
        if isinstance(self.model, ModelFile):
            return hashlib.sha256(self.model.source).hexdigest()
        try:
            text = inspect.getsource(self.model)
        except (OSError, TypeError):
            text = name_of(self.model)
        return hashlib.sha256(text.encode()).hexdigest()

    def _given(self) -> dict[str, Any]:
        options = vars(self)
        return {f.name: options[f.name] for f in fields(self) if options[f.name] != f.default}

    def _allow_only(self, options: Sequence[str], other: str) -> None:
        if clashes := ", ".join(flag(each) for each in self._given() if each not in options):
            raise InputError(
                f"{other} declares the model itself, so {clashes} would have no effect. "
                "Leave out one or the other."
            )


@dataclass(frozen=True)
class ChosenModels:
    """A choice's models for one connectome, compiled when first needed and then only once."""

    choice: ModelChoice
    connectome: Connectome

    @cached_property
    def _declared(self) -> tuple[list[pm.Model], list[str]]:
        with self.choice.collect_warnings() as texts:
            return self.choice.declare(self.connectome), texts

    @cached_property
    def compiled(self) -> tuple[list[CompiledModel], list[str]]:
        """The models, and the warnings that declaring them gave."""
        declared, texts = self._declared
        with self.choice.collect_warnings() as later:
            return [self._compile(each) for each in declared], [*texts, *later]

    @property
    def tiled(self) -> np.ndarray:
        """(cell,): whether it lies in a sheet, by the places of the one model of partners."""
        from connectotype.models.declaration import find_declaration

        places = find_declaration(self._declared[0][0]).places
        if places.learned is None:
            return np.full(self.connectome.n_cells, places.precise)
        return ~np.isnan(places.learned[:, 0])

    def extended(self, declare: Callable[[Any], object]) -> CompiledModel:
        """The one ready-made model, once `declare` has added to it. That is given its types."""
        (model,), _ = self._declared
        with model:
            declare(model["types"])
        return self._compile(model)

    def _compile(self, model: pm.Model) -> CompiledModel:
        from connectotype.models.compiled.model import compile_model
        from connectotype.wiring.labels import cells_to_hold_out
        from connectotype.wiring.linkage import first_groups

        compiled = compile_model(model)
        if self.choice.only:
            return replace(compiled, start=first_groups(self.connectome, compiled.known))
        return replace(compiled, held_out=cells_to_hold_out(compiled.known))

    @property
    def kind(self) -> str:
        if self.choice.model is None:
            return self.choice.kind(self.connectome)
        return self.compiled[0][0].kind

    @property
    def asks_for_trial(self) -> bool:
        """Whether the user's own model leaves the bonus of every `Partners` open."""
        if self.choice.model is None:
            return False
        graphs = [each for each in self.compiled[0][0].integrated if isinstance(each, PartnerTerm)]
        return bool(graphs) and all(each.bonus_is_open for each in graphs)

    def digest(self) -> str | None:
        """A SHA-256 of what the user's own model declares, which its source may not show."""
        if self.choice.model is None:
            return None
        from connectotype.models.compiled.digest import model_digest

        (model,), _ = self.compiled
        return model_digest(model)


def require_connectome(given: object) -> None:
    if not isinstance(given, Connectome):
        raise InputError(
            f"Expected a Connectome, not a {type(given).__name__}. "
            "Make one with connectotype.read_connectome or connectotype.load_dataset."
        )


def name_of(thing: Any) -> str:
    """What a model or a function is called in messages and in summary.json."""
    if isinstance(thing, ModelFile):
        return thing.path.name
    if isinstance(thing, partial):
        arguments = [*map(repr, thing.args), *(f"{k}={v!r}" for k, v in thing.keywords.items())]
        return f"{name_of(thing.func)}({', '.join(arguments)})"
    return getattr(thing, "__qualname__", type(thing).__name__)

"""A spec's models for one connectome, with any cells held, ready for chains."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.datasets.connectome import Connectome
from connectotype.models.model_file import ModelFile
from connectotype.models.partners.terms import PartnerTerm
from connectotype.models.spec import ModelSpec

if TYPE_CHECKING:
    import pymc as pm

    from connectotype.models.compiled.model import CompiledModel

# So narrow that no type has cells on both sides of a limit.
_LIMIT_SPREAD = 0.01


@dataclass(frozen=True, eq=False)
class Held:
    """The cells that keep their types while the others are sampled.

    Attributes
    ----------
    types : (cell,) object array
        The name of each held cell's type, and None for a free cell.
    open : (cell,) bool array or None
        The free cells, and the held ones whose types they may join. None closes no type.
    priors : mapping
        Keywords of `partner_model` that suit this step.
    are_labels : bool or (cell,) bool array
        Which held types are labels, some of which a fit may hold out to test its naming.
    """

    types: np.ndarray
    open: np.ndarray | None = None
    priors: Mapping[str, float] = field(default_factory=dict)
    are_labels: np.ndarray | bool = False


@dataclass(frozen=True, eq=False)
class DeclaredModels:
    """They are declared and compiled when first needed, and then only once."""

    spec: ModelSpec
    data: Connectome
    held: Held | None = None

    @cached_property
    def connectome(self) -> Connectome:
        """As `CRP` is given it, which holds a cell by knowing its type."""
        return self.data if self.held is None else replace(self.data, known_types=self.held.types)

    @cached_property
    def _declared(self) -> tuple[list[pm.Model], list[str]]:
        # A held type cannot drift from its cells, which is what `Resemblance` prevents.
        priors = {} if self.held is None else {"resemblance": 0, **self.held.priors}
        with _collecting_warnings(self.spec) as texts:
            models = self.spec.declare(self.connectome, **priors)
            if self.held is not None and self.held.open is not None:
                _extend(models, partial(_close_types, self.held.open))
        return models, texts

    @cached_property
    def compiled(self) -> tuple[list[CompiledModel], list[str]]:
        """The models, and the warnings that declaring them gave."""
        declared, texts = self._declared
        with _collecting_warnings(self.spec) as later:
            return [self._compile(each) for each in declared], [*texts, *later]

    @property
    def models(self) -> list[pm.Model]:
        return self._declared[0]

    @property
    def tiled(self) -> np.ndarray:
        """(cell,): whether it lies in a sheet, by the places of the one model of partners."""
        from connectotype.models.declaration import find_declaration

        places = find_declaration(self._declared[0][0]).places
        if places.learned is None:
            return np.full(self.connectome.n_cells, places.precise)
        return ~np.isnan(places.learned[:, 0])

    def extended(self, declare: Callable[[Any], object]) -> CompiledModel:
        """The one model, once `declare` has added to it. That is given its types."""
        (model,), _ = self._declared
        _extend([model], declare)
        return self._compile(model)

    def _compile(self, model: pm.Model) -> CompiledModel:
        from connectotype.models.compiled.model import compile_model
        from connectotype.wiring.labels import cells_to_hold_out

        compiled = compile_model(model)
        if self.spec.model is not None and self.spec.resolution is not None:
            compiled = compiled.with_bonus(self.spec.resolution)
        labels = compiled.known
        if self.held is not None:
            labels = np.where(self.held.are_labels, labels, -1)
        return replace(compiled, held_out=cells_to_hold_out(labels))

    @property
    def kind(self) -> str:
        if self.spec.model is None:
            return self.spec.kind(self.connectome)
        return self.compiled[0][0].kind

    @property
    def asks_for_trial(self) -> bool:
        """Whether the user's own model leaves the bonus of every `Partners` open."""
        if self.spec.model is None:
            return False
        graphs = [each for each in self.compiled[0][0].integrated if isinstance(each, PartnerTerm)]
        return bool(graphs) and all(each.bonus_is_open for each in graphs)

    def digest(self) -> str | None:
        """A SHA-256 of what the user's own model declares, which its source may not show."""
        if self.spec.model is None:
            return None
        from connectotype.models.compiled.digest import model_digest

        (model,), _ = self.compiled
        return model_digest(model)


def _extend(models: list[pm.Model], declare: Callable[[Any], object]) -> None:
    from connectotype.models.declaration import find_declaration

    for model in models:
        with model:
            declare(find_declaration(model).types)


def _close_types(is_open: np.ndarray, types: Any) -> None:
    """Let no type have both cells that are marked and cells that are not."""
    import pymc as pm

    from connectotype.models.declaration import declaration_of
    from connectotype.models.names import TYPES
    from connectotype.models.pairs.likelihoods import Feature
    from connectotype.models.partners.priors import Within
    from connectotype.models.priors import Grid

    if declaration_of(types).integrated:
        Within(is_open, types=types)
    else:
        marked = Grid("is_open", [0.0, 1.0], dims=TYPES)
        law = partial(pm.Normal.dist, sigma=_LIMIT_SPREAD)
        Feature("open", law, marked, types=types, observed=is_open.astype(float))


@contextmanager
def _collecting_warnings(spec: ModelSpec) -> Iterator[list[str]]:
    """Collect what this package and the user's model file warn of, for the run to keep."""
    import pymc  # noqa: F401  (It changes the filters as it loads.)
    import pytensor

    texts: list[str] = []
    file = str(spec.model.path) if isinstance(spec.model, ModelFile) else None
    show = warnings.showwarning

    def collect(message: Any, category: type[Warning], filename: str, *rest: Any) -> None:
        ours = filename == file or Path(filename).is_relative_to(Path(__file__).parents[1])
        if not (ours and category is UserWarning):
            show(message, category, filename, *rest)
        elif str(message) not in texts:
            texts.append(str(message))

    # PyTensor notes where each variable was made, which helps only in the user's own model.
    frames = 0 if spec.model is None else pytensor.config.traceback__limit
    with warnings.catch_warnings(), pytensor.config.change_flags(traceback__limit=frames):
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield texts

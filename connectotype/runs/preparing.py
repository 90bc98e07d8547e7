"""The first step of a fit: from its input and options to a checked task."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectotype import __version__
from connectotype.annotate.labels import Labels, exempt_types_notes, read_labels
from connectotype.annotate.references import Reference, join
from connectotype.annotate.truth import withhold_truth
from connectotype.annotate.twins import given_twins
from connectotype.datasets.columns import chosen_by
from connectotype.datasets.connectome import Connectome, require_connectome
from connectotype.datasets.reading import read_scores
from connectotype.models.declared import DeclaredModels, Held
from connectotype.models.spec import ModelSpec
from connectotype.runs.folder import data_digest, schedule_digest
from connectotype.runs.plan import Plan, make_plan
from connectotype.runs.provenance import reading_of
from connectotype.runs.run import RunLike, as_run
from connectotype.runs.subset import CellSubset, as_text
from connectotype.support.errors import InputError
from connectotype.wiring.profiles import indicator


@dataclass(frozen=True, eq=False)
class Task:
    """What a fit is to do. Its costly parts are made when they are first needed.

    The connectome to type is that of the `labels`, and the `declared` models may have more cells
    after its own. `cells` is the user's table, with any column of `truth`. It is only stored.
    """

    asked: Plan
    labels: Labels
    reference: Reference | None
    chosen: np.ndarray | None
    truth: pd.Series | None
    cells: pd.DataFrame
    model: Any
    seeds: np.ndarray | None

    @property
    def spec(self) -> ModelSpec:
        return self.asked.spec

    @cached_property
    def subset(self) -> CellSubset | None:
        if self.chosen is None:
            return None
        whole = self.labels.connectome
        held = np.full(whole.n_cells, None) if whole.known_types is None else whole.known_types
        return CellSubset(self.spec, whole, Held(held, are_labels=True), self.chosen)

    @cached_property
    def declared(self) -> DeclaredModels:
        if self.subset is not None:
            return self.subset.declared
        own, reference = self.labels.connectome, self.reference
        modelled = join(own, reference) if reference and reference.joins else own
        return DeclaredModels(self.spec, modelled)

    @cached_property
    def plan(self) -> Plan:
        return self.asked.for_models(self.declared)

    @cached_property
    def notes(self) -> list[str]:
        connectome = self.labels.connectome
        return exempt_types_notes(connectome, connectome.known_types, self.spec.within)

    def identity(self, seed: int | None) -> dict[str, Any]:
        """All that decides the result."""
        modelled = self.declared.connectome
        columns = self.spec.columns if self.spec.model is None else list(map(str, modelled.cells))
        identity = {
            "seed": None if seed is None else int(seed),
            "settings": self.plan.describe(),
            "data_sha256": data_digest(modelled, columns),
            "schedule_sha256": schedule_digest(self.plan.settings),
            "version": __version__,
            "declared_sha256": self.declared.digest(),
        }
        if self.reference and not self.reference.joins:
            identity["reference_sha256"] = data_digest(self.reference.connectome, ())
        return identity


def prepare(
    connectome: Connectome,
    options: Mapping[str, Any],
    reference: RunLike | None,
    similarity: Any = None,
    *,
    labels: str | None,
    truth: str | None,
    twin_column: str | None = None,
) -> Task:
    """Refuse what cannot be used, before PyMC is loaded. `options` are those of `make_plan`."""
    require_connectome(connectome)
    options, source, name = dict(options), None, None
    if options["only"] is not None:
        options["only"] = as_text(options["only"])
    if reference is not None:
        if options["only"] is not None:
            raise InputError("--only types cells within one connectome. Leave out --reference.")
        earlier = as_run(reference).typed
        source = Reference.of(earlier.trace, earlier.types, connectome)
        options["likelihood"] = source.likelihood(options["likelihood"], options["model"])
        name = Path(earlier.folder or "an earlier run").resolve().name
        if similarity is not None:
            connectome, source = _with_shapes(connectome, source, similarity)
    elif similarity is not None:
        raise InputError("Without a reference, give similarity to `read_connectome`.")
    given = read_labels(connectome, labels)
    plan = make_plan(given.connectome, **options).settled(
        reading=reading_of(connectome),
        labels=labels,
        truth=truth,
        reference=name,
        twin_column=twin_column,
    )
    chosen = None if plan.spec.only is None else chosen_by(connectome, plan.spec.only)
    shown, true_types = withhold_truth(given.connectome, truth, plan.spec.columns)
    if true_types is not None and chosen is not None:
        true_types = true_types.where(chosen, None)
    given = given._replace(connectome=shown)
    seeds = given_twins(connectome, twin_column)
    return Task(plan, given, source, chosen, true_types, connectome.cells, options["model"], seeds)


def _with_shapes(
    connectome: Connectome, reference: Reference, source: Any
) -> tuple[Connectome, Reference]:
    """Scores among the input's cells go to it, and those across to the reference."""
    own, theirs = connectome.cells.index, reference.connectome.cells.index
    # An id that both have is the input's.
    apart, notes = np.flatnonzero(~theirs.isin(own)), list(connectome.notes)
    ranks = read_scores(source, own.append(theirs[apart]), connectome.reading, notes)
    rows = np.append(np.arange(len(own)), np.full(len(apart), -1))
    within, across = ranks.renumbered(rows, len(own)), ranks.to_sparse()[: len(own), len(own) :]
    shapes = across @ indicator(apart, len(theirs))
    notes += ["No score of --similarity is between the input and the reference."] * (not shapes.nnz)
    similarity = within if len(within.pre) else connectome.similarity
    return (
        replace(connectome, similarity=similarity, notes=tuple(notes)),
        replace(reference, shapes=shapes if shapes.nnz else None),
    )

"""The cells that a step types, and the part of the connectome that its model sees."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.analysis.wording import counted
from connectotype.annotate.assignments import Assignments, renumbered
from connectotype.annotate.untyped import untyped_name
from connectotype.datasets import Connectome
from connectotype.models.declared import DeclaredModels, Held
from connectotype.models.spec import ModelSpec
from connectotype.runs.traces import retyped
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    from connectotype.runs.sampling import Sampled

Only = str | Mapping[str, str | Sequence[str]]
#: Closed names say nothing of how likely a new type is.
PRIORS_OF_CHOSEN = {"new_type_cost": 0.0}


def as_text(only: Only) -> str:
    """As the flag is written."""
    if isinstance(only, str):
        return only
    if len(only) != 1:
        raise InputError(f"only names {len(only)} columns. Give one, with its values.")
    ((column, values),) = only.items()
    return f"{column}={','.join(map(str, np.atleast_1d(values)))}"


def touching(connectome: Connectome, cells: np.ndarray) -> Connectome:
    """All cells, with only the links of those marked."""
    graphs = {
        name: graph.with_links(cells[graph.pre] | cells[graph.post])
        for name, graph in connectome.graphs.items()
    }
    return replace(connectome, graphs=graphs)


@dataclass(frozen=True, eq=False)
class CellSubset:
    """The cells of `whole` that are not `held`, and that `spec.only` has `chosen`.

    Under `only` the model sees just the chosen cells' links, with the partners at their far ends.
    """

    spec: ModelSpec
    whole: Connectome
    held: Held
    chosen: np.ndarray | None = None

    @cached_property
    def _names(self) -> pd.Series:
        return pd.Series(self.held.types, range(self.whole.n_cells), dtype=object)

    @cached_property
    def _inside(self) -> np.ndarray:
        """The chosen cells, and the others that share a held type with one of them."""
        assert self.chosen is not None
        return self.chosen | self._names.isin(self._names[self.chosen].dropna()).to_numpy()

    @cached_property
    def _untyped(self) -> str:
        return untyped_name(self._names.dropna().unique())

    @cached_property
    def rows(self) -> np.ndarray:
        """Those of the cells that the model sees."""
        if self.chosen is None:
            return np.arange(self.whole.n_cells)
        return np.flatnonzero(self._inside | (touching(self.whole, self._inside).degrees > 0))

    @cached_property
    def declared(self) -> DeclaredModels:
        if self.chosen is None:
            return DeclaredModels(self.spec, self.whole, self.held)
        groups, blank = self._names.to_numpy(object, na_value=None, copy=True), self._names.isna()
        if (guessed := blank.to_numpy() & ~self.chosen)[self.rows].any():
            groups[guessed] = self._guessed_groups()[guessed]
        is_open = self._inside if self.held.open is None else self.held.open
        tested = (self.chosen & ~blank.to_numpy() & self.held.are_labels)[self.rows]
        priors = {**self.held.priors, **PRIORS_OF_CHOSEN}
        held = Held(groups[self.rows], is_open[self.rows], priors, tested)
        return DeclaredModels(self.spec, touching(self.whole, self._inside).subset(self.rows), held)

    def _guessed_groups(self) -> np.ndarray:
        """For evidence alone: the closed name that a partner resembles, or its coarse cluster."""
        from connectotype.wiring.places import adjacency
        from connectotype.wiring.profiles import coarse_clusters, log_degrees
        from connectotype.wiring.resemblance import resemblances

        around = touching(self.whole, np.isin(np.arange(self.whole.n_cells), self.rows))
        # Groups are part of the model, so they do not follow the sampler's seed.
        rng, views, animal = np.random.default_rng(0), adjacency(around), around.animal_numbers
        clusters = coarse_clusters(views, log_degrees(views, animal), rng)
        words = [f"{self._untyped} {each}" for each in range(clusters.max() + 1)]
        groups = np.array(words, object)[clusters]
        known, names = pd.factorize(self._names.mask(self._inside))
        if len(names):
            nearest = resemblances(views, animal, known, 1, rng)[0][:, 0]
            groups[nearest >= 0] = names[nearest[nearest >= 0]]
        return groups

    def widen(self, sampled: Sampled, assignments: Assignments) -> tuple[Any, Assignments]:
        """The trace and the types of the modelled cells, as those of all cells."""
        if self.chosen is None:
            return sampled.trace, assignments
        posterior = sampled.posterior
        known, names = pd.factorize(self._names, sort=True)
        free, untyped = (self.chosen & (known < 0))[self.rows], ~self.chosen & (known < 0)
        # The held types come first, then the one type of the untyped cells, then the new types.
        slots = names.get_indexer(pd.Index(posterior.known_names, dtype=object))
        slots = np.append(slots, len(names) + untyped.any() + np.arange(posterior.types.max() + 1))
        types = np.tile(np.where(known < 0, len(names), known), (*posterior.types.shape[:2], 1))
        types[..., self.rows[free]] = slots[posterior.types[..., free]]

        found = assignments.table[free].drop(
            columns=["known_type", "known_type_probability"], errors="ignore"
        )
        found = renumbered(found, set(names), ~found["type"].isin(names).to_numpy())
        table = found.reindex(self.whole.cells.index.rename("cell_id"))
        others, held = (
            table["type"].isna().to_numpy(),
            self._names.fillna(self._untyped).to_numpy(),
        )
        past = found["best_chain_type"].max() + 1 if len(found) else 1
        table = table.assign(
            type=np.where(others, held, table["type"]),
            confidence=np.where(others, known >= 0, table["confidence"]),
            support=np.where(others, known >= 0, table["support"]),
            runner_up=table["runner_up"].fillna(""),
            runner_up_confidence=table["runner_up_confidence"].fillna(0.0),
            best_chain_type=np.where(
                others, past + pd.factorize(held)[0], table["best_chain_type"]
            ).astype(np.int64),
            chosen=self.chosen,
        )
        trace = retyped(
            posterior, replace(self.whole, known_types=self.held.types), types, list(names), None
        )
        return trace, replace(assignments, table=table)


def describe_choice(table: pd.DataFrame, labelled: np.ndarray) -> list[str]:
    """Notes on a table of types that has the column ``chosen``."""
    chosen = table["chosen"].to_numpy(bool)
    notes = [
        f"--only chose {counted(int(chosen.sum()), 'cell')}, in "
        f"{counted(table['type'][chosen].nunique(), 'type')}."
    ]
    if len(untyped := table["type"][~chosen & ~labelled]):
        notes.append(
            f"The type {untyped.iloc[0]!r} stands for {counted(len(untyped), 'cell')} outside "
            "--only and without a label. They served as evidence, in rough groups."
        )
    return notes

"""`fit --only`: type some cells on their own links, with all other cells as evidence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype.analysis.wording import counted, nearest_names
from connectotype.datasets import Connectome, label_column
from connectotype.runs.model_choice import CHOSEN
from connectotype.runs.naming.tables import Reported, renumbered
from connectotype.runs.retyping import retyped
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

Only = str | Mapping[str, str | Sequence[str]]


def as_text(only: Only) -> str:
    """As the flag is written."""
    if isinstance(only, str):
        return only
    if len(only) != 1:
        raise InputError(f"only names {len(only)} columns. Give one, with its values.")
    ((column, values),) = only.items()
    return f"{column}={','.join(map(str, np.atleast_1d(values)))}"


def chosen_by(connectome: Connectome, only: str) -> np.ndarray:
    column, _, wanted = (each.strip() for each in only.partition("="))
    if not column or not wanted.strip(", "):
        raise InputError(f"--only is {only!r}. Write COLUMN=A,B, such as super_class=descending.")
    held = pd.Series(label_column(connectome, column, blank_labels=()))
    present = set(held.dropna())
    # A value may hold a comma itself.
    values = {wanted} if wanted in present else {each.strip() for each in wanted.split(",")} - {""}
    for value in sorted(values - present):
        nearest = f"The nearest are {nearest_names(value, present)}" if present else "It is blank"
        raise InputError(f"--only: no cell has {value!r} in the column {column!r}. {nearest}.")
    chosen = held.isin(values).to_numpy()
    if not connectome.degrees[chosen].any():
        raise InputError(f"--only {only!r} chooses no cell that has a link. Choose other cells.")
    return chosen


def touching(connectome: Connectome, cells: np.ndarray) -> Connectome:
    """All cells, with only the links of those marked."""
    graphs = {}
    for name, graph in connectome.graphs.items():
        kept = cells[graph.pre] | cells[graph.post]
        graphs[name] = replace(
            graph, pre=graph.pre[kept], post=graph.post[kept], values=graph.values[kept]
        )
    return replace(connectome, graphs=graphs)


@dataclass(frozen=True, eq=False)
class Focus:
    """The `chosen` cells of a connectome, with their links and the partners at the far ends."""

    whole: Connectome
    chosen: np.ndarray

    @cached_property
    def _labels(self) -> pd.Series:
        return pd.Series(self.whole.known_types, range(self.whole.n_cells), dtype=object)

    @cached_property
    def _inside(self) -> np.ndarray:
        """The chosen cells, and the others that share a label with one of them."""
        return self.chosen | self._labels.isin(self._labels[self.chosen].dropna()).to_numpy()

    @cached_property
    def _untyped(self) -> str:
        """The type of the cells that are neither chosen nor labelled."""
        name, taken = "untyped", {str(each).casefold() for each in self._labels.dropna().unique()}
        while any(each.startswith(name) for each in taken):
            name = f"still-{name}"
        return name

    @cached_property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self._inside | (touching(self.whole, self._inside).degrees > 0))

    @cached_property
    def local(self) -> Connectome:
        """What the model sees. Every cell but the chosen ones is held in a group."""
        groups, blank = self._labels.to_numpy(object, na_value=None, copy=True), self._labels.isna()
        if (guessed := blank.to_numpy() & ~self.chosen)[self.rows].any():
            groups[guessed] = self._guessed_groups()[guessed]
        cells = self.whole.cells.assign(**{CHOSEN: np.where(self._inside, "yes", "no")})
        near = replace(touching(self.whole, self._inside), known_types=groups, cells=cells)
        return near.subset(self.rows)

    def _guessed_groups(self) -> np.ndarray:
        """For evidence alone: the closed name that a partner resembles, or else its rough role."""
        from connectotype.wiring.places import adjacency
        from connectotype.wiring.profiles import coarse_clusters, log_degrees
        from connectotype.wiring.resemblance import resemblances

        around = touching(self.whole, np.isin(np.arange(self.whole.n_cells), self.rows))
        # Groups are part of the model, so they do not follow the sampler's seed.
        rng, views, animal = np.random.default_rng(0), adjacency(around), around.animal_numbers
        role = coarse_clusters(views, log_degrees(views, animal), rng)
        groups = np.array([f"{self._untyped} {each}" for each in range(role.max() + 1)], object)[
            role
        ]
        known, names = pd.factorize(self._labels.mask(self._inside))
        if len(names):
            nearest = resemblances(views, animal, known, 1, rng)[0][:, 0]
            groups[nearest >= 0] = names[nearest[nearest >= 0]]
        return groups

    def widened(self, draws: Posterior, reported: Reported) -> tuple[Any, Reported]:
        """The trace and the types of the local cells, as those of all cells."""
        known, names = pd.factorize(self._labels, sort=True)
        free, untyped = (self.chosen & (known < 0))[self.rows], ~self.chosen & (known < 0)
        # The labels come first, then the one type of the untyped cells, then the new types.
        slots = names.get_indexer(pd.Index(draws.known_names, dtype=object))
        slots = np.append(slots, len(names) + untyped.any() + np.arange(draws.types.max() + 1))
        types = np.tile(np.where(known < 0, len(names), known), (*draws.types.shape[:2], 1))
        types[..., self.rows[free]] = slots[draws.types[..., free]]

        found = reported.table[free].drop(
            columns=["known_type", "known_type_probability"], errors="ignore"
        )
        found = renumbered(found, set(names), ~found["type"].isin(names).to_numpy())
        table = found.reindex(self.whole.cells.index.rename("cell_id"))
        others, held = (
            table["type"].isna().to_numpy(),
            self._labels.fillna(self._untyped).to_numpy(),
        )
        past = found["best_chain_type"].max() + 1 if len(found) else 1
        table = table.assign(
            type=np.where(others, held, table["type"]),
            confidence=np.where(others, known >= 0, table["confidence"]),
            runner_up=table["runner_up"].fillna(""),
            runner_up_confidence=table["runner_up_confidence"].fillna(0.0),
            best_chain_type=np.where(
                others, past + pd.factorize(held)[0], table["best_chain_type"]
            ).astype(np.int64),
            chosen=self.chosen,
        )
        notes = [
            f"--only chose {counted(int(self.chosen.sum()), 'cell')}, in "
            f"{counted(table['type'][self.chosen].nunique(), 'type')}."
        ]
        if untyped.any():
            notes.append(
                f"The type {self._untyped!r} stands for {counted(int(untyped.sum()), 'cell')} "
                "outside --only and without a label. They served as evidence, in rough groups."
            )
        trace = retyped(draws, self.whole, types, list(names), None)
        return trace, replace(reported, table=table).telling(notes)

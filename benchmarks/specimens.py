"""The connectomes that are measured, shuffled and with their true types held apart."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks.records import Skipped
from benchmarks.simulated import chosen_partners


@dataclass(frozen=True)
class Specimen:
    """A `connectome` whose cell table has no columns, and its `truth` by cell id (NaN: unknown)."""

    connectome: ct.Connectome
    truth: pd.Series

    @classmethod
    def of(cls, connectome: ct.Connectome, seed: int) -> Specimen:
        shuffled = connectome.shuffled(seed)
        truth = shuffled.cells.reindex(columns=["type"])["type"].astype(object).dropna().astype(str)
        truth = truth[truth.str.strip() != ""].reindex(shuffled.cells.index)
        return cls(replace(shuffled, cells=shuffled.cells[[]]), truth)

    @property
    def has_counts(self) -> bool:
        return any((graph.values > 1).any() for graph in self.connectome.graphs.values())

    def labelled(self, seed: int, withheld: str | None = None) -> Specimen:
        """Make a tenth of each type known, one cell at least, and take those out of `truth`."""
        rng = np.random.default_rng(seed)
        known = np.zeros(len(self.truth), dtype=bool)
        for name in sorted(set(self.truth.dropna())):
            cells = np.flatnonzero(self.truth == name)
            known[rng.choice(cells, max(1, round(len(cells) / 10)), False)] = name != withheld
        known_types = np.where(known, self.truth.to_numpy(object), np.array(None))
        return Specimen(replace(self.connectome, known_types=known_types), self.truth.mask(known))


def _data_folder(name: str) -> Path:
    data = os.environ.get("CONNECTOTYPE_DATA")
    if data is None or not Path(data, name).is_dir():
        raise Skipped(f"Set CONNECTOTYPE_DATA to a folder that holds {name}/.")
    return Path(data, name)


def _from_tables(name: str, seed: int) -> ct.Connectome:
    folder = _data_folder(name)
    return ct.read_connectome(edges=folder / "synapses.csv", cells=folder / "cells.csv")


def _retina(seed: int) -> ct.Connectome:
    _data_folder("retina")
    return ct.load_dataset("retina")


_SOURCES: dict[str, Callable[[int], ct.Connectome]] = {
    "retina": _retina,
    "worm": lambda seed: ct.load_dataset("celegans"),
    "larva": partial(_from_tables, "larva"),
    "h01": partial(_from_tables, "h01"),
    "no-distance": partial(chosen_partners, spatial=False),
    "heavy-tails": partial(chosen_partners, heavy_tailed=True),
    "lost-edges": partial(chosen_partners, lost=0.2),
    "no-types": partial(chosen_partners, n_types=1),
    "two-animals": lambda seed: ct.combine_animals(
        [chosen_partners(seed, animal=animal) for animal in (0, 1)]
    ),
}


def load(name: str, seed: int) -> Specimen:
    """Raises `Skipped` if the data are not here."""
    return Specimen.of(_SOURCES[name](seed), seed)

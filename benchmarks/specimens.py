"""The connectomes that are measured, shuffled and with their true types held apart."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks.records import Skipped
from benchmarks.simulated import chosen_partners, fly_brain

FLYWIRE = ("columns_patch", "columns", "optic_lobe", "hemisphere")
SMALL = (
    *("celegans", "cook", "witvliet8", "pristionchus14", "platynereis", "ciona", "wasp"),
    *("hemibrain_local", "flywire_local", "witvliet1", "witvliet3", "witvliet5", "male_worm"),
    *("pristionchus15", "hemibrain_compass", "hemibrain_fan", "hemibrain_antennal_undirected"),
    *("flywire_receptors", "manc_haltere", "bee_compass"),
)
LARGE = ("retina", "larva", "h01", "microns_typed", *FLYWIRE, "central_right", "central")
BRAINS = {"brain-1400": (1400, 80), "brain-14000": (14_000, 800), "brain-140000": (140_000, 8000)}
_SIDES = ("left", "right")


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

    def revealing(self, known: np.ndarray) -> Specimen:
        """Make these cells' types known, and take them out of `truth`."""
        known = known & self.truth.notna().to_numpy()
        known_types = np.where(known, self.truth.to_numpy(object), np.array(None))
        return Specimen(replace(self.connectome, known_types=known_types), self.truth.mask(known))

    def labelled(self, seed: int, share: float = 0.1, withheld: Collection[str] = ()) -> Specimen:
        """Reveal a share of each type that is not `withheld`, and one cell at least."""
        rng = np.random.default_rng(seed)
        known = np.zeros(len(self.truth), dtype=bool)
        for name, cells in sorted(self.truth.groupby(self.truth).indices.items()):
            count = max(1, round(len(cells) * share))
            known[rng.choice(cells, count, False)] = name not in withheld
        return self.revealing(known)


def scrambled(connectome: ct.Connectome, seed: int) -> ct.Connectome:
    """The same cells in the same order, under ids that say nothing of them."""
    numbers = np.random.default_rng([seed, 1]).permutation(connectome.n_cells)
    ids = pd.Index([f"c{number}" for number in numbers], name=connectome.cells.index.name)
    return replace(connectome, cells=connectome.cells.set_axis(ids))


def _data_folder(name: str) -> Path:
    data = os.environ.get("CONNECTOTYPE_DATA")
    if data is None or not Path(data, name).is_dir():
        raise Skipped(f"Set CONNECTOTYPE_DATA to a folder that holds {name}/.")
    return Path(data, name)


def _from_tables(name: str, seed: int, **keywords: str) -> ct.Connectome:
    folder = _data_folder(name)
    edges = [path for stem in ("chemical", "synapses") for path in folder.glob(f"{stem}.csv*")]
    undirected = [*folder.glob("electrical.csv"), *folder.glob("contacts.csv*")]
    return ct.read_connectome(edges, undirected, folder / "cells.csv", **keywords)


@cache
def central() -> ct.Connectome:
    folder = _data_folder("central")
    return ct.read_connectome(
        edges=folder / "synapses.csv.gz", cells=folder / "cells.csv.gz", side_column="side"
    )


def _central_right(seed: int) -> ct.Connectome:
    both = central()
    right = both.subset(both.sides == both.side_names.index("right"))
    return replace(right, sides=None)


def larval_twins() -> pd.DataFrame:
    """The ids of each ``left`` cell and its ``right`` twin. No cell is in two rows."""
    twins = pd.read_csv(_data_folder("larva") / "pairs.csv", dtype=str)
    repeated = twins.stack().duplicated(keep=False).unstack().any(axis=1)
    return twins[~repeated]


def _larva_with_sides(seed: int, *, shapes: bool = False) -> ct.Connectome:
    scores = {"similarity": str(_data_folder("larva") / "nblast.csv.gz")} if shapes else {}
    larva, twins = _from_tables("larva", seed, **scores), larval_twins()
    sides = np.select([larva.cells.index.isin(twins[side]) for side in _SIDES], [0, 1], -1)
    return replace(larva, sides=sides, side_names=_SIDES)


@cache
def flywire(table: str) -> ct.Connectome:
    folder = _data_folder("flywire")
    return ct.read_connectome(edges=folder / "synapses.csv.gz", cells=folder / f"{table}.csv.gz")


def _retina(seed: int) -> ct.Connectome:
    _data_folder("retina")
    return ct.load_dataset("retina")


_SOURCES: dict[str, Callable[[int], ct.Connectome]] = {
    **{name: partial(_from_tables, name) for name in (*SMALL[1:], "larva", "h01")},
    **{name: partial(_from_tables, name) for name in ("flywire_fan", "microns_typed")},
    "compass-bare": partial(_from_tables, "hemibrain_compass", position_columns="none"),
    "retina": _retina,
    "worm": lambda seed: ct.load_dataset("celegans"),
    "celegans": lambda seed: ct.load_dataset("celegans"),
    "central": lambda seed: central(),
    "central_right": _central_right,
    "larva-sides": _larva_with_sides,
    "larva-sides-shapes": partial(_larva_with_sides, shapes=True),
    **{table: lambda seed, table=table: flywire(table) for table in FLYWIRE},
    **{name: partial(fly_brain, *size) for name, size in BRAINS.items()},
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

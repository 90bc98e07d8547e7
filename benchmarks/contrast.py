"""`contrast` between worms that are alike, and with planted differences. Types are given."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks import specimens
from benchmarks.records import print_table

_PAIRS = (
    ("witvliet5", "witvliet8"),
    ("witvliet8", "celegans"),
    ("cook", "witvliet8"),
    ("pristionchus14", "pristionchus15"),
)
_ENDS, _FOUND, _PLANTED = ["pre_type", "post_type"], 0.1, 20


def _worm(name: str) -> ct.Connectome:
    """Its chemical synapses, with every class known, and sides from the ends of the ids."""
    worm = specimens.load(name, 0)
    graph = next(each for each in worm.connectome.graphs.values() if each.directed)
    ids = worm.truth.index
    is_paired = (ids.str[:-1] + "L").isin(ids) & (ids.str[:-1] + "R").isin(ids)
    sides = np.select([is_paired & ids.str.endswith(end) for end in "LR"], [0, 1], -1)
    known = worm.truth.to_numpy(object, na_value=None)
    return ct.Connectome(worm.connectome.cells, {"chemical": graph}, known_types=known, sides=sides)


def _contrast(connectome: ct.Connectome, by: str) -> pd.DataFrame:
    run = ct.fit(connectome, likelihood="partners", seed=1, chains=1, cores=1, quiet=True)
    return ct.contrast(run, by).dropna(subset="q")


def _planted(connectome: ct.Connectome, by: str, plain: pd.DataFrame, seed: int) -> tuple[int, int]:
    """True and false finds, with some strong connections removed or made four times as strong."""
    strongest = plain.loc[plain.iloc[:, 3:5].min(axis=1).nlargest(2 * _PLANTED).index]
    chosen = pd.MultiIndex.from_frame(strongest.sample(_PLANTED, random_state=seed)[_ENDS])
    graph, types = connectome.graphs["chemical"], connectome.known_types
    at = chosen.get_indexer(pd.MultiIndex.from_arrays([types[graph.pre], types[graph.post]]))
    groups = connectome.sides if by == "side" else connectome.animal_numbers
    factor = np.where((at >= 0) & (groups[graph.pre] == 1), 4 * (at % 2), 1)
    changed = replace(graph, values=graph.values * factor).with_links(factor > 0)
    table = _contrast(replace(connectome, graphs={"chemical": changed}), by)
    is_true = pd.MultiIndex.from_frame(table[table["q"] < _FOUND][_ENDS]).isin(chosen)
    return int(is_true.sum()), int((~is_true).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], metavar="N")
    seeds, rows = parser.parse_args().seeds, []
    cases = [(f"The sides of {name}", _worm(name), "side") for name in ("cook", "witvliet8")]
    for pair in _PAIRS:
        cases.append(
            (" and ".join(pair), ct.combine_animals({x: _worm(x) for x in pair}), "animal")
        )
    for name, connectome, by in cases:
        plain = _contrast(connectome, by)
        true, false = np.sum([_planted(connectome, by, plain, each) for each in seeds], axis=0)
        shares = (
            (plain["q"] < _FOUND).mean(),
            true / _PLANTED / len(seeds),
            false / max(true + false, 1),
        )
        rows.append([name, plain.attrs["noise"], *(f"{each:.1%}" for each in shares)])
    headings = ["Groups", "Noise from", "Differ as they are", "Planted ones found", "Other finds"]
    print_table(f"Connections with q under {_FOUND}", headings, rows)


if __name__ == "__main__":
    main()

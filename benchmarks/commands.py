"""Timing `connectotype fit` as a user runs it: a fresh process, from CSV files to a run."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.processes import Usage, measure
from benchmarks.specimens import Specimen
from connectotype import Connectome, analysis


@dataclass(frozen=True)
class Fitted:
    """What a command took and found. `ari` is None where there are no true types."""

    usage: Usage
    types: pd.Series
    ari: float | None

    @property
    def seconds(self) -> float:
        return self.usage.seconds

    def __str__(self) -> str:
        score = "" if self.ari is None else f", ARI {self.ari:.2f}"
        return (
            f"{self.seconds:.1f} s, {self.usage.gib:.2f} GiB, {self.types.nunique()} types{score}"
        )


def _write_tables(connectome: Connectome, folder: Path) -> list[str]:
    """Write the cells and the graphs. Returns the flags that read them."""
    ids, cells = connectome.cell_ids, pd.DataFrame(connectome.positions, connectome.cells.index)
    cells = cells.rename(columns=dict(enumerate("xyz"))).join(connectome.cells)
    flags = ["--cells", str(folder / "cells.csv")]
    sides, side_names = connectome.sides, np.array([*connectome.side_names, ""])
    for flag, column, values in (
        ("--known-types", "label", connectome.known_types),
        ("--animal-column", "animal", connectome.animals),
        ("--side-column", "side", None if sides is None else side_names[sides]),
    ):
        if values is not None:
            cells[column] = values
            flags += [flag, column]
    cells.to_csv(folder / "cells.csv", index_label="cell_id")
    for name, graph in connectome.graphs.items():
        path = folder / f"{name}.csv"
        edges = {"pre": ids[graph.pre], "post": ids[graph.post], "synapses": graph.values}
        rows = pd.DataFrame(edges).sample(frac=1, random_state=0)
        rows.to_csv(path, index=False, float_format="%g")
        flags += ["--edges" if graph.directed else "--undirected", str(path)]
    if (ranks := connectome.similarity) is not None:
        scores = pd.DataFrame(
            {"a": ids[ranks.pre], "b": ids[ranks.post], "score": 1 / ranks.values}
        )
        scores.to_csv(folder / "shapes.csv", index=False)
        flags += ["--similarity", str(folder / "shapes.csv")]
    return flags


def fit_command(
    connectome: Connectome,
    folder: Path,
    cores: int,
    flags: Sequence[str],
    variables: Mapping[str, str] = {},
) -> Usage:
    """Write the tables to `folder`, and time the command that fits them into its ``run``."""
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "connectotype", "fit", "--out", str(folder / "run"), *flags]
    return measure([*command, "--overwrite", *_write_tables(connectome, folder)], cores, variables)


def as_flags(options: Mapping[str, object]) -> list[str]:
    return [f"--{name}={value}" for name, value in options.items()]


def read_types(folder: Path) -> pd.DataFrame:
    """The types.csv that `fit_command` left in `folder`, by cell id."""
    text = {"cell_id": str, "type": str}
    table = pd.read_csv(folder / "run/types.csv", dtype=text, keep_default_na=False)
    return table.set_index("cell_id")


def run_fit(
    specimen: Specimen, cores: int, options: Mapping[str, int], variables: Mapping[str, str] = {}
) -> Fitted:
    """Run ``fit --no-report`` with `options` as flags, pinned to `cores` cores."""
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--no-report", *as_flags(options)]
        usage = fit_command(specimen.connectome, Path(scratch), cores, flags, variables)
        types = read_types(Path(scratch))["type"]
    has_truth = specimen.truth.notna().any()
    ari = analysis.score_types(types, specimen.truth)["ari"] if has_truth else None
    return Fitted(usage, types, ari)

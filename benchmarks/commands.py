"""Timing `connectotype fit` as a user runs it: a fresh process, from CSV files to a run."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.processes import Usage, measure
from benchmarks.specimens import Specimen
from connectotype import Connectome, analysis


@dataclass(frozen=True)
class Fitted:
    """What a command took and found. `ari` is None where there are no true types."""

    usage: Usage
    n_types: int
    ari: float | None

    @property
    def seconds(self) -> float:
        return self.usage.seconds

    def __str__(self) -> str:
        score = "" if self.ari is None else f", ARI {self.ari:.2f}"
        return f"{self.seconds:.1f} s, {self.usage.gib:.2f} GiB, {self.n_types} types{score}"


def _write_tables(connectome: Connectome, folder: Path) -> list[str]:
    """Write the cells and the graphs. Returns the flags that read them."""
    ids, cells = connectome.cell_ids, pd.DataFrame(connectome.positions, connectome.cells.index)
    cells.rename(columns=dict(enumerate("xyz"))).to_csv(folder / "cells.csv", index_label="cell_id")
    flags = ["--cells", str(folder / "cells.csv")]
    for name, graph in connectome.graphs.items():
        path = folder / f"{name}.csv"
        edges = {"pre": ids[graph.pre], "post": ids[graph.post], "synapses": graph.values}
        pd.DataFrame(edges).to_csv(path, index=False, float_format="%g")
        flags += ["--edges" if graph.directed else "--undirected", str(path)]
    return flags


def run_fit(
    specimen: Specimen, cores: int, options: Mapping[str, int], variables: Mapping[str, str] = {}
) -> Fitted:
    """Run ``fit --no-report`` with `options` as flags, pinned to `cores` cores."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        command = [sys.executable, "-m", "connectotype", "fit", "--no-report", "--out", str(out)]
        command += _write_tables(specimen.connectome, Path(scratch))
        command += [f"--{name}={value}" for name, value in options.items()]
        usage = measure(command, cores, variables)
        types = pd.read_csv(out / "types.csv", dtype=str).set_index("cell_id")["type"]
    has_truth = specimen.truth.notna().any()
    ari = analysis.score_types(types, specimen.truth)["ari"] if has_truth else None
    return Fitted(usage, types.nunique(), ari)

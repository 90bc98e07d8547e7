"""Finding the Python that has a peer, and putting connectomes to it."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks import specimens
from benchmarks.peers.exchange import UNLABELLED, Question
from benchmarks.processes import ONE_THREAD, ROOT, Limits, measure
from benchmarks.records import Skipped
from connectotype import Connectome


def as_question(connectome: Connectome, n_types: int, seed: int, *, counts: bool) -> Question:
    """The sum of a connectome's graphs, or its presence. No peer reads positions."""
    graphs = connectome.graphs.values()
    matrix = sparse.csr_matrix(sum(graph.to_sparse() for graph in graphs))
    labels = pd.Series(connectome.known_types, index=range(connectome.n_cells), dtype=object)
    return Question(
        matrix if counts else matrix.sign(),
        any(graph.directed for graph in graphs),
        n_types,
        np.array(labels.where(labels.notna(), UNLABELLED).tolist()),
        seed,
    )


def rehearsal(like: Question) -> Question:
    """A small question that is not timed, so that no peer is charged for compiling."""
    specimen = specimens.load("no-distance", 0)
    if (like.labels != UNLABELLED).any():
        specimen = specimen.labelled(0)
    return as_question(specimen.connectome.subset(range(100)), 3, 0, counts=False)


@dataclass(frozen=True)
class Peer:
    """A tool's `package`, the `script` that runs it, and the `variable` naming its Python."""

    package: str
    script: str
    variable: str = ""
    default_python: str = sys.executable

    @property
    def python(self) -> str:
        return os.environ.get(self.variable, self.default_python)

    def require(self) -> None:
        """Raise `Skipped` if the peer is not installed."""
        check = f"import importlib.util as u, sys; sys.exit(not u.find_spec({self.package!r}))"
        try:
            subprocess.run([self.python, "-c", check], check=True)
        except (OSError, subprocess.CalledProcessError):
            raise Skipped(
                f"{self.python} has no {self.package}. Set {self.variable} to a Python that has."
            ) from None

    def _command(self, questions: Sequence[Question], folder: str) -> list[str]:
        self.require()
        paths = [Path(folder, f"{number}.npz") for number in range(len(questions))]
        for question, path in zip(questions, paths, strict=True):
            question.save(path)
        return [self.python, "-m", f"benchmarks.peers.{self.script}", *map(str, paths)]

    def ask_within(self, question: Question, cores: int, limits: Limits) -> dict[str, Any]:
        """One answer, with what its whole process took. Raises `CutOff` at the limits."""
        with tempfile.TemporaryDirectory() as folder:
            usage = measure(self._command([question], folder), cores, limits=limits)
        return json.loads(usage.stdout.strip().splitlines()[-1]) | usage.costs

    def ask(self, questions: Sequence[Question]) -> Iterator[dict[str, Any]]:
        """Each answer as it comes. One process gives all, because some take long to start."""
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log")
            with (
                log.open("w") as errors,
                subprocess.Popen(
                    self._command(questions, folder),
                    cwd=ROOT,
                    env=os.environ | ONE_THREAD,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                ) as process,
            ):
                yield from map(json.loads, process.stdout or ())
            if process.returncode:
                raise RuntimeError(f"{self.package} failed:\n{log.read_text()[-2000:]}")


PEERS = {
    "graph-tool": Peer("graph_tool", "with_graph_tool", "GRAPH_TOOL_PYTHON", "/usr/bin/python3"),
    "graspologic": Peer("graspologic", "with_graspologic", "PEERS_PYTHON"),
    "ward": Peer("sklearn", "with_ward"),
    "ntac": Peer("ntac", "with_ntac", "PEERS_PYTHON"),
}

"""What a peer is given and what it answers. Imported on both sides, so NumPy and SciPy only."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

UNLABELLED = "?"


@dataclass(frozen=True)
class Question:
    """One graph to find types in.

    Attributes
    ----------
    matrix : (cell, cell) sparse matrix
        Rows send. Symmetric if the graph is undirected.
    n_types : int
        The true number of types, for the peers that cannot find it.
    labels : (cell,) str array
        Known types, and `UNLABELLED` for the rest.
    """

    matrix: sparse.csr_matrix
    directed: bool
    n_types: int
    labels: np.ndarray
    seed: int

    def save(self, path: Path) -> None:
        pairs = self.matrix.tocoo()
        np.savez(
            path,
            pairs=np.array([pairs.row, pairs.col]),
            values=pairs.data.astype(float),
            labels=self.labels,
            numbers=[self.directed, self.n_types, self.seed],
        )

    @classmethod
    def load(cls, path: str) -> Question:
        with np.load(path) as stored:
            shape = (len(stored["labels"]),) * 2
            matrix = sparse.csr_matrix((stored["values"], tuple(stored["pairs"])), shape=shape)
            directed, n_types, seed = stored["numbers"].tolist()
            return cls(matrix, bool(directed), n_types, stored["labels"], seed)


def answer_all(find_types: Callable[[Question], list[np.ndarray]]) -> None:
    """Print a line of JSON for each file on the command line: the typings, and their time."""
    for path in sys.argv[1:]:
        question = Question.load(path)
        np.random.seed(question.seed)  # noqa: NPY002 (peers draw from the global generator)
        wall, cpu = time.perf_counter(), time.process_time()
        with redirect_stdout(sys.stderr):
            typings = find_types(question)
        times = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
        print(json.dumps({"typings": [each.tolist() for each in typings], **times}), flush=True)

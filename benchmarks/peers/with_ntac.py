"""NTAC: seeded where some cells have labels, else unseeded and told the number of types."""

import numpy as np
from ntac import Ntac
from ntac.unseeded import problem

from benchmarks.peers.exchange import UNLABELLED, Question, answer_all

_STEPS = 15

# Every tool runs on the CPU, and NTAC's own test for a GPU raises an error where there is none.
problem.is_cuda_available = lambda: False


def find_types(question: Question) -> list[np.ndarray]:
    if (question.labels != UNLABELLED).any():
        solver = Ntac(question.matrix, question.labels)
        for _ in range(_STEPS):
            solver.step()
        return [solver.get_partition()]
    # Unseeded NTAC fails on cells with no link, so they are set aside as one group.
    linked = np.flatnonzero(question.matrix.getnnz(axis=0) + question.matrix.getnnz(axis=1))
    solver = Ntac(question.matrix[linked][:, linked])
    solver.solve_unseeded(max_k=question.n_types)
    types = np.full(len(question.labels), -1)
    types[linked] = solver.get_partition().astype(int)
    return [types]


if __name__ == "__main__":
    answer_all(find_types)

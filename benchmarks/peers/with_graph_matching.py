"""graspologic's bisected graph matching: each cell's twin, given sides and crossing links."""

import numpy as np
from graspologic.match import graph_match

from benchmarks.peers.exchange import Question, answer_all

_STARTS = 10


def find_twins(question: Question) -> list[np.ndarray]:
    """`labels` are the sides, "0" and "1". The answer is each left cell's twin, or -1."""
    left, right = (np.flatnonzero(question.labels == side) for side in "01")
    matrix, twins = question.matrix.toarray(), np.full(len(question.labels), -1)
    found = graph_match(
        matrix[np.ix_(left, left)],
        matrix[np.ix_(right, right)],
        AB=matrix[np.ix_(left, right)],
        BA=matrix[np.ix_(right, left)],
        n_init=_STARTS,
        rng=question.seed,
    )
    twins[left[found.indices_A]] = right[found.indices_B]
    return [twins]


if __name__ == "__main__":
    answer_all(find_twins)

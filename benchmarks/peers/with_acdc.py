"""AC/DC search, which won FlyWire's matching challenge: each cell's twin, given sides."""

import numpy as np
from acdc import acdc_match, matrix_to_perm

from benchmarks.peers.exchange import Question, answer_all


def find_twins(question: Question) -> list[np.ndarray]:
    """`labels` are the sides, "0" and "1", of equal size. It sees no link that crosses."""
    left, right = (np.flatnonzero(question.labels == side) for side in "01")
    matrix, twins = question.matrix.tocsr().astype(float), np.full(len(question.labels), -1)
    twins[left] = right[matrix_to_perm(acdc_match(matrix[left][:, left], matrix[right][:, right]))]
    return [twins]


if __name__ == "__main__":
    answer_all(find_twins)

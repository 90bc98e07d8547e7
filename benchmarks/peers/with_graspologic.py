"""graspologic: adjacency spectral embedding, then the Gaussian mixture of best BIC."""

import numpy as np
from graspologic.cluster import GaussianCluster
from graspologic.embed import AdjacencySpectralEmbed
from graspologic.utils import pass_to_ranks

from benchmarks.peers.exchange import Question, answer_all


def find_types(question: Question) -> list[np.ndarray]:
    matrix = pass_to_ranks(question.matrix.toarray())
    embedding = AdjacencySpectralEmbed(concat=True, check_lcc=False, svd_seed=question.seed)
    points = embedding.fit_transform(matrix)
    most = min(max(2 * question.n_types, 10), len(points) // 2)
    mixture = GaussianCluster(1, most, covariance_type="full", random_state=question.seed)
    return [mixture.fit_predict(points)]


if __name__ == "__main__":
    answer_all(find_types)

"""graspologic: adjacency spectral embedding, then the Gaussian mixture of best BIC."""

import numpy as np
from graspologic.cluster import GaussianCluster
from graspologic.embed import AdjacencySpectralEmbed
from graspologic.utils import pass_to_ranks

from benchmarks.peers.exchange import Question, answer_all

_AT_ONCE = 10


def find_types(question: Question) -> list[np.ndarray]:
    matrix = pass_to_ranks(question.matrix.toarray())
    embedding = AdjacencySpectralEmbed(concat=True, check_lcc=False, svd_seed=question.seed)
    points = embedding.fit_transform(matrix)
    # Trying every number up to the true one costs a minute on the retina, and BIC peaks early.
    best = None
    for fewest in range(1, len(points) // 2, _AT_ONCE):
        mixtures = GaussianCluster(
            fewest, fewest + _AT_ONCE - 1, covariance_type="full", random_state=question.seed
        ).fit(points)
        if best is not None and mixtures.model_.bic(points) >= best.bic(points):
            break
        best = mixtures.model_
    assert best is not None
    return [best.predict(points)]


if __name__ == "__main__":
    answer_all(find_types)

"""Ward's linkage on each cell's inputs and outputs, scaled so that distance follows the cosine."""

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.metrics.pairwise import cosine_distances

from benchmarks.peers.exchange import Question, answer_all


def find_types(question: Question) -> list[np.ndarray]:
    profiles = sparse.hstack([question.matrix, question.matrix.T]).tocsr()
    chords = np.sqrt(2 * squareform(cosine_distances(profiles), checks=False))
    return [fcluster(linkage(chords, "ward"), question.n_types, "maxclust")]


if __name__ == "__main__":
    answer_all(find_types)

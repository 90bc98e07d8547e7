"""Profiles: what a cell sends to and receives from each group of cells, wherever it lies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.cluster.vq import vq

from connectotype.support.jit import outer
from connectotype.support.threads import even_parts, in_threads

_CLUSTER_COUNTS = (4, 8, 16, 24)
_K_MEANS_STEPS = 6
_MOST_LINKS = 6_000_000
# How much a cell's degrees count beside its profile, which has length 1.
_DEGREE_WEIGHT = 0.2


def indicator(labels: np.ndarray, n_labels: int) -> sparse.csr_array:
    """(cell, label), with a one for each cell whose label is not negative."""
    has_one = labels >= 0
    # With wider indices, a product would first copy those of the other factor.
    starts = np.append(0, np.cumsum(has_one)).astype(np.int32)
    parts = np.ones(starts[-1], np.float32), labels[has_one].astype(np.int32), starts
    return sparse.csr_array(parts, (len(labels), n_labels))


def both_ends(
    pre: np.ndarray, post: np.ndarray, values: np.ndarray, n_cells: int, directed: bool
) -> list[sparse.csr_array]:
    """A graph's *views*: (cell, partner) from each end, or once if it is undirected.

    Of a vast graph they keep the links that matter most to one of their cells.
    """
    if len(values) > _MOST_LINKS:
        sent, received = (np.bincount(end, values, n_cells).astype("f4") for end in (pre, post))
        share = values.astype("f4", copy=False) / np.minimum(sent[pre], received[post])
        # A slight jitter breaks ties, which would else be kept or lost together.
        share *= 1 + 0.01 * np.random.default_rng(0).random(len(share), np.float32)
        kept = share >= np.partition(share, -_MOST_LINKS)[-_MOST_LINKS]
        pre, post, values = pre[kept], post[kept], values[kept]
    ends = pre.astype(np.int32, copy=False), post.astype(np.int32, copy=False)
    sent = sparse.csr_array((values, ends), (n_cells, n_cells))
    return [sent, sent.T.tocsr()] if directed else [(sent + sent.T).tocsr()]


def unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    data = matrix.data / np.repeat(lengths, np.diff(matrix.indptr)).clip(min=1e-30)
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def profiles(
    views: Sequence[sparse.csr_array],
    members: sparse.csr_array,
    root: float = 0.5,
    threads: int = 1,
) -> sparse.csr_array:
    """(cell, view and group): the roots of totals over `members` (cell, group), at length 1."""
    totals = in_threads(lambda view: view @ members, views, threads)
    return unit_rows(sparse.hstack(totals, format="csr").power(root))


def log_degrees(views: Sequence[sparse.csr_array], animal: np.ndarray) -> np.ndarray:
    """(cell, measure): links and totals in each view, as multiples of their animal's mean."""
    columns = []
    for view in views:
        links = np.diff(view.indptr)
        for degree in (links, view.sum(axis=1)):
            usual = np.bincount(animal, degree) / np.bincount(animal).clip(min=1)
            columns.append(np.log1p(degree * (links.mean() / usual.clip(min=1e-30))[animal]))
    return np.column_stack(columns)


def k_means(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Labels without gaps for at most `count` groups. They begin where points are many."""
    shuffled = points[rng.permutation(len(points))[: 8 * count]]
    centres = shuffled[np.sort(np.unique(shuffled, axis=0, return_index=True)[1])[:count]]
    for _ in range(_K_MEANS_STEPS):
        labels = np.unique(vq(points, centres, check_finite=False)[0], return_inverse=True)[1]
        sums = indicator(labels, int(labels.max()) + 1).T @ points
        centres = sums / np.bincount(labels)[:, None]
    return labels


def coarse_clusters(
    views: Sequence[sparse.csr_array],
    degrees: np.ndarray,
    rng: np.random.Generator,
    most: int = _CLUSTER_COUNTS[-1],
) -> np.ndarray:
    """Rough groups, refined from degrees alone. They know nothing of place or of animal."""
    groups = k_means(degrees, min(_CLUSTER_COUNTS[0], most), rng)
    for count in _CLUSTER_COUNTS[1:]:
        profile = profiles(views, indicator(groups, groups.max() + 1))
        points = np.hstack([profile.toarray(), _DEGREE_WEIGHT * degrees])
        groups = k_means(points, min(count, most), rng)
    return groups


def largest_products(
    rows: sparse.csr_array, table: sparse.csr_array, count: int, threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """`best_matches` of ``rows @ table`` alone."""
    no_terms = np.empty((rows.shape[0], 0)), np.empty((table.shape[1], 0))
    return best_matches(rows, table, *no_terms, count, threads)


def best_matches(
    rows: sparse.csr_array,
    table: sparse.csr_array,
    row_terms: np.ndarray,
    table_terms: np.ndarray,
    count: int,
    threads: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """The greatest entries in each row of ``rows @ table + row_terms @ table_terms.T``.

    Only entries that the sparse product touches take part, so the cost follows that product.
    Its factors are positive. Returns (row, count) columns, padded with -1, and their scores.
    """

    def parts(matrix: sparse.csr_array) -> tuple[np.ndarray, ...]:
        columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return matrix.indptr.astype(np.int64), columns, matrix.data.astype(np.float32, copy=False)

    best = np.full((rows.shape[0], count), -1, np.int64)
    scores = np.full(best.shape, -np.inf)
    (starts, *entries), columns = parts(rows), parts(table)
    own, theirs = (np.ascontiguousarray(each, float) for each in (row_terms, table_terms))

    def match(part: slice) -> None:
        scratch = np.zeros(table.shape[1], np.float32), np.empty(table.shape[1] + 1, np.uint32)
        results = best[part], scores[part]
        _keep_best(starts[part.start :], *entries, *columns, own[part], theirs, *scratch, *results)

    in_threads(match, even_parts(np.diff(starts), threads), threads)
    return best, scores


@outer
def _keep_best(
    row_starts: np.ndarray,
    row_columns: np.ndarray,
    row_values: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    row_terms: np.ndarray,
    table_terms: np.ndarray,
    sums: np.ndarray,
    touched: np.ndarray,
    best: np.ndarray,
    scores: np.ndarray,
) -> None:
    for row in range(len(best)):
        n_touched = 0
        for entry in range(row_starts[row], row_starts[row + 1]):
            inner, weight = row_columns[entry], row_values[entry]
            for at in range(np.uint64(starts[inner]), np.uint64(starts[inner + 1])):
                column = columns[at]
                touched[n_touched] = column
                n_touched += sums[column] == 0
                sums[column] += weight * values[at] + np.float32(1e-30)
        for at in range(n_touched):
            column, place = touched[at], best.shape[1] - 1
            score, sums[column] = np.float64(sums[column]), 0
            for term in range(row_terms.shape[1]):
                score += row_terms[row, term] * table_terms[column, term]
            if score > scores[row, place]:
                while place and score > scores[row, place - 1]:
                    best[row, place] = best[row, place - 1]
                    scores[row, place] = scores[row, place - 1]
                    place -= 1
                best[row, place], scores[row, place] = column, score

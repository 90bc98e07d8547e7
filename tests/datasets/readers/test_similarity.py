"""Similarity in each form that NBLAST's tools give."""

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from tests.datasets.samples import refusal

IDS, TYPES = np.arange(60) + 10001, np.arange(60) % 3
EDGES = pd.DataFrame({"pre": IDS, "post": np.roll(IDS, 1)})
ALIKE, OWN = TYPES[:, None] == TYPES, np.eye(60)
SCORES = np.where(ALIKE, 0.7, 0.1) + np.random.default_rng(0).uniform(-0.04, 0.04, ALIKE.shape)
SCORES = np.maximum(SCORES, OWN)
BEST, DIGITS = np.argsort(-SCORES, axis=1)[:, 1:], np.rint(10 * SCORES).astype(int)


def labelled(matrix):
    return pd.DataFrame(matrix, IDS, IDS)


def as_rows(matrix, name):
    return labelled(matrix).rename_axis("query").reset_index().melt("query", None, "target", name)


def nearest(source):
    return ct.read_connectome(EDGES, similarity=source).similarity


@pytest.mark.parametrize(
    "source",
    [
        labelled(1 - SCORES),
        1 - SCORES,
        labelled(SCORES - OWN),
        labelled(np.where(OWN, np.nan, 1 - SCORES)),
        labelled(SCORES).iloc[::-1],
        as_rows(1 - SCORES, "distance"),
        as_rows(1 - SCORES, "x"),
    ],
)
def test_distances_and_scores_give_the_same_nearest(source):
    assert (nearest(source).to_sparse() != nearest(SCORES).to_sparse()).nnz == 0


@pytest.mark.parametrize(
    "source",
    [
        labelled(DIGITS),
        labelled(SCORES).iloc[:40, 20:],
        {f"match_{n + 1}": IDS[BEST[:, n]] for n in (0, 1)} | {"score_1": 0.7, "score_2": 0.6},
        {"scores": [";".join(f"{IDS[j]}:7" for j in row[:19]) for row in BEST]},
    ],
)
def test_the_nearest_share_a_type(source):
    kept = nearest(pd.DataFrame({"id": IDS} | source) if isinstance(source, dict) else source)
    assert ALIKE[kept.pre, kept.post].all()
    assert len(np.union1d(kept.pre, kept.post)) == 60


def test_a_tie_among_most_cells_is_no_likeness():
    scores = OWN + np.roll(OWN, 1, axis=1) / 2
    assert len(nearest(scores).pre) == 60


def test_what_could_be_either_is_refused():
    noise = np.random.default_rng(0).random((60, 60)) * (1 - OWN)
    assert "distances or scores" in refusal(nearest, noise)

"""Similarity scores and synapses by region, on made-up tissue."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.models.partners.kinship import similarity_strengths
from tests import wired
from tests.wired import counts_of, fit

TYPES = wired.shuffled_types(*[30] * 4)
IDS = [f"c{number}" for number in range(len(TYPES))]
# These cells have no links, so only other evidence can type them.
BARE = np.arange(len(TYPES)) % 8 == 0
COUNTS = counts_of(TYPES) * np.outer(~BARE, ~BARE)


def edges_of(counts):
    pre, post = counts.nonzero()
    return pd.DataFrame(
        {"pre": np.take(IDS, pre), "post": np.take(IDS, post), "weight": counts[pre, post]}
    )


def scores(signal):
    noise = np.random.default_rng(0).normal(size=(len(TYPES),) * 2)
    return pd.DataFrame(signal * (TYPES[:, None] == TYPES) + noise - 1, IDS, IDS)


def with_scores(source):
    return ct.read_connectome(edges_of(COUNTS), cells=IDS, similarity=source)


def test_telling_scores_type_cells_that_the_wiring_cannot():
    alone, helped = (
        fit(each, places=False).types["type"]
        for each in (with_scores(None), with_scores(scores(3)))
    )
    wired.assert_planted(helped, TYPES)
    assert alone[BARE].nunique() < helped[BARE].nunique() == 4


def test_useless_scores_change_nothing():
    tissue = with_scores(scores(0))
    assert not similarity_strengths(tissue.similarity, TYPES).any()
    assert fit(tissue).types.equals(fit(replace(tissue, similarity=None)).types)


@pytest.mark.parametrize(
    "headings", [("query", "target", "score"), ("id1", "id2", "NBLAST"), ("a", "b", "x")]
)
def test_rows_of_scores_read_as_their_matrix_does(headings, tmp_path):
    table = scores(3).round(6)
    table.iloc[3, 5] = np.nan
    table.to_csv(tmp_path / "matrix.csv")
    rows = table.rename_axis(headings[0]).reset_index().melt(headings[0], None, *headings[1:])
    rows.to_csv(tmp_path / "rows.csv", index=False)
    first, *others = (
        with_scores(each).similarity for each in (table.to_numpy(), *tmp_path.glob("*.csv"))
    )
    for other in others:
        assert (first.to_sparse() != other.to_sparse()).nnz == 0
    assert (TYPES[first.pre] == TYPES[first.post]).mean() > 0.95


@pytest.mark.parametrize("kind", [None, "partners", "pairs"])
def test_regions_tell_apart_types_that_wire_alike(kind):
    edges = edges_of(counts_of(TYPES // 2))
    sender = TYPES[pd.Index(IDS).get_indexer(edges["pre"])]
    sides = np.random.default_rng(0).choice(["_L", "_R"], len(edges))
    edges["neuropil"] = np.char.add(np.array(["AL", "LH", "ME", "LO"])[sender], sides)
    tissue = ct.read_connectome(edges, cells=IDS)
    assert list(tissue.neuropils[:, 0]) == list(np.array(["AL", "LH", "ME", "LO"])[TYPES])
    tissue = wired.labelled(tissue, TYPES, np.arange(len(TYPES)) % 3 == 0)
    used, unused = (
        fit(tissue, likelihood=kind, neuropils=each).types["type"] == wired.NAMES[TYPES]
        for each in (None, False)
    )
    assert used.mean() > unused.mean() + 0.1

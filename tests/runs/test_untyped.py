"""Cells with no evidence are untyped, and that is no type."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import connectotype as ct
from tests import wired

TYPES = np.repeat([0, 1, 2], 20)
COUNTS = np.pad(wired.counts_of(TYPES, wired.ring_of(3, 0.5, 0.02)), (0, 30))
TISSUE = wired.connectome_of(COUNTS)
LONE = TISSUE.cell_ids[60:]


@pytest.fixture(scope="module", params=["partners", "pairs"])
def run(request, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    ct.fit(TISSUE, out, seed=1, chains=2, draws=5, cores=1, quiet=True, likelihood=request.param)
    return ct.open_run(out)


def test_they_are_not_counted_drawn_or_suggested(run, tmp_path):
    assert set(run.types["type"][LONE]) == {"untyped"}
    assert not run.types["confidence"][LONE].any()
    assert set(run.types["type"][:60]) == {"type-01", "type-02", "type-03"}
    assert run.summary["n_types"] == 3
    assert "3 types among 60 cells" in ct.methods(run)
    assert len(nx.read_graphml(ct.export(run, "graphml", tmp_path / "g.xml", nodes="types"))) == 3
    assert LONE[0] not in (run.folder / "report.html").read_text()
    assert "untyped" not in set(ct.suggest(run)["type"])
    with pytest.raises(ct.InputError, match="no link"):
        ct.explain(run, cell=LONE[0])


def test_an_update_types_one_that_gained_links_and_keeps_a_persons_word(run):
    counts = COUNTS.copy()
    counts[60], counts[:, 60] = counts[0], counts[:, 0]
    newer, options = wired.connectome_of(counts), {"seed": 1, "cores": 1, "quiet": True}
    types = ct.update(run, newer, edits={LONE[1]: "glia"}, **options).types["type"]
    assert list(types[LONE[:3]]) == [types.iloc[0], "glia", "untyped"]
    assert ct.update(run, **options).types["type"].equals(run.types["type"])


def test_a_feature_is_evidence():
    kinds = np.r_[np.array(list("abc"))[TYPES], ["a"] * 10, [""] * 20]
    tissue = replace(TISSUE, cells=TISSUE.cells.assign(kind=kinds))
    types = wired.fit(tissue, features=["kind"]).types["type"]
    assert list(types[LONE] == "untyped") == [False] * 10 + [True] * 20


def test_a_blank_side_is_that_of_the_partners_and_the_midline_stays():
    cells = {"id": list("abcdef"), "side": ["L", "R", "", "NA", "midline", ""]}
    edges = [("a", "c"), ("d", "b"), ("a", "e")]
    found = ct.read_connectome(edges, cells=cells, side_column="side")
    assert list(found.sides) == [0, 1, 0, 1, -1, -1]

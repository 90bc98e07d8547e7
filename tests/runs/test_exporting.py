import json
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import connectotype as ct
from connectotype import analysis
from tests.analysis.planted import planted, planted_connectome

NAMES = ['"/><x>&amp;', "=SUM(A1)\t細胞\r\n", "a/b", "007"]
SEGMENTS = ["0", str(2**64 - 1), *(str(720575940600000001 + row) for row in range(46))]


def run_of(ids):
    """Four known types with awkward names."""
    known = np.array([*NAMES, *[None] * 44], dtype=object)
    connectome = planted_connectome(ids=ids, known_types=known)
    labels = np.argsort(np.argsort(NAMES))[connectome.cells["type"]]
    trace = planted(connectome, np.tile(labels, (1, 2, 1))).trace
    return ct.Run(trace, analysis.assign_types(trace), {}), connectome


@pytest.fixture(scope="module")
def awkward():
    return run_of([*NAMES, *SEGMENTS[4:]])


@pytest.fixture(scope="module")
def segmented():
    return run_of(SEGMENTS)[0]


def test_segment_properties_follow_the_specification(segmented, tmp_path):
    folder = ct.export(segmented, "neuroglancer", tmp_path / "new" / "properties")
    info = json.loads((folder / "info").read_bytes())
    assert set(info) == {"@type", "inline"}
    assert info["@type"] == "neuroglancer_segment_properties"
    assert info["inline"]["ids"] == SEGMENTS
    label, number = info["inline"]["properties"]
    assert label == {"id": "type", "type": "label", "values": NAMES * 12}
    assert set(number) == {"id", "type", "data_type", "description", "values"}
    assert (number["type"], number["data_type"], number["values"]) == (
        "number",
        "float32",
        [1] * 48,
    )


@pytest.mark.parametrize("wrong", ["AVAL", "007", "-5", str(2**64), "12\n", "٣"])
def test_an_id_that_is_no_segments_is_refused(wrong, tmp_path):
    with pytest.raises(ct.InputError, match="no segment id"):
        ct.export(run_of([*SEGMENTS[:47], wrong])[0], "neuroglancer", tmp_path / "properties")
    assert not any(tmp_path.iterdir())


def test_graphml_holds_every_cell_and_link(awkward, tmp_path):
    run, connectome = awkward
    read = nx.read_graphml(ct.export(run, "graphml", tmp_path / "cells.graphml"))
    assert dict(read.nodes(data="type")) == dict(zip(connectome.cell_ids, NAMES * 12, strict=True))
    assert [read.nodes["007"][axis] for axis in "xy"] == list(connectome.positions[3])
    for name, graph in connectome.graphs.items():
        edges = [each for each in read.edges(data=True) if each[2]["graph"] == name]
        ends = connectome.cell_ids[graph.pre], connectome.cell_ids[graph.post]
        assert {(a, b, data["weight"]) for a, b, data in edges} == set(
            zip(*ends, graph.values, strict=True)
        )
        assert {data.get("undirected", False) for *_, data in edges} == {not graph.directed}


def test_graphml_of_the_types_sums_their_links(awkward, tmp_path):
    run, connectome = awkward
    read = nx.read_graphml(ct.export(run, "graphml", tmp_path / "types.graphml", nodes="types"))
    assert dict(read.nodes(data="cells")) == dict.fromkeys(NAMES, 12)
    block = connectome.graphs["chemical"].to_sparse().toarray()[0::4, 3::4]
    expected = {"graph": "chemical", "weight": block.sum(), "links": np.count_nonzero(block)}
    assert expected in read[NAMES[0]][NAMES[3]].values()
    assert read.size("links") == sum(len(graph.pre) for graph in connectome.graphs.values())


def test_characters_that_xml_cannot_hold_are_spelled_out(tmp_path):
    run = run_of(["bell\a", "bell\b", *SEGMENTS[2:]])[0]
    read = nx.read_graphml(ct.export(run, "graphml", tmp_path / "cells.graphml"))
    assert list(read)[:2] == [r"bell\x07", r"bell\x08"]


def test_anndata_holds_profiles_types_and_confidence(awkward, tmp_path):
    anndata = pytest.importorskip("anndata", reason="the extra `anndata` is not installed")
    run, connectome = awkward
    read = anndata.read_h5ad(ct.export(run, "anndata", tmp_path / "cells.h5ad"))
    assert list(read.obs_names) == list(connectome.cell_ids)
    assert list(read.obs["type"]) == NAMES * 12
    assert list(read.obs["confidence"]) == [1] * 48
    received = connectome.graphs["chemical"].to_sparse().toarray()[2::4].sum(axis=0)
    assert list(read[:, "chemical:inputs:a/b"].X.toarray().ravel()) == list(received)
    np.testing.assert_array_equal(read.obsm["spatial"], connectome.positions)


def test_a_missing_extra_is_named(segmented, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata", None)
    with pytest.raises(ct.InputError, match=r"connectotype\[anndata\]"):
        ct.export(segmented, "anndata", tmp_path / "cells.h5ad")


@pytest.mark.parametrize(
    ("format", "out", "message"),
    [
        ("graphml", "types.csv", "a file of the run"),
        ("graphml", ".", "is a folder"),
        ("graphml", "types.csv/cells.graphml", "cannot be written"),
        ("neuroglancer", "types.csv", "is a file"),
        ("neuroglancer", ".", "something other than segment properties"),
        ("gexf", "cells.gexf", "Choose from: neuroglancer"),
    ],
)
def test_nothing_else_is_overwritten(segmented, tmp_path, format, out, message):
    for name in ("types.csv", "info"):
        (tmp_path / name).write_text("kept")
    with pytest.raises(ct.InputError, match=message):
        ct.export(replace(segmented, folder=tmp_path), format, tmp_path / out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"] * 2

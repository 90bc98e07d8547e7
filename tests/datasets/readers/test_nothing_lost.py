"""Several cell tables, overlapping regions, long tables, and files that look like others."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather

import connectotype as ct
from connectotype.datasets.readers import limits, tables
from tests.datasets.samples import pairs

IDS = np.arange(40) + 10001
EDGES = pd.DataFrame({"pre": IDS, "post": np.roll(IDS, 1), "weight": np.arange(40) % 5 + 1})


def read(*tables, **options):
    return ct.read_connectome(EDGES, cells=[pd.DataFrame(each) for each in tables], **options)


def said(connectome):
    return " ".join(connectome.notes)


def test_cells_that_only_a_later_table_lists_are_counted():
    found = read({"root_id": IDS[:33], "type": "Mi1"}, {"root_id": IDS, "side": "left"})
    assert found.n_cells == 33
    assert "left out 7 cells that cells lacks" in said(found)


def test_a_later_table_may_be_longer_than_any_study(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    found = read({"bodyId": IDS}, {"body": np.arange(500) + 10001, "nt": "gaba"})
    assert list(found.cells["nt"]) == ["gaba"] * 40


def test_a_shared_column_fills_gaps_or_is_kept_beside_the_first():
    half = np.where(IDS % 2, "Mi1", None)
    filled = read({"id": IDS, "type": half}, {"id": IDS, "type": "Mi1"}, known_types="type")
    assert list(filled.known_types) == ["Mi1"] * 40
    both = read({"id": IDS, "type": half}, {"id": IDS, "type": "Tm1"})
    assert list(both.cells["type (2)"]) == ["Tm1"] * 40
    assert "differs for 20 cells" in said(both)


def test_a_conflict_among_the_studied_cells_is_not_hidden_by_one_outside():
    later = {"id": [1, 1, *IDS, IDS[5]], "type": ["A", "B", *["A"] * 40, "B"]}
    with pytest.raises(ct.InputError, match=str(IDS[5])):
        read({"id": IDS}, later, known_types="type")


def test_a_later_table_gives_missing_positions_in_the_same_frame():
    x = np.arange(40.0)
    first = {"id": IDS, "x": np.where(x < 30, x, np.nan)}
    assert list(read(first, {"id": IDS, "x": x}).positions[:, 0]) == list(x)
    assert "another frame" in said(read(first, {"id": IDS, "x": 8 * x}))


def by_region(**weights):
    rows = [EDGES.assign(roi=name, weight=weight) for name, weight in weights.items()]
    return pd.concat(rows, ignore_index=True).query("weight > 0").reset_index(drop=True)


A, B, C = np.random.default_rng(0).integers(0, 5, (3, 40))


@pytest.mark.parametrize(
    ("weights", "total"),
    [
        ({"CX": A + B, "EB": A, "FB": B}, A + B),
        ({"EB": A + B + 1, "PB": A, "NotPrimary": C // 4}, 2 * A + B + 1 + C // 4),
        ({"brain": A + B + C, "CX": A + B, "EB": A, "FB": B, "AL": C}, A + B + C),
        ({"CX": 2 * A + B, "EB": A + B, "PB": A, "NotPrimary": C // 4}, 2 * A + B + C // 4),
        ({"EB": A, "FB": B, "AL": C}, A + B + C),
    ],
)
def test_each_synapse_counts_once_however_regions_nest(weights, total):
    (graph,) = ct.read_connectome(by_region(**weights)).graphs.values()
    assert graph.values.sum() == total.sum()
    (summed,) = ct.read_connectome(by_region(**weights), repeated_pairs="sum").graphs.values()
    assert summed.values.sum() == sum(weights.values()).sum()


@pytest.mark.parametrize("ending", ["parquet", "feather"])
def test_a_long_table_is_filtered_as_it_is_read(ending, tmp_path, monkeypatch):
    fragments = EDGES.assign(post=EDGES["post"] + 10**15)
    table = pd.concat([fragments, EDGES, fragments]).sample(frac=1, random_state=0)
    table, path = table.reset_index(drop=True), tmp_path / f"edges.{ending}"
    getattr(table, f"to_{ending}")(path)
    whole = ct.read_connectome(path, cells=pd.DataFrame({"id": IDS}))
    monkeypatch.setattr(tables, "BATCH_ROWS", 16)
    monkeypatch.setattr(limits, "MAX_ROWS", 60)
    found = ct.read_connectome(path, cells=pd.DataFrame({"id": IDS}))
    assert (found.graphs["edges"].to_sparse() != whole.graphs["edges"].to_sparse()).nnz == 0
    assert "left out 80 edges" in said(found)
    with pytest.raises(ct.InputError, match="the limit is 60"):
        ct.read_connectome(path)
    with pytest.raises(ct.InputError, match="no id in common"):
        ct.read_connectome(path, cells=pd.DataFrame({"id": IDS + 500}))


@pytest.mark.parametrize("beside", [{"Size": 1, "Color": "#fff"}, {"modularity_class": 1, "Z": 0}])
def test_a_drawings_layout_is_no_position(beside):
    found = read({"Id": IDS, "X": IDS / 7, "Y": IDS / 3, **beside})
    assert found.positions is None
    assert "layout of a drawing" in said(found)


@pytest.mark.parametrize("corner", ["Neuron", "Name", "Sensory"])
def test_a_sheet_whose_rows_and_columns_are_different_cells_is_a_matrix(corner, tmp_path):
    (path := tmp_path / "wiring.csv").write_text(f"{corner},MN1,MN2\nPVa,2,7\nPVb,0,1\nSD1,4,0\n")
    found = ct.read_connectome(path)
    assert (found.n_cells, found.graphs["wiring"].values.sum()) == (5, 14)


def test_the_recipe_for_codex_s_newer_downloads_keeps_untyped_cells(tmp_path):
    (tmp_path / "neurons.csv").write_text(
        "Root ID,Primary Cell Type,Soma side\n11,DNa01,left\n12,,right\n13,DNa01,right\n"
    )
    (tmp_path / "edges.csv").write_text(
        "pre_root_id,post_root_id,neuropil,syn_count\n11,12,GNG,5\n11,12,SAD,2\n13,11,GNG,7\n"
    )
    brain = ct.read_connectome(
        tmp_path / "edges.csv",
        cells=tmp_path / "neurons.csv",
        known_types="Primary Cell Type",
        side_column="Soma side",
    )
    assert list(brain.known_types) == ["DNa01", None, "DNa01"]
    assert list(brain.sides) == [0, 1, 1]
    assert list(brain.graphs["edges"].values) == [7, 7]


@pytest.mark.parametrize(
    ("heading", "ids", "cells"),
    [
        ("{}_root_id_720575940", IDS + 6 * 10**8, {"root_id": IDS + 720575940_600000000}),
        ("{}_root_id_720575940", IDS, {"root_id_720575940": IDS}),
        ("{}_pt_root_id", IDS + 14 * 2**56, {"id": IDS, "pt_root_id": IDS + 14 * 2**56}),
        ("{}", IDS.astype("uint64") + 2**63, {"id": IDS.astype("uint64") + 2**63}),
        ("body_{}", IDS, {"": range(40), "malecns_09_id": IDS}),
        ("body_{}", IDS, {"body": [f"{each:,}" for each in IDS]}),
        ("body_{}", IDS, {"body": [f"00{each}" for each in IDS]}),
        ("body_{}", IDS, {"body": [f"{each}.0" for each in IDS]}),
        ("body_{}", -IDS, {"body": -IDS}),
    ],
)
def test_rows_are_sifted_by_the_readers_own_rules(heading, ids, cells, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "BATCH_ROWS", 16)
    ends = np.r_[ids, ids], np.r_[np.roll(ids, 1), ids + 1001]
    edges = pd.DataFrame(dict(zip(map(heading.format, ["pre", "post"]), ends, strict=True)))
    edges.to_parquet(tmp_path / "e.parquet")
    pd.DataFrame(cells).to_csv(tmp_path / "c.csv", index=False)
    found = ct.read_connectome(tmp_path / "e.parquet", cells=tmp_path / "c.csv")
    assert pairs(found) == pairs(ct.read_connectome(edges, cells=tmp_path / "c.csv"))
    assert (len(pairs(found)), found.reading.selects) == (40, True)
    assert "left out 40 edges" in said(found)


def test_feather_from_polars(tmp_path):
    words = pa.array(["EB", "FB"], pa.string_view())
    table = pa.Table.from_pandas(EDGES).append_column(
        "primary_post", pa.DictionaryArray.from_arrays((IDS % 2).astype("uint32"), words)
    )
    kinds = pa.array(["chemical"] * 40, pa.string_view())
    feather.write_feather(table.append_column("type", kinds), tmp_path / "e.feather")
    found = ct.read_connectome(tmp_path / "e.feather", cells=pd.DataFrame({"id": IDS[:30]}))
    assert list(found.neuropils[1:3, 0]) == ["EB", "FB"]


SYNAPSES = EDGES.loc[EDGES.index.repeat(EDGES["weight"]), ["pre", "post"]].reset_index(drop=True)
SITES = SYNAPSES.index + 500


@pytest.mark.parametrize(
    "whole",
    [
        SYNAPSES.assign(id=SITES),
        SYNAPSES.assign(synapse_id=[f"s{each}" for each in SITES]),
        SYNAPSES.assign(x_post=SITES // 9, y_post=SITES % 9 + 0.5, z_post=3),
        SYNAPSES.assign(ctr_pt_position=[[each, 2, 3] for each in SITES]),
        EDGES.assign(roi=np.where(IDS % 2, "EB", "FB")),
    ],
)
def test_inputs_and_outputs_end_to_end_count_once(whole, tmp_path):
    both = pd.concat([whole.query("pre > 10010"), whole.query("post < 10030 or pre < 10011")])
    both.to_csv(tmp_path / "e.csv")
    for source in (both, tmp_path / "e.csv"):
        found = ct.read_connectome(source)
        assert pairs(found) == pairs(ct.read_connectome(EDGES))
        assert "counted once" in said(found)
    assert sum(pairs(ct.read_connectome(both, repeated_pairs="sum")).values()) > len(SYNAPSES)


@pytest.mark.parametrize(
    "column", [{"id": 7}, {"id": SYNAPSES["pre"]}, {"id": None}, {"connector_id": 3}, {"roi": "EB"}]
)
def test_rows_that_only_share_something_all_count(column):
    assert pairs(ct.read_connectome(SYNAPSES.assign(**column))) == pairs(ct.read_connectome(EDGES))


def test_files_of_different_cells_are_one_graph():
    parts = [EDGES.assign(roi=IDS % 2), EDGES.assign(roi=IDS % 2) + np.array([100, 100, 0, 0])]
    found, whole = ct.read_connectome(parts), ct.read_connectome(pd.concat(parts))
    assert pairs(found) == pairs(whole)
    assert (found.neuropils == whole.neuropils).all()
    assert "joined into one graph" in said(found)
    assert len(ct.read_connectome(dict(zip("ab", parts, strict=True))).graphs) == 2
    assert len(ct.read_connectome(parts[0], parts[1]).graphs) == 2


@pytest.mark.parametrize("ends", [["pre"], ["post"], ["pre", "post"]])
def test_files_by_side_are_one_graph_though_links_cross(ends):
    edges = pd.concat([EDGES, EDGES.assign(post=np.roll(IDS, 2))], ignore_index=True)
    parts = [part for _, part in edges.groupby([edges[end] % 2 for end in ends])]
    cells = pd.DataFrame({"id": IDS, "side": np.where(IDS % 2, "L", "R")})
    found = ct.read_connectome(parts, cells=cells, side_column="side")
    assert pairs(found) == pairs(ct.read_connectome(edges))


@pytest.mark.parametrize("word", ["", "NA", "unknown", "?"])
def test_a_second_row_without_a_label_is_no_conflict(word):
    cells = {"id": [IDS[1], *IDS, IDS[0]], "type": [word, *["Mi1"] * 40, word]}
    assert set(read(cells, known_types="type").known_types) == {"Mi1"}


def test_na_among_numbers_is_no_cell_though_one_row_has_a_remark():
    cells = {"root_id": [*IDS, "NA", "not found yet", "NA"], "type": [*["A"] * 42, "B"]}
    assert "NA" not in read(cells, known_types="type").cell_ids


def test_positions_take_the_resolution_that_cave_states():
    cells = pd.DataFrame({"pt_root_id": IDS, "pt_position": [[i, 1, 2] for i in range(40)]})
    cells.attrs["dataframe_resolution"] = [4.0, 4.0, 40.0]
    assert ct.read_connectome(EDGES, cells=cells).positions[1].tolist() == [4, 4, 80]
    assert ct.read_connectome(EDGES, cells=cells, voxel_size=2).positions[1].tolist() == [2, 2, 4]
    later = ct.read_connectome(EDGES, cells=[pd.DataFrame({"id": IDS}), cells])
    assert later.positions[1].tolist() == [4, 4, 80]

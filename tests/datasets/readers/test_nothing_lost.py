"""Several cell tables, overlapping regions, long tables, and files that look like others."""

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.datasets.readers import columnar, limits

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
        ({"EB": A, "CX": A + B, "AL": C}, A + B + C),
        ({"brain": A + B + C, "CX": A + B, "EB": A, "FB": B}, A + B + C),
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
    monkeypatch.setattr(columnar, "_LONG", 50)
    monkeypatch.setattr(columnar, "_PIECE", 16)
    monkeypatch.setattr(limits, "MAX_ROWS", 60)
    found = ct.read_connectome(path, cells=pd.DataFrame({"id": IDS}))
    assert (found.graphs["edges"].to_sparse() != whole.graphs["edges"].to_sparse()).nnz == 0
    assert "left out 80 of 120 rows" in said(found)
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

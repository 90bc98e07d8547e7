import numpy as np
import pandas as pd
import pytest

from connectotype.datasets import label_column, numeric_column, read_connectome
from tests.datasets.samples import lacking, noted, pairs, refusal


@pytest.fixture
def read(write):
    def read(cells, edges="pre,post\nA,B\n", **options):
        return read_connectome(write(edges), cells=write(cells, "cells.csv"), **options)

    return read


@pytest.mark.parametrize(
    "template",
    [
        "[1, 2, 3]",
        "[   1    2 3.e+00]",
        "(1.0,2.0,3.0)",
        "1;2;3,0",
        "1,2,3",
        "c(1, 2, 3)",
        "array([1, 2, 3])",
        "[np.int64(1), np.int64(2), np.int64(3)]",
        "{z:3, x:1, y:2}",
        "point({srid:9157, x:1.0, y:2.0, z:3.0})",
        "{'coordinates': [1, 2, 3], 'crs': {'srid': 9157, 'name': 'cartesian-3d'}}",
    ],
)
def test_positions_in_one_column(template, read):
    connectome = read(f'bodyId,somaLocation\nA,"{template}"\nB,"[4, 5, 6]"\nC,\nD,None\nE,[]\n')
    assert connectome.positions[:2].tolist() == [[1, 2, 3], [4, 5, 6]]
    assert np.isnan(connectome.positions[2:]).all()
    assert noted(connectome, "3 cells of 5")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("z,other,x", [3, 1]),
        ("X (µm),Y (µm),size", [1, 2]),
        ("pt_position_x,pt_position_y,pt_position_z", [1, 2, 3]),
        ("pos_x,soma_x,soma_y", [2, 3]),
    ],
)
def test_positions_by_axis(header, expected, read):
    assert read(f"id,{header}\nA,1,2,3\nB,0,0,0\n").positions[0].tolist() == expected


def test_positions_by_flag(read):
    table = "id,x,along,across\nA,1,2,3\nB,0,0,0\n"
    assert read(table, position_columns="across, Along").positions[0].tolist() == [3, 2]
    assert read(table, position_columns="none").positions is None


def test_rows_of_one_cell_merge(read):
    connectome = read("id,x,y,type\nB,0,0,\nA,1,,\nB,2,4,motor\nB,,,\nC,5,5,\n", known_types="type")
    assert list(connectome.cell_ids) == ["B", "A", "C"]
    np.testing.assert_array_equal(connectome.positions, [[1, 2], [np.nan, np.nan], [5, 5]])
    assert list(connectome.known_types) == ["motor", None, None]


def test_positions_that_say_nothing_are_set_aside(read):
    for table in ("id,x\nA,\nB,\n", "id,x\nA,2\nB,2\n", "id,x\nA,2\nB,\n"):
        assert read(table).positions is None
    assert read("id,x,z\nA,1,\nB,2,\n").positions.shape == (2, 1)


@pytest.mark.parametrize(
    "table",
    [
        "A\nB\nC\n",
        "Cell ID\nA\nB\nC\n",
        "skeleton_id,name\n11,A\n12,B\n13,C\n",
        "id,pt_root_id,cell_type\n1,A,neuron\n2,B,neuron\n3,0,neuron\n4,C,neuron\n",
        ",Einheit,Gruppe,x\n0,A,g,1\n1,B,g,2\n2,C,g,3\n",
        "id,type\nA,t\nB\nC",
    ],
)
def test_finding_the_ids(table, read):
    assert list(read(table).cell_ids) == ["A", "B", "C"]


def test_names_with_spaces_are_cells(read):
    connectome = read("name\nKC 1\nKC 2\nKC 3\n", "pre,post\nKC 1,KC 2\n")
    assert list(connectome.cell_ids) == ["KC 1", "KC 2", "KC 3"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("id,x,y\nA,1,2\nB,3,far\n", ["row 3", "'y'", "'far'"]),
        ("id,x\nA,1\nB,-inf\n", ["row 3", "infinite"]),
        ("id,position\nA,[1 2 3]\nB,[1 2]\nC,[3 2 1]\n", ["row 3", "'[1 2]'", "3 coordinates"]),
        ("id,pos_x,centroid_x\nA,1,2\nB,3,4\n", ["'pos_x', 'centroid_x'", "--position-columns"]),
        ("id,x_nm,z_um\nA,1,2\nB,3,4\n", ["different units", "--voxel-size"]),
        ("A,1,2\nB,3,4\n", ["no header", "--position-columns"]),
        ("pre,post\nA,B\n", ["--id-column"]),
        ("id,x\n", ["no cells"]),
    ],
)
def test_bad_table(table, words, read):
    assert not lacking(refusal(read, table), "cells.csv", *words)


def test_two_known_types_matter_only_if_used(read):
    table = "id,type\nA,motor\nB,\nA,sensory\n"
    assert read(table).n_cells == 2
    message = refusal(read, table, known_types="type")
    assert not lacking(message, "cells.csv", "'A'", "'motor' in row 2", "'sensory' in row 4")


def test_labels_stay_text(read):
    connectome = read("id,Cell Type\nA,01\nB,1.10\nC,NA\nD, \n")
    assert list(label_column(connectome, "cell_type")) == ["01", "1.10", None, None]
    from_r = read("id,type\nA,motor\nB,NA\n", known_types="type")
    assert list(from_r.known_types) == ["motor", None]
    assert noted(from_r, "'NA'", "no label")
    frame = pd.DataFrame({"type": [1, np.nan]}, index=["A", "B"])
    assert list(label_column(read_connectome([("A", "B")], cells=frame), "type")) == ["1", None]


def test_numeric_columns(read):
    connectome = read("id;depth;odd;x\nA;1,5;2;1.234\nB;;deep;0.5\nC;NA;;2\n").subset([1, 2, 0])
    np.testing.assert_array_equal(numeric_column(connectome, "Depth"), [np.nan, np.nan, 1.5])
    assert numeric_column(connectome, "x").tolist() == [0.5, 2, 1.234]
    assert not lacking(refusal(numeric_column, connectome, "odd"), "cells.csv, row 3", "'deep'")


def test_animals(read):
    edges = "pre,post\nA,B\nB,C\nC,D\n"
    connectome = read("id,fly\nA,f2\nB,f2\nC,f1\nD,f1\n", edges, animal_column="fly")
    assert connectome.animals.tolist() == [0, 0, 1, 1]
    assert pairs(connectome) == {("A", "B"): 1, ("C", "D"): 1}
    assert noted(connectome, "1 edge across animals")
    assert "row 3" in refusal(read, "id,fly\nA,f2\nB,\n", animal_column="fly")


def test_animals_that_share_ids(read):
    edges = "pre,post,n,worm\nA,B,5,1\nA,B,2,2\nB,A,1,2\n"
    connectome = read(
        "id,worm\nA,1\nB,1\nA,2\nB,2\n", edges, animal_column="worm", unobserved=[("2:B", "2:A")]
    )
    assert pairs(connectome) == {("1:A", "1:B"): 5, ("2:A", "2:B"): 2}

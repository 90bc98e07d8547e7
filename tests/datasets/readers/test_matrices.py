from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from connectotype.datasets import read_connectome
from tests.datasets.samples import CELLS, EDGES, IDS, PAIRS, lacking, noted, pairs, refusal

SMALL = {("A", "B"): 5, ("B", "C"): 2, ("C", "A"): 1}


def dense():
    return np.array([[PAIRS.get((pre, post), 0) for post in IDS] for pre in IDS])


@pytest.mark.parametrize(
    "content",
    [
        ",A,B,C\nA,,5,\nB,,,2\nC,1,,\n",
        "A,B,C\nA,0,5,0\nB,0,0,2\nC,1,0,0\n",
        "name,A,B,C\nA,0,5,0\nB,0,0,2\nC,1,0,0\n",
        "pre\\post,A,B,C\nA,0,5,0\nB,0,0,2\nC,1,0,0\n",
        "post\\pre,A,B,C\nA,0,0,1\nB,5,0,0\nC,0,2,0\n",
        ",name,A,B,C\n0,A,0,5,0\n1,B,0,0,2\n2,C,1,0,0\n",
        "Synapses\n\n;A;B;C\nA;0;5,0;0\nB;0;0;2\n\nC;1;0;0\nAll counted in May\n",
        ",A,B,C,Total\nA,0,5,0,5\nB,0,0,2,2\nC,1,0,0,1\nTotal,1,5,2,8\n",
        ",A,B,C,class\nA,0,5,0,motor\nB,0,0,2,motor\nC,1,0,0,sensory\n",
        ",,MOTOR,,SENSORY\n,,A,B,C\nMOTOR,A,,5,,A\n,B,,,2,B\nSENSORY,C,1,,,C\n,,A,B,C\n",
        '," ""A"""," ""B"""," ""C"""\nA,0,5,0\nB,0,0,2\nC,1,0,0\n',
    ],
)
def test_labelled(content, write):
    connectome = read_connectome(write(content))
    assert pairs(connectome) == SMALL
    assert list(connectome.cell_ids) == ["A", "B", "C"]


def test_numeric_labels_and_separate_sides(write):
    assert pairs(read_connectome(write(",0,1\n0,0,5\n1,2,0\n"))) == {("0", "1"): 5, ("1", "0"): 2}
    assert pairs(read_connectome(write(",X,Y\nA,0,5\nB,2,0\n"))) == {("A", "Y"): 5, ("B", "X"): 2}


def test_rows_may_receive(write):
    path = write(",A,B,C\nA,0,0,1\nB,5,0,0\nC,0,2,0\n")
    assert pairs(read_connectome(path, matrix_rows="post")) == SMALL


def test_without_labels_the_cell_table_gives_the_order(tmp_path):
    np.savetxt(tmp_path / "m.txt", dense())
    np.save(tmp_path / "m.npy", dense())
    sparse.save_npz(tmp_path / "m.npz", sparse.csr_array(dense()))
    files = [tmp_path / name for name in ("m.txt", "m.npy", "m.npz")]
    for source in (*files, dense(), sparse.csc_matrix(dense()), pd.DataFrame(dense())):
        assert pairs(read_connectome(source, cells=CELLS)) == PAIRS
    assert not lacking(refusal(read_connectome, dense()[1:, 1:], cells=CELLS), "5 rows", "6 cells")


def test_a_frame_of_positions_needs_no_ids():
    cells = pd.DataFrame({"x": np.arange(6.0) + 1, "size": [6, 5, 4, 3, 2, 1]})
    for edges in (dense(), pd.DataFrame({"pre": [0, 2], "post": [5, 0]})):
        connectome = read_connectome(edges, cells=cells[["x"]])
        assert list(connectome.cell_ids) == list("012345")
    assert list(read_connectome(dense(), cells=cells).cell_ids) == list("012345")


def test_three_by_three_numbers_ask(write):
    path = write("1,2,5\n2,3,1\n3,1,4\n")
    assert "--layout" in refusal(read_connectome, path)
    assert pairs(read_connectome(path, layout="list"))["1", "2"] == 5
    assert pairs(read_connectome(path, layout="matrix"))["0", "2"] == 5


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (",A,B\nA,0,-2\nB,1,0\n", ["row 2", "column 'B'", "'-2'", "negative"]),
        (",A,B\nA,0,1\nB,NA,0\n", ["row 3", "column 'A'", "'NA'", "--unobserved"]),
        (",A,B,C\nA,0,1,0\nB,1,0,0\nC,1", ["row 4", "cut off"]),
        (",A,B\nA,0,1\nB,1,0\nA,0,2\n", ["row 4", "'A'", "twice"]),
        (",A,B,B\nA,0,1,0\nB,1,0,0\n", ["row 1", "'B'", "twice"]),
        (",A,B\nA,0,1\nB,1,0,7\n", ["row 3", "'7'", "no label"]),
        (",7.2E+17,7.2E+17\n7.2E+17,0,1\n7.2E+17,1,0\n", ["rounded"]),
    ],
)
def test_bad_matrix(content, words, write):
    assert not lacking(refusal(read_connectome, write(content)), "edges.csv", *words)


@pytest.mark.parametrize(
    ("source", "word"),
    [
        (np.array([[0, np.nan], [1, 0]]), "not a number"),
        (sparse.csr_array([[0, np.inf], [1, 0]]), "infinite"),
        (np.ones((4, 5)), "4 × 5"),
        (np.ones((2, 2), complex), "complex"),
        (np.ma.masked_equal([[0, 1], [2, 0]], 2), "masked"),
        (42, "int"),
    ],
)
def test_bad_array(source, word):
    assert word in refusal(read_connectome, source)


def test_python_edge_lists():
    rows = [(*pair, n) for pair, n in PAIRS.items()]
    frame = pd.read_csv(EDGES)
    grouped = frame.groupby(["pre", "post"])["synapses"].sum()
    pivot = frame.pivot(index="pre", columns="post", values="synapses")
    for source in (rows, np.array(rows), frame.astype("category"), frame[::-1], grouped, pivot):
        assert pairs(read_connectome(source)) == PAIRS


def test_networkx():
    network = nx.MultiGraph(name="gap")
    network.add_nodes_from([(2, {"pos": (0, 1), "kind": "a"}), (1, {"pos": (3, 5)}), 9])
    network.add_edges_from([(1, 2, {"weight": 2, "source": "paper"}), (2, 1)])
    connectome = read_connectome(network, known_types="kind")
    assert list(connectome.cell_ids) == ["2", "1", "9"]
    assert pairs(connectome, "gap") == {("1", "2"): 3}
    assert not connectome.graphs["gap"].directed
    assert connectome.positions[:2].tolist() == [[0, 1], [3, 5]]
    assert list(connectome.known_types) == ["a", None, None]
    assert noted(connectome, "no soma position for 1 cell")


def test_igraph_keeps_ids_in_an_attribute(tmp_path):
    network = nx.DiGraph([("n0", "n1")])
    nx.set_node_attributes(network, {"n0": "A", "n1": "B"}, "name")
    nx.write_graphml(network, tmp_path / "g.graphml")
    assert pairs(read_connectome(tmp_path / "g.graphml")) == {("A", "B"): 1}


@pytest.mark.parametrize("size", [2, 3, 12])
@pytest.mark.parametrize("labels", [[f"cell{i}" for i in range(1, 13)], list("IJUVXYZNWABC")])
def test_cells_named_like_columns(labels, size, tmp_path):
    labels = labels[:size]
    frame = pd.DataFrame(np.eye(size, k=1, dtype=int) * 3, labels, labels)
    expected = dict.fromkeys(pairwise(labels), 3)
    frame.to_csv(tmp_path / "matrix.csv")
    (tmp_path / "bare.csv").write_text("".join(f"{a},{b},3\n" for a, b in expected))
    (tmp_path / "cells.csv").write_text("name,group\n" + "".join(f"{a},neuron\n" for a in labels))
    for source in (frame, tmp_path / "matrix.csv", tmp_path / "bare.csv"):
        connectome = read_connectome(source, cells=tmp_path / "cells.csv")
        assert (list(connectome.cell_ids), pairs(connectome)) == (labels, expected)

"""Summing, undirected graphs, several graphs in a file, and unobserved pairs."""

import pytest

from connectotype.datasets import describe, read_connectome, require_counts
from tests.datasets.samples import CELLS, EDGES, IDS, PAIRS, lacking, noted, pairs, refusal


def test_rows_are_summed_before_the_least_count(write):
    path = write("pre,post,n\nA,B,2\nA,B,3\nB,A,4\nA,A,9\nA,A,1\nC,A,0\n")
    connectome = read_connectome(path, min_synapses=5)
    assert pairs(connectome) == {("A", "B"): 5}
    assert list(connectome.cell_ids) == ["A", "B", "C"]
    assert connectome.graphs["edges"].self_pairs == 1
    assert noted(connectome, "1 self-pair")
    assert noted(connectome, "1 pair below")
    assert noted(connectome, "have no positions")


def test_undirected_listed_once_or_both_ways(write):
    connectome = read_connectome(undirected=write("pre,post,n\nA,B,1\nA,B,2\nB,A,3\nC,A,4\n"))
    assert pairs(connectome) == {("A", "B"): 3, ("A", "C"): 4}
    assert noted(connectome, "1 pair listed both ways")


@pytest.mark.parametrize(("rule", "value"), [("sum", 7), ("max", 5), ("mean", 3.5)])
def test_unequal_directions_ask(rule, value, write):
    path = write("pre,post,n\nA,B,5\nB,A,2\nC,A,4\n")
    message = refusal(read_connectome, undirected=path)
    assert not lacking(message, "'A', 'B' with 5", "'B', 'A' with 2", "--both-ways")
    expected = {("A", "B"): value, ("A", "C"): 4}
    assert pairs(read_connectome(undirected=path, both_ways=rule)) == expected


def test_a_symmetric_directed_graph_is_remarked_on(write):
    assert noted(read_connectome(write("pre,post\nA,B\nB,A\n")), "--undirected")


def test_wormatlas_lists_each_synapse_from_both_sides(write):
    path = write(
        "Neuron 1,Neuron 2,Type,Nbr\nA,B,S,2\nA,B,Sp,1\nB,A,R,2\nB,A,Rp,1\n"
        "A,C,EJ,4\nC,A,EJ,4\nA,NMJ,NMJ,8\n"
    )
    worm = read_connectome(path, cells=["A", "B", "C"])
    assert (pairs(worm, "chemical"), pairs(worm, "electrical")) == (
        {("A", "B"): 3},
        {("A", "C"): 4},
    )


def test_other_kinds_split_on_request(write):
    path = write("pre,post,n,type\nA,B,1,axon\nA,B,2,dendrite\n")
    assert pairs(read_connectome(path)) == {("A", "B"): 3}
    assert noted(read_connectome(path), "--graph-column")
    split = read_connectome(path, graph_column="type")
    assert [pairs(split, name)["A", "B"] for name in ("axon", "dendrite")] == [1, 2]


def test_graph_names(write, tmp_path):
    (tmp_path / "left").mkdir()
    paths = [write(EDGES.read_bytes(), name) for name in ("left/a.v2.csv", "a.v2.CSV")]
    assert list(read_connectome(paths).graphs) == ["a.v2", "a.v2_2"]
    assert list(read_connectome({"mine": EDGES}).graphs) == ["mine"]
    assert "twice" in refusal(read_connectome, EDGES, EDGES)
    assert "--edges" in refusal(read_connectome, cells=CELLS)


def test_too_little_to_study(write):
    assert "single cell" in refusal(read_connectome, write("pre,post\nA,A\n"))
    assert "single cell" in refusal(read_connectome, EDGES, cells=["VC3"])
    assert "no edges" in refusal(read_connectome, write("pre,post,n\nA,B,0\nA,A,3\n"))
    assert "no edges" in refusal(read_connectome, EDGES, cells=["VC3", "PVM"])


def test_fractions_are_traced_to_their_row(write):
    path = write("pre,post,weight\nA,B,0.5\nA,B,0.5\nB,C,2\nC,A,2.25\n")
    for connectome in (read_connectome(path), read_connectome(undirected=path)):
        message = refusal(require_counts, connectome.shuffled(1), "edges")
        assert not lacking(message, "edges.csv, row 5", "2.25", "logistic-bernoulli")
        require_counts(connectome.hide([2], [0]), "edges")
    require_counts(read_connectome(path, unobserved=[("C", "A")]), "edges")


@pytest.mark.parametrize("cells", [None, ["D", "C", "B", "A"]])
@pytest.mark.parametrize(
    "row",
    ["D;A;1;chemical", "D;A;0,5;chemical", "D;A;-1;chemical", "D;A;?;odd", "A;D;9;electrical"],
)
def test_a_hidden_row_influences_nothing(row, cells, write):
    def read(first_row):
        rest = "B;C;1.234;chemical\nC;A;2.5;chemical\nA;B;3;electrical\n"
        path = write(f"pre;post;weight;type\n{first_row}{rest}")
        connectome = read_connectome(path, cells=cells, unobserved=[("D", "A")])
        graphs = [(name, pairs(connectome, name)) for name in connectome.graphs]
        hidden = [graph.unobserved.tolist() for graph in connectome.graphs.values()]
        return list(connectome.cell_ids), graphs, hidden, describe(connectome)

    assert read(row + "\n") == read("")
    assert read("")[1][0][1]["B", "C"] == 1.234


def test_hiding_is_one_way_only_in_a_directed_graph(write):
    hidden = write("post,pre\nVD1,VC3\nVD1,elsewhere\n", "hidden.csv")
    gap = write("pre,post,n\nVD1,VC3,2\nVC3,VD1,8\nNA,PVM,1\n", "gap.csv")
    connectome = read_connectome(EDGES, gap, CELLS, unobserved=hidden)
    assert pairs(connectome, "edges").keys() == PAIRS.keys() - {("VC3", "VD1")}
    assert pairs(connectome, "gap") == {("NA", "PVM"): 1}
    assert [g.unobserved.tolist() for g in connectome.graphs.values()] == [[[0, 1]], [[0, 1]]]
    assert noted(connectome, "1 pair", "'elsewhere'")
    for cells in (IDS, None):
        assert "no id in common" in refusal(
            read_connectome, EDGES, cells=cells, unobserved=[("1", "2")]
        )

"""Which columns mean what."""

import pytest

from connectotype.datasets import read_connectome
from tests.datasets.samples import CELLS, EDGES, PAIRS, lacking, noted, pairs, refusal


@pytest.mark.parametrize(
    "header",
    [
        "bodyId_pre,bodyId_post,weight",
        "body_pre,body_post,weight",
        ":START_ID(Body-ID),:END_ID(Body-ID),weight:int",
        "pre_pt_root_id,post_pt_root_id,n_syn",
        "source_skid,target_skid,count",
        "Presynaptic neuron,Postsynaptic neuron,# synapses",
        "Origin,Target,Number of Connections",
        "Neuron 1,Neuron 2,Nbr",
        "cell_a,cell_b,contact area",
        "u,v,w",
    ],
)
def test_names_decide_direction_not_order(header, write):
    rows = [header.split(","), ["A", "B", "5"]]
    path = write("".join(",".join(reversed(row)) + "\n" for row in rows))
    assert pairs(read_connectome(path)) == {("A", "B"): 5}


@pytest.mark.parametrize(
    "header",
    [
        "bodyId_pre,bodyId_post,roi_pre,x_pre,y_post,confidence_pre",
        "pre_pt_root_id,post_pt_root_id,pre_pt_supervoxel_id,ctr_pt_position_x,size,cleft_score",
        "pre,post,connector_id,x,y,z",
    ],
)
def test_a_row_for_each_synapse(header, write):
    path = write(f"{header}\nA,B,11,12,13,14\nA,B,15,16,17,18\n")
    assert pairs(read_connectome(path)) == {("A", "B"): 2}


def test_ids_are_preferred_to_names_and_types(write):
    path = write("type_pre,pre_name,pre_id,post_name,post_id,weight,weightHP\nT,a,1,b,2,5,4\n")
    assert pairs(read_connectome(path)) == {("1", "2"): 5}


def test_codex_moves_leading_digits_to_the_header(write):
    path = write("size,pre_root_id_720575940,post_root_id_720575940\n9,600000001,600000002\n")
    assert pairs(read_connectome(path)) == {("720575940600000001", "720575940600000002"): 1}


def test_codex_coordinates_leave_out_repeated_ids(write):
    path = write("pre_root_id,post_root_id,x,y,z\n1,2,5,5,5\n,,6,6,6\n,3,7,7,7\n\n2,1,8,8,8\n")
    assert pairs(read_connectome(path)) == {("1", "2"): 2, ("1", "3"): 1, ("2", "1"): 1}


def test_grouped_rows_ask(write):
    path = write("pre,post,n\nA,B,1\n,C,2\nB,A,3\n,C,4\n")
    assert not lacking(refusal(read_connectome, path), "row 3", "'A'", "--blank-ids")
    assert pairs(read_connectome(path, blank_ids="repeat"))["B", "C"] == 4
    dropped = read_connectome(path, blank_ids="drop")
    assert pairs(dropped) == {("A", "B"): 1, ("B", "A"): 3}
    assert noted(dropped, "2 rows", "blank id")


def test_unknown_names_ask(write):
    path = write("hearer,speaker,hits\nA,B,5\n")
    assert not lacking(refusal(read_connectome, path), "'hearer'", "--pre-column", "--post-column")
    ends = {"pre_column": "Speaker", "post_column": "1"}
    assert not lacking(refusal(read_connectome, path, **ends), "'hits'", "--count-rows")
    assert pairs(read_connectome(path, **ends, value_column="hits")) == {("B", "A"): 5}
    assert pairs(read_connectome(path, **ends, count_rows=True)) == {("B", "A"): 1}


def test_two_value_columns_ask(write):
    path = write("pre,post,count,weight\nA,B,5,0.2\n")
    assert not lacking(refusal(read_connectome, path), "'count', 'weight'", "--value-column")


def test_a_column_flag_must_fit_one_file(write):
    other = write("pre,post,hits\nVC3,NA,9\n", "other.csv")
    both = read_connectome([EDGES, other], value_column="hits")
    assert (pairs(both, "edges"), pairs(both, "other")) == (PAIRS, {("VC3", "NA"): 9})
    assert not lacking(refusal(read_connectome, EDGES, value_column="hit"), "'hit'", "--value-col")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("A,B,5\nC,D,2\n", {("A", "B"): 5, ("C", "D"): 2}),
        ("A B\nB C\n", {("A", "B"): 1, ("B", "C"): 1}),
        ("x,y,5\ny,z,2\n", {("x", "y"): 5, ("y", "z"): 2}),
        ("1 2 5\n2 0 3\n", {("1", "2"): 5, ("2", "0"): 3}),
        ("0,1,2\nA,B,5\n", {("A", "B"): 5}),
    ],
)
def test_no_header(content, expected, write):
    options = {"pre_column": "0", "post_column": "1", "value_column": "2"}
    connectome = read_connectome(write(content), **(options if content[0] == "0" else {}))
    assert pairs(connectome) == expected


def test_a_doubtful_first_row_asks(write):
    path = write("VC3,VD1\nAS2,DA9\n")
    assert not lacking(refusal(read_connectome, path), "row 1", "'VC3'", "--header")
    assert len(pairs(read_connectome(path, header="no"))) == 2
    assert len(pairs(read_connectome(path, cells=CELLS))) == 2
    assert len(pairs(read_connectome(undirected=path, header="yes"))) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"voxel_size": "4,0,40"}, ["--voxel-size", "positive"]),
        ({"voxel_size": "4,40"}, ["--voxel-size", "3 axes"]),
        ({"min_synapses": -1}, ["--min-synapses"]),
        ({"min_synapses": 100}, ["no edges", "--min-synapses 100"]),
        ({"layout": "wide"}, ["--layout", "list or matrix"]),
        ({"encoding": "klingon"}, ["--encoding"]),
        ({"count_rows": True, "value_column": "synapses"}, ["--count-rows", "--value-column"]),
        ({"id_column": "who"}, ["'who'", "'cell_id'", "--id-column"]),
        ({"depth_column": "z"}, ["--synapse-depths"]),
        ({"known_types": "kind"}, ["cells.csv", "'kind'", "'x'"]),
    ],
)
def test_bad_flag(options, words):
    assert not lacking(refusal(read_connectome, EDGES, cells=CELLS, **options), *words)


def test_order_is_no_matter_in_an_undirected_list(write):
    path = write("left,right,count\nB,A,5\n")
    assert pairs(read_connectome(undirected=path)) == {("A", "B"): 5}
    assert pairs(read_connectome(write("a,b,count\nP,Q,5\n"))) == {("P", "Q"): 5}

"""Tables as R, pandas, drawing programs and services leave them."""

import io
import json
import re
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import connectotype
from connectotype.analysis.exports.spreadsheet import to_csv
from connectotype.cli.flags import read_input
from connectotype.datasets import read_connectome, read_pairs
from connectotype.datasets.readers import delimited
from tests.datasets.samples import lacking, noted, pairs, refusal

EDGES = "pre,post,weight\n71,72,3\n72,73,1\n73,71,4\n"
PAIRS = {("71", "72"): 3, ("72", "73"): 1, ("73", "71"): 4}


def read(edges=EDGES, cells=None, **keywords):
    stream, endings = io.StringIO(edges), {"{": "json", "Cre": "gml", "*V": "net", "<g": "gexf"}
    stream.name = "e." + next((end for at, end in endings.items() if edges.startswith(at)), "csv")
    return read_connectome(stream, cells=cells and io.StringIO(cells), **keywords)


@pytest.mark.parametrize(
    "text",
    [
        '"pre","post","weight"\n71,72,3\nNA,71,9\n72,73,1\n73,NA,2\n73,71,4',
        '"","X.1","X","pre","post","n"\n"1",1,1,71,72,3\n"2",2,2,72,73,1\n"3",3,3,73,71,4',
        '"","V1","V2","V3"\n"1",71,72,3\n"2",72,73,1\n"3",73,71,4',
        ",level_0,level_1,0\n0,71,72,3\n1,72,73,1\n2,73,71,4",
        ",,weight\n71,72,3\n72,73,1\n73,71,4",
        "7.100000e+01 7.200000e+01 3\n7.200000e+01 7.300000e+01 1\n7.300000e+01 7.100000e+01 4\n"
        "7.300000e+01 7.200000e+01 0",
        '"X","X71","X72","X73"\n71,0,3,0\n72,0,0,1\n73,4,0,0',
        '"","X","X71","X72","X73"\n"1",71,0,3,0\n"2",72,0,0,1\n"3",73,4,0,0',
        "Unnamed: 0,71,72,73\n71,0,3,0\n72,0,0,1\n73,4,0,0",
        "post,71,72,73\npre,,,\n71,0,3,0\n72,0,0,1\n73,4,0,0",
        "pre,71,72,73\npost,,,\n71,0,0,4\n72,3,0,0\n73,0,1,0",
        ",Presynaptic cells,,\n,71,72,73\n71,0,0,4\n72,3,0,0\n73,0,1,0",
        ",,71,72,73\nTo,71,0,0,4\n,72,3,0,0\n,73,0,1,0",
        "pre (columns) / post (rows),71,72,73\n71,0,0,4\n72,3,0,0\n73,0,1,0",
        "post ↓ pre →,71,72,73\n71,0,0,4\n72,3,0,0\n73,0,1,0",
        "post → / pre ↓,71,72,73\n71,0,3,0\n72,0,0,1\n73,4,0,0",
        "partner,skeleton_id,relation,n\n72,71,outgoing,3\n72,73,incoming,1\n71,73,outgoing,4",
        "bodyid,partner,prepost,weight\n71,72,1.0,3\n73,72,0.0,1\n73,71,1.0,4",
        "Neuron 1,Neuron 2,Type,Nbr\n71,72,S,3\n72,71,R,3\n72,73,Sp,1\n73,71,S,4\nTotal,,,11",
        "Neuron 1,Neuron 2,Type,Nbr\n,,,-\n71,72,S,3\n72,73,Sp,1\n73,71,S,4\n73,NMJ,NMJ,7",
        'pre,post,weight\n71,c(72),c(3)\n72,"(73,)","(1,)"\n73,[np.int64(71)],[4]\n71,[],[]',
        "pre,post,weight\n71,72,1.5\n71,72,1.5\n72,73,1\n73,71,4",
    ],
)
def test_one_graph_however_it_was_saved(text):
    connectome = read(text)
    assert pairs(connectome) == PAIRS
    assert list(connectome.cell_ids) == ["71", "72", "73"]


@pytest.mark.parametrize(
    "cells",
    [
        ",type\n71,a\n72,a\n73,b",
        '"","X","bodyid","type"\n"1",4,71,"a"\n"2",9,72,"a"\n"3",2,73,"b"',
        '"","X","type"\n"1",71,"a"\n"2",72,"a"\n"3",73,"b"',
        ",x,bodyid,type\n1,4,71,a\n2,9,72,a\n3,2,73,b",
        "x,bodyid,type\n1,71,a\n2,72,a\n3,73,b",
        ",name,type\n71.0,Ann,a\n72.0,Bo,a\n73.0,Cy,b",
        "id,type\n71.0,a\n72.0,a\n73.0,b",
        "id,type\n\uff171,a\n72,a\n73,b",
        "Unnamed: 0,name,type\n71,Ann,a\n72,Bo,a\n73,Cy,b",
        ",name,type\n71,Ann,a\n72,Bo,a\n73,Cy,b",
        '"id","type"\n71,"a"\nNA,NA\n72,"a"\n73,"b"',
        "Id,timeset,type,x,y\n71,,a,1.5,2\n72,,a,3,-4\n73,,b,0,1",
    ],
)
def test_one_cell_table_however_it_was_saved(cells):
    connectome = read(cells=cells, known_types="type")
    assert list(connectome.cell_ids) == ["71", "72", "73"]
    assert list(connectome.known_types) == ["a", "a", "b"]
    assert connectome.positions is None


@pytest.mark.parametrize(("header", "column"), [(",0", "0"), ('"","x"', "x")])
def test_a_vector_of_types_with_no_name(header, column):
    connectome = read(cells=f"{header}\n71,a\n72,a\n73,b", known_types=column)
    assert list(connectome.known_types) == ["a", "a", "b"]


def test_true_positions_beside_r_row_numbers():
    cells = "X,id,x,y\n1,71,0,5\n2,72,3,1\n3,73,4,4"
    assert read(cells=cells).positions.tolist() == [[0, 5], [3, 1], [4, 4]]
    lone = "id,X\n71,2\n72,9\n73,4"
    assert noted(read(cells=lone), "'X'", "--position-columns")
    assert read(cells=lone, position_columns="X").positions.tolist() == [[2], [9], [4]]
    for edges, cells in [
        (EDGES, lone.lower()),
        (EDGES, ",x,id\n0,2,71\n1,9,72\n2,4,73"),
        ("pre,post\n1,2\n2,3", ",x\n1,2\n2,9\n3,4"),
    ]:
        assert read(edges, cells).positions.tolist() == [[2], [9], [4]]


def test_row_numbers_are_not_taken_for_ids_that_only_overlap():
    for cells in (",name\n0,Ann\n1,Bo\n2,Cy", ",name\n0.0,Ann\n1.0,Bo\n2.0,Cy"):
        assert "no id in common" in refusal(read, "pre,post\n1,2\n2,3", cells)


def test_na_among_numbers_is_a_cell_if_the_user_says_so():
    edges = f"{EDGES}NA,71,9"
    assert noted(read(edges), "'NA'", "--exact-ids")
    for connectome in (read(edges, exact_ids=True), read(edges, "id,x\n71,1\n72,2\n73,3\nNA,4")):
        assert pairs(connectome) == {**PAIRS, ("NA", "71"): 9}


def test_an_exponent_is_undone_only_if_no_digit_was_lost():
    assert pairs(read("pre,post\n1e+05,7\n7,1.2e+07")) == {("100000", "7"): 1, ("7", "12000000"): 1}
    for ids in (("1.2e+11", "1.23457e+11"), ("1E+11", "2E+11"), ("7.2e+17", "7.3e+17")):
        assert "rounded" in refusal(read, "pre,post\n" + "".join(f"{each},7\n" for each in ids))


@pytest.mark.parametrize("share", [1, 0.5])
def test_ids_that_were_rounded_to_hundreds(share):
    exact = 720575940600000000 + np.random.default_rng(0).integers(10**8, size=40)
    assert read_connectome(exact.reshape(-1, 2)).n_cells == 40
    rounded = np.where(np.arange(40) < 40 * share, exact // 100 * 100, exact)
    assert re.search(
        "'[0-9]+00' has been rounded", refusal(read_connectome, rounded.reshape(-1, 2))
    )


def test_a_rectangular_matrix_under_the_name_of_its_ids():
    expected = {("1", "5"): 3, ("2", "6"): 4}
    assert pairs(read("bodyId,5,6,7\n1,3,0,0\n2,0,4,0")) == expected
    assert pairs(read("bodyId,5.0,6.0,7.0\n1,3,0,0\n2,0,4,0")) == expected
    assert pairs(read('"","X5","X6","X7"\n"1",3,0,0\n"2",0,4,0', layout="matrix")) == expected
    assert "--layout matrix" in refusal(read, "id,parent,child,size\n1,3,0,0\n2,0,4,0")


def test_a_matrix_that_r_gave_column_names():
    values = np.roll(np.diag([1, 2, 3, 4]), 1, axis=1)
    text = pd.DataFrame(values, list("abcd"), ["V1", "V2", "V3", "V4"]).to_csv()
    assert pairs(read(text)) == {("a", "b"): 1, ("b", "c"): 2, ("c", "d"): 3, ("d", "a"): 4}


@pytest.mark.parametrize(
    "text",
    [
        'pre,post,n\n"4,107",4108,3\n"4,108",4107,1',
        "pre;post;n\n4.107;4108;3\n4.108;4107;1",
        "pre,post,n\n4.107E+03,4.108E+03,3\n4.108E+03,4.107E+03,1",
        "pre,post,n,remark\n4107.0,[4108],[3],seen twice\n4108.0,[4107],[1],",
        "pre,post,n\n\uff14107,4108,3\n4108,4107,1\n#REF!,4107,8",
        ",4107.0,4108.0\n4107,0,3\n4108,1,0",
        ",4107.0,4108.0\n4107.0,0,3\n4108.0,1,0",
        "pre,post,n\n4107.0,4108.0,3\n4108.0,4107.0,1\nNA,4107.0,8",
        "pre,post,n\n4107.0,4108.0,3\n4108,4107,1",
        "pre;post;n\n4\xa0107;4\xa0108;3\n4\xa0108;4\xa0107;1",
        "pre,post,n\n\uff14107,4108,3\n4108,\uff14107,1",
        '{"nodes": [{"id": "4107.0"}, {"id": "4108.0"}], "links": [{"source": "4107.0", "target": '
        '"4108.0", "weight": 3}, {"source": "4108.0", "target": "4107.0", "weight": 1}]}',
    ],
)
def test_ids_under_a_number_format(text):
    connectome = read(text)
    assert pairs(connectome) == {("4107", "4108"): 3, ("4108", "4107"): 1}
    assert connectome.n_cells == 2


def test_a_number_format_goes_only_if_every_cell_has_a_whole_number():
    edges = "pre,post\n1.0,2.0\n2.0,3.0\n"
    assert noted(read(edges), "'1.0' was read as '1'", "--exact-ids")
    assert noted(read("pre,post\n1,2\n", "id\n1.0\n2.0"), "'1.0' was read as '1'")
    assert list(read(edges, exact_ids=True).cell_ids) == ["1.0", "2.0", "3.0"]
    kept = {("1.0", "2.0"): 1, ("2.0", "3.0"): 1}
    assert pairs(read(f"{edges}3.0,3.1")) == {**kept, ("3.0", "3.1"): 1}
    assert pairs(read(edges, "id\n1.0\n2.0\n3.0\n3")) == kept
    animals = "id,animal\n1.0,a\n2.0,a\n1.0,b\n2.0,b"
    two = read("pre,post,animal\n1.0,2.0,a\n2.0,1.0,b", animals, animal_column="animal")
    assert pairs(two) == {("a:1.0", "a:2.0"): 1, ("b:2.0", "b:1.0"): 1}
    rounded = "pre;post\n720,575,940,612,345,000;720,575,940,623,456,000\n"
    assert "rounded" in refusal(read, rounded)


def test_pairs_to_predict_as_r_writes_them():
    connectome = read("pre,post\n7,100000\n")
    found = read_pairs(io.StringIO('"pre","post"\n1e+05,7\n'), connectome)
    assert [each.tolist() for each in found] == [[1], [0]]


def test_a_stray_full_stop_is_pointed_out():
    assert noted(read("pre,post\nA,B\nB.,A\n"), "'B' and 'B.'")


def test_column_labels_in_another_case():
    assert pairs(read(",ab,cd\nAB,0,3\nCD,1,0")) == {("AB", "CD"): 3, ("CD", "AB"): 1}
    assert read(",ab,cd\nAB,0,3\nCD,1,0", exact_ids=True).n_cells == 4


@pytest.mark.parametrize(
    "text", ["Source,Target,Type,Weight\nB,A,Undirected,2", "gap junctions,A,B\nA,0,0\nB,2,0"]
)
def test_a_table_that_says_it_is_undirected(text):
    connectome = read(text)
    assert not connectome.graphs["edges"].directed
    assert pairs(connectome) == {("A", "B"): 2}
    assert noted(connectome, "undirected")


def test_headings_that_disagree():
    text = ",pre,\npre,A,B\nA,0,1\nB,2,0"
    assert "--matrix-rows" in refusal(read, text.replace("\npre,", "\nfrom,"))
    assert pairs(read(text, matrix_rows="post")) == {("B", "A"): 1, ("A", "B"): 2}


def test_a_direction_that_is_unclear():
    assert "'2'" in refusal(read, "bodyid,partner,prepost\n1,2,0\n2,3,2")
    named = read("pre,post,direction\nA,B,in\nB,C,out")
    assert pairs(named) == {("A", "B"): 1, ("B", "C"): 1}
    assert noted(named, "'direction'")


def test_a_graph_named_in_any_column_and_muscle_that_is_no_cell():
    two = read("pre,post,how,n\nA,B,chemical,3\nB,A,gap junction,2\nB,NMJ,NMJ,7")
    assert (pairs(two, "chemical"), pairs(two, "electrical")) == ({("A", "B"): 3}, {("A", "B"): 2})
    assert two.n_cells == 2


@pytest.mark.parametrize("separator", [";", "|", ", ", " "])
def test_partners_in_a_field_without_brackets(separator):
    text = f'pre,post\nA,"B{separator}C"\nB,C\nC,A\n'
    assert pairs(read(text)) == dict.fromkeys([("A", "B"), ("A", "C"), ("B", "C"), ("C", "A")], 1)
    assert read(text, exact_ids=True).n_cells == 4


def test_what_only_looks_like_a_list():
    assert read('pre,post\n"(0, 1)","(1, 1)"\n').n_cells == 2
    assert read("pre,post\nPN,KC 12\nPN,KC 13\n").n_cells == 3
    assert "list of partners" in refusal(read, 'pre,post,weight\nA,"[B, C]",5\n')


def test_totals_that_may_be_repeated():
    def rows(n):
        return "pre,post,n\n" + 2 * "".join(f"a,b{i},{i + 2}\n" for i in range(n))

    assert noted(read(rows(3)), "summed", "--repeated-pairs once")
    assert "--repeated-pairs" in refusal(read, rows(30))
    assert pairs(read(rows(30), repeated_pairs="once"))["a", "b0"] == 2
    assert pairs(read(rows(30), repeated_pairs="sum"))["a", "b0"] == 4
    assert "2 and 9" in refusal(read, f"{rows(3)}a,b0,9", repeated_pairs="once")
    regions = "pre,post,weight,roi,ROIweight\na,b,3,n,2\na,b,3,s,1"
    assert pairs(read(regions)) == pairs(read(regions, value_column="ROIweight")) == {("a", "b"): 3}


@pytest.mark.parametrize("block", [64, 2**20])
@pytest.mark.parametrize(
    ("field", "name"),
    [
        (r'"a\"b\""', 'a"b"'),
        (r'"a \"b\", c"', 'a "b", c'),
        ('"a ""b"", c"', 'a "b", c'),
    ],
)
def test_quotes_in_a_name(field, name, block, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    text = f'pre,post,note\nA,B,\nB,{field},\nB,A,"say ""no""\nand ""go"", then"\n'
    assert pairs(read(text)) == dict.fromkeys([("A", "B"), ("B", name), ("B", "A")], 1)
    assert pairs(read(f"pre,post\nB,{field}\n")) == {("B", name): 1}


@pytest.mark.parametrize("ids", [["=A1", "-x", "@b"], ["'=A1", "=A1", "'a"]])
def test_our_own_types_read_back(ids):
    types = pd.DataFrame({"cell_id": ids, "type": ["+a", "b", "b"], "confidence": 1.0})
    edges = f"pre,post\n{ids[0]},{ids[1]}\n"
    connectome = read(edges, to_csv(types, index=False), known_types="type")
    assert list(connectome.cell_ids) == ids
    assert list(connectome.known_types) == ["+a", "b", "b"]
    assert pairs(connectome) == {(ids[0], ids[1]): 1}


def test_a_sheet_by_its_name_in_another_edition(tmp_path):
    book = tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        for n, title in enumerate(["herm gap jn symmetric", "herm gap jn asymmetric", "L10"], 1):
            pd.DataFrame({"pre": ["A"], "post": "B", "n": n}).to_excel(writer, sheet_name=title)
    assert pairs(read_connectome(f"{book}#hermaphrodite gap jn asymmetric")) == {("A", "B"): 2}
    assert "'L10'" in refusal(read_connectome, f"{book}#L1")


def test_the_tuples_of_neuprint():
    neurons = pd.DataFrame({"bodyId": [73, 72, 71, 70], "type": list("abcd"), "pre": 5, "post": 9})
    by_region = pd.DataFrame({"bodyId": [71, 71], "roi": ["n", "s"], "pre": [2, 3], "post": 1})
    edges = pd.read_csv(io.StringIO(EDGES)).set_axis(
        ["bodyId_pre", "bodyId_post", "weight"], axis=1
    )
    for connectome in (
        read_connectome((neurons, edges), known_types="type"),
        read_connectome(edges, cells=(neurons, by_region), known_types="type"),
        read_connectome((neurons[1:], edges), cells=(neurons, by_region), known_types="type"),
    ):
        assert pairs(connectome) == PAIRS
        assert list(connectome.known_types) == list("abcd")
    assert len(read_connectome((edges, edges)).graphs) == 2
    assert "tuple" in refusal(read_connectome, edges, unobserved=(neurons, edges))


def test_a_codex_download(write):
    a, b, c, d = (720575940600000001 + 7 * i for i in range(4))
    edges = write(
        "pre_root_id,post_root_id,neuropil,syn_count,nt_type\n"
        f"{a},{b},ME_L,4,ACH\n{a},{b},LO_L,2,ACH\n{b},{c},ME_R,5,GABA\n"
    )
    tables = {
        "classification": "root_id,flow,super_class,class,sub_class,hemilineage,side,nerve\n"
        f"{a},intrinsic,optic,,,,left,\n{b},intrinsic,optic,,,,right,\n{c},afferent,,,,,center,CV\n",
        "types": f'root_id,primary_type,additional_type(s)\n{d},Tm1,\n{c},Mi1,"x, y"\n{a},T4a,\n',
        "coordinates": "root_id,position,supervoxel_id\n"
        f"{b},[2 2 2],5\n{b},[4 4 4],6\n{a},[0 0 1],7\n",
    }
    cells = [str(write(text, f"{name}.csv")) for name, text in tables.items()]
    brain = read_connectome(edges, cells=cells, known_types="primary_type", side_column="side")
    assert pairs(brain) == {(str(a), str(b)): 6, (str(b), str(c)): 5}
    assert list(brain.known_types) == ["T4a", None, "Mi1"]
    assert brain.sides.tolist() == [0, 1, -1]
    np.testing.assert_array_equal(brain.positions, [[0, 0, 1], [3, 3, 3], [np.nan] * 3])
    message = refusal(read_connectome, edges, cells=cells, known_types="supervoxel_id")
    assert not lacking(message, "coordinates.csv", "row 2", "row 3")
    flags = {"edges": [str(edges)], "cells": cells, "known_types": "primary_type"}
    assert list(read_input(flags).known_types) == list(brain.known_types)
    assert "does not exist" in refusal(read_input, flags | {"cells": [cells[0], "gone.csv"]})
    named = read_connectome(edges, cells=cells, position_columns="position", voxel_size=2)
    assert named.positions[0].tolist() == [0, 0, 2]


def test_the_cave_recipe_gets_past_the_row_limit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.integers(1, 9, (250_000, 2)), columns=["pre_pt_root_id", "post_pt_root_id"]
    )

    def synapse_query(pre_ids, post_ids, limit=np.inf, remove_autapses=True):
        found = table[table.iloc[:, 0].isin(pre_ids) & table.iloc[:, 1].isin(post_ids)]
        found = found[: min(limit, 200_000)]
        return found.query("pre_pt_root_id != post_pt_root_id") if remove_autapses else found

    server = SimpleNamespace(
        synapse_query=synapse_query,
        query_table=lambda name, **_: pd.DataFrame({"pt_root_id": range(1, 9)}),
        get_annotation_count=lambda name: 8,
    )
    docs = (Path(__file__).parents[3] / "docs" / "formats.md").read_text("utf-8")
    scope = {"client": SimpleNamespace(materialize=server), "cell_table": "cells"}
    scope |= {"pd": pd, "connectotype": connectotype}
    exec(re.search(r"### CAVE.*?```python(.*?)```", docs, re.S)[1], scope)
    assert pairs(scope["connectome"]) == pairs(read_connectome(table))
    assert noted(read_connectome(table[:200_000]), "exactly 200,000 rows")


@pytest.mark.parametrize(
    "text",
    [
        'Creator "igraph"\nVersion 1\ngraph\n[ directed 1 '
        'node [ id 0 name "Ä" ] node [ id 1 name "B" ]'
        " edge [ source 0 target 1 value 1 ] edge [ source 0 target 1 value 2 ] ]",
        json.dumps(
            {
                "nodes": [
                    {"name": name, "x": i, "y": 2, "vx": 0, "vy": 0} for i, name in enumerate("ÄB")
                ],
                "links": [{"source": 0, "target": 1, "value": 3}],
            }
        ),
        '*Vertices 2\n1 "Ä" 0.1 0.2 ellipse\n2 "B" 0.5 0.9 ellipse\n*Arcs\n1 2 3\n',
        '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2"><graph '
        'defaultedgetype="directed">'
        '<nodes><node id="0" label="Ä"/><node id="1" label="B"/></nodes>'
        '<edges><edge id="7" source="0" target="1" weight="3"/></edges></graph></gexf>',
    ],
)
def test_graph_files_of_other_programs(text):
    connectome = read(text)
    assert pairs(connectome) == {("Ä", "B"): 3}
    assert connectome.positions is None
    if "Vertices" not in text:  # which has no mark at its end
        assert "cut off" in refusal(read, text[:-9])


def test_a_link_to_a_node_that_is_not_listed():
    text = json.dumps(
        {"nodes": [{"id": "A"}, {"id": "B"}], "links": [{"source": "A", "target": "b"}]}
    )
    assert "names 'b'" in refusal(read, text)


def test_a_link_that_lacks_an_end():
    assert "'source' is missing" in refusal(read, '{"nodes": [], "links": [{"target": "A"}]}')


def test_an_adjacency_list_is_no_edge_list():
    file = io.BytesIO()
    nx.write_adjlist(nx.DiGraph([(1, 2), (1, 3), (2, 3), (2, 1), (3, 1), (3, 2)]), file)
    assert list(pairs(read_connectome(io.BytesIO(file.getvalue()))).values()) == [1] * 6


def test_one_of_several_arrays(tmp_path):
    path = tmp_path / "wiring.npz"
    np.savez(path, chemical=[[0, 2], [0, 0]], gap=[[0, 1], [1, 0]])
    assert not lacking(refusal(read_connectome, path), "'chemical', 'gap'", "#chemical")
    assert pairs(read_connectome(f"{path}#chemical"), "chemical") == {("0", "1"): 2}
    np.savez(path, np.array([[{}, {}], [{}, {}]]))
    assert "pickle" in refusal(read_connectome, path)

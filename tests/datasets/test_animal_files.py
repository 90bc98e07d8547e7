"""Several animals, each read from the files that it came in."""

import pytest

import connectotype as ct


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "chemical.csv": "pre,post,weight\nA,B,2\nB,C,3\n",
        "synapses.tsv": "bodyId_pre\tbodyId_post\tweight\nA\tB\t7\n",
        "one.csv": "cell_id,type\nA,Mi1\nB,Tm1\nC,Tm1\n",
        "two.csv": "bodyId,note\nA,x\nB,y\n",
        "min=5.csv": "pre,post,weight\nA,B,5\n",
    }.items():
        (tmp_path / name).write_text(text)


def test_animals_of_other_layouts_and_the_same_ids_share_one_graph():
    edges, cells = ["f=chemical.csv", "m=synapses.tsv"], ["f=one.csv", "m=two.csv"]
    both = ct.read_connectome(edges, cells=cells, known_types="type")
    assert list(both.cell_ids) == ["f:A", "f:B", "f:C", "m:A", "m:B"]
    assert both.animal_names == ("f", "m")
    assert list(both.known_types) == ["Mi1", "Tm1", "Tm1", None, None]
    graph = both.graphs["edges"]
    assert sorted(zip(graph.pre, graph.post, graph.values, strict=True)) == [
        (0, 1, 2),
        (1, 2, 3),
        (3, 4, 7),
    ]


def test_a_file_with_an_equals_sign_in_its_name_is_that_file():
    assert ct.read_connectome("min=5.csv").animals is None


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"edges": ["f=chemical.csv", "synapses.tsv"]}, "names no animal"),
        ({"edges": "f=chemical.csv", "cells": ["f=one.csv", "m=two.csv"]}, "'m' has no graph"),
        ({"edges": "f=chemical.csv", "cells": "f=one.csv", "known_types": "kind"}, "'kind'"),
    ],
)
def test_mistakes_are_named(keywords, message):
    with pytest.raises(ct.InputError, match=message):
        ct.read_connectome(**keywords)

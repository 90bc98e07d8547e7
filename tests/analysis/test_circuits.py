import networkx as nx
import pytest

from connectotype import analysis
from connectotype.support.errors import InputError


@pytest.mark.parametrize("graph", ["chemical", "electrical"])
def test_edges_are_the_blocks_likely_at_that_distance(firm, graph):
    types = firm.connectome.cells["type"]
    near, far = (
        analysis.circuit(firm.trace, graph=graph, types=types, distance=at, min_probability=0.3)
        for at in (1, 20)
    )
    assert near.is_directed() == (graph == "chemical")
    assert dict(near.nodes(data="cells")) == dict.fromkeys("0123", 12)
    assert {"".join(sorted(edge)) for edge in near.edges} == {"02", "03", "12", "13", "23"}
    assert not far.edges
    curves = analysis.block_curves(firm.trace, graph=graph, types=types, distances=1)
    assert near["1"]["2"]["probability"] == pytest.approx(curves["probability"][1, 2].item())


@pytest.mark.parametrize("graph", ["chemical", "electrical"])
def test_each_link_is_counted_once(firm, graph):
    network = analysis.circuit(firm.trace, graph=graph, min_probability=0)
    assert network.size("links") == len(firm.connectome.graphs[graph].pre)


def test_graphml_keeps_names_and_figures(firm, tmp_path):
    names = {0: "<a> & 'b'", 1: "007", 2: "ö", 3: "bell\a"}
    types = firm.connectome.cells["type"].map(names)
    network = analysis.circuit(firm.trace, graph="chemical", types=types)
    (tmp_path / "circuit.graphml").write_text(analysis.to_graphml(network), encoding="utf-8")
    read = nx.read_graphml(tmp_path / "circuit.graphml")
    assert set(read) == {"<a> & 'b'", "007", "ö", "bell\ufffd"}
    assert read["007"]["ö"] == network["007"]["ö"]
    assert read.graph["distance"] == network.graph["distance"]


def test_a_negative_distance_is_refused(firm):
    with pytest.raises(InputError, match="0 or more"):
        analysis.circuit(firm.trace, graph="chemical", distance=-1)

"""Any connectome survives being written in every form and read back. Seeded by Hypothesis."""

import csv
import io
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectotype.datasets import Connectome, Graph, load_dataset, read_connectome
from connectotype.errors import InputError
from tests.datasets.samples import EXPORTS, pairs

seeded = settings(max_examples=12, derandomize=True, database=None, deadline=None)

AWKWARD = ["NA", "nan", "None", "007", "7", "0", "1E5", "1.10", "x", "y", "pre", "a,b", "a;b"]
AWKWARD += ['5" cell', "Müller", "神経", "KC 12", "-1", "TRUE", "#3", "<b>&", "VC03", "VC3"]
ID_KINDS = [
    st.sampled_from(AWKWARD),
    st.integers(0, 30).map(str),
    st.integers(0, 10**7).map(lambda n: str(720575940600000001 + 10 * n)),
    st.text("ABCabc012_-", min_size=1, max_size=5),
]


@st.composite
def connectomes(draw, counts=False):
    ids = draw(st.lists(draw(st.sampled_from(ID_KINDS)), min_size=2, max_size=8, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    directed = draw(st.booleans())
    linked = rng.random((len(ids), len(ids))) < draw(st.sampled_from([0.1, 0.5, 1]))
    linked[0, 1] = True
    pre, post = np.nonzero(np.triu(linked, 1) | (np.tril(linked, -1) & directed))
    values = rng.integers(1, 5, len(pre)) / (1 if counts else draw(st.sampled_from([1, 4, 0.001])))
    graph = Graph.from_pairs(len(ids), pre, post, values, directed=directed)
    positions = rng.integers(-9999, 9999, (len(ids), draw(st.integers(1, 3)))) / 4
    positions[0] = positions[1] + 0.25
    positions[2:][rng.random(len(ids) - 2) < 0.2] = np.nan
    return Connectome(pd.DataFrame(index=ids), {"edges": graph}, positions)


def edge_list(connectome, name="edges"):
    graph, ids = connectome.graphs[name], connectome.cell_ids
    frame = pd.DataFrame({"pre": ids[graph.pre], "post": ids[graph.post], "weight": graph.values})
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def synapse_list(connectome):
    frame = edge_list(connectome)
    return frame.loc[frame.index.repeat(frame.pop("weight").astype(int))].reset_index(drop=True)


def matrix(connectome, name="edges"):
    values = connectome.graphs[name].to_sparse().toarray()
    ids = list(connectome.cell_ids)
    return pd.DataFrame(np.where(values > 0, values, np.nan), ids, ids).iloc[:, ::-1]


def cell_table(connectome):
    axes = dict(zip("xyz", connectome.positions.T, strict=False))
    return pd.DataFrame({"cell_id": connectome.cell_ids, **axes})


WRITERS = {
    "csv": lambda frame, path, index: frame.to_csv(path, index=index),
    "csv.gz": lambda frame, path, index: frame.to_csv(path, quoting=csv.QUOTE_ALL),
    "tsv": lambda frame, path, index: frame.to_csv(path, sep="\t", index=index, encoding="utf-16"),
    "txt": lambda frame, path, index: frame.to_csv(
        path, sep=";", decimal=",", index=index, encoding="utf-8-sig", lineterminator="\r\n"
    ),
    "parquet": lambda frame, path, index: frame.to_parquet(path),
    "feather": lambda frame, path, index: frame.to_feather(path),
    "xlsx": lambda frame, path, index: frame.to_excel(path, index=index, startrow=2, startcol=1),
}


def saved(frame, folder, stem, form):
    if form == "frame":
        return frame
    path = Path(folder, f"{stem}.{form}")
    WRITERS[form](frame, path, not isinstance(frame.index, pd.RangeIndex))
    return path


def check(original, source, cells=None):
    role = "edges" if original.graphs["edges"].directed else "undirected"
    again = read_connectome(**{role: {"edges": source}}, cells=cells)
    assert list(again.cell_ids) == list(original.cell_ids)
    assert pairs(again) == pairs(original)
    assert again.graphs["edges"].directed == original.graphs["edges"].directed
    np.testing.assert_array_equal(again.positions, original.positions)


@pytest.mark.parametrize("form", [*WRITERS, "frame"])
@pytest.mark.parametrize("shape", [edge_list, synapse_list, matrix])
@seeded
@given(data=st.data())
def test_tables(shape, form, data):
    connectome = data.draw(connectomes(counts=shape is synapse_list))
    with tempfile.TemporaryDirectory() as folder:
        edges = saved(shape(connectome), folder, "edges", form)
        check(connectome, edges, saved(cell_table(connectome), folder, "cells", form))


@seeded
@given(connectomes())
def test_arrays_and_networks(connectome):
    values = connectome.graphs["edges"].to_sparse()
    check(connectome, values, cell_table(connectome))
    check(connectome, values.toarray(), cell_table(connectome))
    check(connectome, connectome.to_networkx())
    document = io.BytesIO()
    nx.write_graphml(connectome.to_networkx(), document)
    check(connectome, io.BytesIO(document.getvalue()))


@pytest.mark.parametrize("form", ["tsv", "csv.gz", "parquet", "xlsx", "matrix", "graphml"])
def test_the_worm_is_the_same_array_for_array(form, tmp_path):
    worm, sources = load_dataset("celegans"), []
    for name in worm.graphs:
        if form == "graphml":
            sources.append(tmp_path / f"{name}.graphml")
            nx.write_graphml(worm.to_networkx(name), sources[-1])
        elif form == "matrix":
            sources.append(saved(matrix(worm, name), tmp_path, name, "csv"))
        else:
            sources.append(saved(edge_list(worm, name), tmp_path, name, form))
    cells = None if form == "graphml" else cell_table(worm)
    if form in WRITERS:
        cells = saved(cells, tmp_path, "cells", form)
    again = read_connectome(*sources, cells)
    assert list(again.graphs) == list(worm.graphs)
    np.testing.assert_array_equal(again.cell_ids, worm.cell_ids)
    np.testing.assert_array_equal(again.positions, worm.positions)
    for name, graph in worm.graphs.items():
        for part in ("pre", "post", "values"):
            np.testing.assert_array_equal(getattr(again.graphs[name], part), getattr(graph, part))


@pytest.mark.parametrize("service", ["plain", "catmaid", "neuprint", "wormwiring", "spreadsheet"])
def test_a_mangled_file_is_read_or_refused_but_never_crashes(service, tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for attempt in range(60):
        paths = [EXPORTS / service / name for name in ("edges.csv", "cells.csv")]
        content = bytearray(paths[attempt % 2].read_bytes())
        for at in rng.integers(len(content), size=3):
            content[at : at + rng.integers(6)] = rng.choice(list(b',;"\n#- 0x\xe4'), 1).tolist()
        paths[attempt % 2] = tmp_path / "mangled.csv"
        paths[attempt % 2].write_bytes(content[: rng.integers(2 * len(content))])
        try:
            read_connectome(paths[0], cells=paths[1])
        except InputError:
            refused += 1
    assert 0 < refused < 60

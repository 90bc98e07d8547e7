"""Any connectome survives being written in every form and read back. Seeded by Hypothesis."""

import csv
import io
import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from connectotype.datasets import Connectome, Graph, load_dataset, read_connectome
from connectotype.support.errors import InputError
from tests.datasets.samples import EXPORTS, pairs

seeded = settings(max_examples=12, derandomize=True, database=None, deadline=None)

AWKWARD = ["NA", "nan", "None", "007", "7", "0", "1E5", "1.10", "x", "y", "pre", "a,b", "a;b"]
AWKWARD += ['5" cell', "Müller", "神経", "KC 12", "-1", "TRUE", "#3", "<b>&", "VC03", "VC3"]
AWKWARD += ['KC "big" 1', '6"', "KA-L"]
ID_KINDS = [
    st.sampled_from(AWKWARD),
    st.integers(0, 30).map(str),
    st.integers(0, 10**7).map(lambda n: str(720575940600000001 + 10 * n)),
    st.text("ABCabc012_-", min_size=1, max_size=5),
]


@st.composite
def connectomes(draw, counts=False, directed=None, kinds=ID_KINDS):
    ids = draw(st.lists(draw(st.sampled_from(kinds)), min_size=2, max_size=8, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    directed = directed or draw(st.booleans())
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


def named(content, ending):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    stream.name = f"edges.{ending}"
    return stream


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
    check(connectome, named(document.getvalue(), "graphml"))


def by_region(connectome):
    """Each pair's count in two parts."""
    frame = edge_list(connectome)
    parts = [frame.assign(roi="north", part=1), frame.assign(roi="south", part=frame["weight"] - 1)]
    return pd.concat(parts, ignore_index=True).query("part > 0").reset_index(drop=True)


def from_each_cell(connectome, column, inputs, outputs):
    """Every pair as one cell's output, as the other's input, or as both."""
    frame = edge_list(connectome)
    sent = frame.set_axis(["bodyid", "partner", "weight"], axis=1).assign(**{column: outputs})
    received = frame.set_axis(["partner", "bodyid", "weight"], axis=1).assign(**{column: inputs})
    return pd.concat([sent[sent.index % 3 > 0], received[sent.index % 3 < 2]], ignore_index=True)


def two_levels(connectome):
    frame = matrix(connectome).fillna(0)
    group = {cell: f"group {number // 2}" for number, cell in enumerate(connectome.cell_ids)}
    for axis in ("index", "columns"):
        labels = [(group[cell], cell) for cell in getattr(frame, axis)]
        frame = frame.set_axis(
            pd.MultiIndex.from_tuples(labels, names=["class", "cell"]), axis=axis
        )
    return frame


def series(connectome):
    return edge_list(connectome).set_index(["pre", "post"])["weight"].rename(None)


def r_name(text):
    text = re.sub(r"[^\w.]", ".", text if text[0].isalpha() else f"X{text}")
    return f"{text}." if text in ("NA", "TRUE") else text


def through_r(connectome):
    """A matrix that R read with read.csv, and wrote again."""
    frame = matrix(connectome).iloc[:, ::-1].fillna(0)
    made = pd.Series(map(r_name, frame.columns))
    repeat = made.groupby(made).cumcount()
    frame.columns = made + ("." + repeat.astype(str)).where(repeat > 0, "")
    return frame.to_csv(quoting=csv.QUOTE_NONNUMERIC)


def catmaid(connectome, quote):
    frame = matrix(connectome).fillna(0)
    rows = [["", *frame.columns], *([cell, *row] for cell, row in frame.iterrows())]
    fields = [
        [
            '"' + each.replace('"', quote) + '"' if isinstance(each, str) else str(each)
            for each in row
        ]
        for row in rows
    ]
    return "\n".join(map(", ".join, fields))


def workbook(frame):
    file = io.BytesIO()
    frame.to_excel(file)
    return file.getvalue()


def written(write, what, **keywords):
    file = io.BytesIO()
    write(what, file, **keywords)
    return file.getvalue()


def dense(connectome):
    return connectome.graphs["edges"].to_sparse().toarray()


ENDINGS = {"workbook": "xlsx", "GML": "gml", "GEXF": "gexf", "Market": "mtx", "MATLAB": "mat"}
ENDINGS |= {"npy": "npy", "npz": "npz", "node-link": "json", "JSON": "json", "Cytoscape": "cyjs"}
SHAPES = {
    "parts by region": lambda c: (
        by_region(c).drop(columns="weight").rename(columns={"part": "weight"})
    ),
    "totals by region": lambda c: by_region(c).rename(columns={"part": "ROIweight"}),
    "prepost": lambda c: from_each_cell(c, "prepost", 0, 1),
    "direction": lambda c: from_each_cell(c, "direction", "upstream", "downstream").to_csv(),
    "lists": lambda c: edge_list(c).groupby("pre").agg(list),
    "saved lists": lambda c: edge_list(c).groupby("pre").agg(list).to_csv(),
    "kind of synapse": lambda c: edge_list(c).assign(modality="Chemical", synapse="en passant"),
    "series": series,
    "saved series": lambda c: series(c).to_csv(),
    "stacked": lambda c: series(c).rename_axis([None, None]).to_csv(),
    "melted": lambda c: edge_list(c).set_axis(["Var1", "Var2", "Freq"], axis=1).to_csv(),
    "columns send": lambda c: matrix(c).T.rename_axis("post / pre").to_csv(),
    "named corner": lambda c: matrix(c).rename_axis("bodyId").to_csv(),
    "two levels": two_levels,
    "saved two levels": lambda c: two_levels(c).to_csv(),
    "two levels in a workbook": lambda c: workbook(two_levels(c)),
    "through R": through_r,
    "bare quotes": lambda c: catmaid(c, '"'),
    "escaped quotes": lambda c: catmaid(c, '\\"'),
    "doubled quotes": lambda c: catmaid(c, '""'),
    "GML": lambda c: written(nx.write_gml, c.to_networkx()),
    "GEXF": lambda c: written(nx.write_gexf, c.to_networkx()),
    "node-link": lambda c: json.dumps(nx.node_link_data(c.to_networkx())),
    "adjacency JSON": lambda c: json.dumps(nx.adjacency_data(c.to_networkx())),
    "Cytoscape": lambda c: json.dumps(nx.cytoscape_data(c.to_networkx())),
    "Matrix Market": lambda c: written(
        lambda m, f: scipy.io.mmwrite(f, m), sparse.coo_array(dense(c))
    ),
    "dense Matrix Market": lambda c: written(lambda m, f: scipy.io.mmwrite(f, m), dense(c)),
    "MATLAB": lambda c: written(lambda m, f: scipy.io.savemat(f, {"W": m, "n": 3}), dense(c)),
    "npy": lambda c: written(lambda m, f: np.save(f, m), dense(c)),
    "npz": lambda c: written(lambda m, f: np.savez(f, m), dense(c)),
    "sparse npz": lambda c: written(lambda m, f: sparse.save_npz(f, m), sparse.csr_array(dense(c))),
    "npz with ids": lambda c: written(
        lambda m, f: np.savez(f, w=m[::-1, ::-1], ids=list(c.cell_ids[::-1])), dense(c)
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@seeded
@given(connectomes(counts=True, directed=True))
def test_shapes(shape, connectome):
    source = SHAPES[shape](connectome)
    if isinstance(source, str | bytes):
        source = named(source, next((end for word, end in ENDINGS.items() if word in shape), "csv"))
    check(connectome, source, cell_table(connectome))


@pytest.mark.parametrize("write", [nx.write_pajek, nx.write_edgelist, nx.write_multiline_adjlist])
@seeded
@given(connectomes(kinds=ID_KINDS[1:]))
def test_formats_for_plain_ids(write, connectome):
    bare = replace(connectome, positions=None).to_networkx()
    check(
        connectome,
        named(written(write, bare), "net" if write is nx.write_pajek else "txt"),
        cell_table(connectome),
    )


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

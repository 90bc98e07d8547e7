"""A run's tables and figures, and every function of `analysis` given a run."""

import inspect
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import connectotype as ct
from connectotype.analysis.plots.paper import wiring
from tests import wired

HALF = wired.shuffled_types(15, 13, 12, 10)
TYPES, SIDES = np.tile(HALF, 2), np.arange(100) // 50
NAMES = np.array(["Mi1", "$T4$", "=L1", "Tm9"])
COUNTS = np.pad(np.kron(np.eye(2), wired.counts_of(HALF, wired.ring_of(4, 0.8))), (0, 1))
GAPS = np.pad(wired.counts_of(TYPES, 0.02 + 0.3 * np.eye(4)), (0, 1))
np.fill_diagonal(COUNTS, 0)
KINDS = ["matrix", "embedding", "tree", "partners", "contrast", "confusion"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    columns = {"type": [*NAMES[TYPES], None], "size": np.arange(101) / 7}
    columns["root"] = [str(720575940600000001 + at) for at in range(101)]
    positions = np.random.default_rng(0).random((101, 2))
    tissue = wired.connectome_of(COUNTS, columns, sides=np.append(SIDES, 0), positions=positions)
    tissue = replace(tissue, side_names=("left", "right"))
    tissue = replace(tissue, graphs={**tissue.graphs, "gaps": wired.graph_of(GAPS, directed=False)})
    return wired.fit(
        tissue, tmp_path_factory.mktemp("paper") / "run", likelihood="partners", resolution=0.3
    )


def texts_of(figure):
    return " | ".join(each.get_text() for each in figure.findobj(Text))


def test_connectivity_is_the_sum_of_the_edges(run, capsys):
    printed = wired.printed_by(capsys, "connectivity", run.folder)
    assert printed.startswith(
        "graph,pre_type,post_type,synapses,links,input_fraction,output_fraction\n"
    )
    table = pd.read_csv(io.StringIO(printed), index_col=[0, 1, 2])
    types, (pre, post) = run.types["type"].to_numpy(), COUNTS.nonzero()
    edges = pd.Series(COUNTS[pre, post]).groupby([types[pre], types[post]])
    own = table.loc["edges"]
    assert own["synapses"].to_dict() == edges.sum().to_dict()
    assert own["links"].to_dict() == edges.size().to_dict()
    assert own.groupby("post_type")["input_fraction"].sum().to_numpy() == pytest.approx(1, abs=1e-4)
    assert own.groupby("pre_type")["output_fraction"].sum().to_numpy() == pytest.approx(1, abs=1e-4)
    gaps = table.loc["gaps"].reset_index()
    assert gaps.query("pre_type <= post_type")["synapses"].sum() == np.triu(GAPS, 1).sum()


def test_connectivity_by_a_column_divides_the_senders(run):
    table = ct.connectivity(run, by="side").query("graph == 'edges'")
    sent = COUNTS[:100].sum(axis=1)
    expected = {"left": sent[SIDES == 0].sum(), "right": sent[SIDES == 1].sum()}
    assert table.groupby("side")["synapses"].sum().to_dict() == expected


def test_contrast_and_explain_show_the_groups_apart(run, capsys):
    printed = wired.printed_by(
        capsys, "contrast", run.folder, "--by", "side", "--groups", "right,left"
    )
    assert printed.startswith("graph,pre_type,post_type,right,left,log2_ratio,q\n")
    assert "missing_in" in wired.printed_by(
        capsys, "contrast", run.folder, "--by", "side", "--by-type"
    )
    types = run.types["type"].to_numpy()
    main = next(k for k in ct.explain(run, types[0])["outputs"])
    left = COUNTS[(types == types[0]) & (np.append(SIDES, 0) == 0)][:, types == main["type"]]
    assert main["groups"]["left"] == pytest.approx(left.sum(axis=1).mean(), rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_each_figure_has_published_names_as_text_and_no_untyped_cell(run, kind, tmp_path):
    texts = texts_of(ct.plot(run, kind, tmp_path / "figure.svg"))
    assert "untyped" not in texts
    if kind != "contrast":
        assert "$T4$" in (tmp_path / "figure.svg").read_text(encoding="utf-8")
        assert "Mi1" in texts
    else:
        assert {"left", "right"} <= set(texts.split(" | "))


@pytest.mark.parametrize(("ending", "start"), [("pdf", b"%PDF"), ("PNG", b"\x89PNG")])
def test_the_command_writes_what_the_ending_says(run, ending, start, tmp_path, capsys):
    out = tmp_path / f"figure.{ending}"
    wired.printed_by(capsys, "plot", run.folder, "matrix", "--level", 1, "--out", out)
    assert out.read_bytes().startswith(start)


def test_a_figure_says_when_it_shows_a_part(run, monkeypatch):
    assert "largest" not in texts_of(ct.plot(run, "matrix"))
    monkeypatch.setattr(wiring, "_MOST_TYPES", 2)
    assert "The 2 largest of 4 types, with 56% of the cells" in texts_of(ct.plot(run, "matrix"))


def test_types_are_chosen_by_their_published_names(run):
    (title, _) = (ax.get_title("left") for ax in ct.plot(run, "partners", types="Tm9").axes)
    assert title.startswith("Tm9 [04] (n = 20)")


def test_an_embedding_keeps_types_together_and_takes_any_column(run):
    points = ct.plot(run, "embedding").axes[0].collections[0].get_offsets().data
    distances = np.linalg.norm(points[:, None] - points, axis=2) + 1e9 * np.eye(100)
    assert (TYPES[distances.argmin(axis=1)] == TYPES).mean() > 0.95
    assert ct.plot(run, "embedding", by="size").axes[1].get_ylabel() == "size"
    assert ct.plot(run, "embedding", by="level_1").axes[0].get_legend() is not None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["matrix", "--out", "a.jpg"], ".pdf, .svg or .png"),
        (["matrix", "--out", "a.pdf", "--types", "Mi2"], "no type 'Mi2'"),
        (["contrast", "--out", "a.pdf", "--by", "type"], "--groups A,B"),
        (["tree", "--out", "a.pdf", "--level", 9], "no level 9"),
        (["embedding", "--out", "a.pdf", "--by", "colour"], "colour"),
    ],
)
def test_a_mistake_writes_nothing(run, arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert message in wired.printed_by(capsys, "plot", run.folder, *arguments, status=2)
    assert not list(tmp_path.iterdir())


def test_every_function_of_a_trace_takes_a_run_and_its_own_types(run):
    renamed = ct.update(run, rename="type-01=mine", quiet=True)
    needs = {"graph": "edges", "truth": renamed.published, "pre": ["c0"], "post": ["c1"]}
    called = 0
    for name in set(ct.analysis.__all__) - {"score_held_out", "render_report"}:
        function = getattr(ct.analysis, name)
        parameters = inspect.signature(function).parameters if callable(function) else {}
        if next(iter(parameters), None) == "trace":
            function(renamed, **{k: needs[k] for k in needs.keys() & parameters.keys()})
            pyplot.close("all")
            called += 1
    assert called > 20
    assert ct.analysis.type_tree(renamed).names == ["mine", "type-02", "type-03", "type-04"]
    assert ct.analysis.score_types(renamed, renamed.published)["ari"] == 1


def test_anndata_has_the_users_columns_the_levels_an_embedding_and_the_graph(run):
    pytest.importorskip("anndata", reason="the extra `anndata` is not installed")
    data = ct.to_anndata(run)
    assert list(data.obs["input_type"][:100]) == list(NAMES[TYPES])
    assert list(data.obs["level_1"]) == list(run.types["level_1"])
    assert data.obs["root"].iloc[2] == "720575940600000003"
    assert data.obs["size"].iloc[7] == 1
    assert data.obsm["X_tsne"].shape == (101, 2)
    assert (data.obsp["edges"].toarray() == COUNTS).all()


def test_cells_are_cut_out_with_their_partners(tmp_path, capsys):
    counts = np.zeros((6, 6))
    counts[[0, 2, 1, 3, 4], [1, 0, 2, 2, 5]] = 2
    tissue = wired.connectome_of(counts, {"kind": list("abbbcc")})
    for cut in (tissue.around("kind=a"), tissue.around(["c0"])):
        assert repr(cut) == "<Connectome of 3 cells, edges: 3 links>"
    assert tissue.around("kind=a,c").n_cells == 5
    flags = ["inspect", *wired.write_tables(tmp_path, tissue), "--around"]
    assert "2 partners" in wired.printed_by(capsys, *flags, "kind=a")
    assert "--around: no cell has 'd'" in wired.printed_by(capsys, *flags, "kind=d", status=2)


def test_a_published_name_stands_for_its_type_in_explain_and_update(run):
    own = run.types["type"][np.append(TYPES == 0, False)].mode()[0]
    assert ct.explain(run, "Mi1") == ct.explain(run, own)
    by_name, by_number = (ct.update(run, level=1, types=x, quiet=True) for x in ("Mi1", own))
    assert by_name.types["type"].equals(by_number.types["type"])


@pytest.mark.parametrize("name", ["", "Mi1,Tm9"])
def test_explain_refuses_what_is_not_one_name(run, name):
    with pytest.raises(ct.InputError, match="There is no type"):
        ct.explain(run, name)

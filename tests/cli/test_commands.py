import inspect
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import connectotype
from connectotype.cli import app, run_command
from connectotype.cli.flags import EVIDENCE, FILE_FORMS, plan_keywords
from tests.tiny import COMMAND, fit_arguments


@pytest.fixture
def command(capsys):
    """Runs a command in this process, checks its status, and gives what it printed."""

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            run_command([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed

    return run


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def test_fit_without_a_compiler_says_only_its_own_words(tiny_files, tiny_run, tmp_path):
    result = subprocess.run(
        [*COMMAND, *fit_arguments(tiny_files, tmp_path, truth="type")],
        env=os.environ | {"PATH": ""},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("Found 3 types among 36 cells (seed 1).\nAgainst type")
    ours = ("Note: ", "Warning: ", "Searching ", "Trying pairs ", "Sampling ", "Drawing ")
    assert [line for line in result.stderr.splitlines() if not line.startswith(ours)] == []
    assert (tmp_path / "types.csv").read_bytes() == (tiny_run.folder / "types.csv").read_bytes()
    assert "720575940621039145" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_inspect_prints_json_alone(command):
    description = json.loads(command("inspect", "--dataset", "celegans", "--json").out)
    assert description["cells"] == 279
    assert description["graphs"]["electrical"]["self_pairs"] == 3


def test_predict_keeps_the_files_order_and_ids(command, tiny, tiny_run, tmp_path):
    first, second = (tiny.cells.index[tiny.cells["type"] == name] for name in ("first", "second"))
    pairs = [(second[0], first[0]), (first[0], second[0]), ("007", "NA"), ("007", "NA")]
    pd.DataFrame(pairs, columns=["pre", "post"]).to_csv(tmp_path / "pairs.csv", index=False)
    found = table(command("predict", tiny_run.folder, "--pairs", tmp_path / "pairs.csv").out)
    assert list(found) == ["pre", "post", "probability"]
    assert list(zip(found["pre"], found["post"], strict=True)) == pairs
    assert float(found["probability"][0]) < 0.2 < 0.7 < float(found["probability"][1])


def test_compare_names_runs_as_typed_and_refuses_other_data(
    command, tiny_files, tiny_run, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(tiny_run.folder, "counts")
    command(
        *fit_arguments(tiny_files, "links", likelihood="block-bernoulli", cores=1), "--no-report"
    )
    assert "--presence-only" in command("compare", "counts", "links", status=2).err

    arguments = ["compare", "./counts/", "links", "--presence-only"]
    ranking = json.loads(command(*arguments, "--json").out)
    assert {row["run"] for row in ranking} == {"./counts/", "links"}
    assert ranking[0]["elpd_waic"] > ranking[1]["elpd_waic"]
    assert ranking[0]["se"] > 0
    assert command(*arguments).out.splitlines()[1].split()[0] == ranking[0]["run"]


def test_report_is_written_again_with_the_truth(command, tiny_run, tmp_path):
    folder = shutil.copytree(tiny_run.folder, tmp_path / "run")
    assert command("report", folder).out.strip() == str(folder / "report.html")
    assert "third" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "linked"), [("missing", False), ("spurious", True)])
def test_links_to_proofread(command, tiny, tiny_run, name, linked):
    found = table(command(name, tiny_run.folder, "--top", 3).out)
    rows = [tiny.cells.index.get_indexer(found[end]) for end in ("pre", "post")]
    assert list(tiny.graphs["edges"].values_at(*rows) > 0) == [linked] * 3


def test_circuit_is_the_planted_path(command, tiny_run):
    network = nx.parse_graphml(command("circuit", tiny_run.folder, "--min-probability", 0.5).out)
    assert nx.is_isomorphic(network, nx.path_graph(3, nx.DiGraph))


def test_tree_is_printed_or_cut(command, tiny_run):
    assert command("tree", tiny_run.folder).out.count("type-") == 3
    assert table(command("tree", tiny_run.folder, "--cut", 2).out)["group"].nunique() == 2
    assert "ARI 1.000" in command("tree", tiny_run.folder, "--cut", "truth").err
    assert "--cut is 'two'" in command("tree", tiny_run.folder, "--cut", "two", status=2).err


def test_a_run_of_the_first_format_is_explained_and_exported(command, tmp_path):
    folder = Path(__file__).parents[1] / "fixtures" / "format-1"
    found = json.loads(command("explain", folder, "second", "--json").out)
    assert (found["cells"], found["inputs"][0]["type"]) == (12, "first")
    assert found["outputs"][0]["type"] == "third"
    assert re.search(r"Sends to .*\nthird ", command("explain", folder, "second").out)
    assert "from first" in command("explain", folder, "first", "second").out
    assert "Its wiring favours second" in command("explain", folder, "--cell", "007").out
    assert "nearest names are 'second'" in command("explain", folder, "secnd", status=2).err
    assert "no sides or animals" in command("match", folder, status=2).err
    command("export", folder, "--format", "graphml", "--out", tmp_path / "cells.graphml")
    assert nx.read_graphml(tmp_path / "cells.graphml").nodes["007"]["type"] == "second"


def test_cross_validate_prints_means_or_each_fold(command, tiny_files):
    flags = fit_arguments(tiny_files, None, chains=1, folds=2, cores=1)[1:]
    folds = json.loads(command("cross-validate", *flags, "--json").out)
    mean = (folds[0]["auc"] + folds[1]["auc"]) / 2
    assert f"edges {mean:.4f} ± " in command("cross-validate", *flags).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit --out run", "no graph to read"),
        ("fit --out run --edges absent.csv", "absent.csv"),
        ("fit --out run --dataset celegans --cells c.csv", "--cells is for your own files"),
        ("fit --out run --dataset celegans --likelihood a --likelihood b", "both a and b"),
        ("fit --out run --dataset celegans --bins 1", "--bins is 1"),
        ("predict nowhere --pairs p.csv", "nowhere is not a folder"),
        ("report .", "has no summary.json"),
        ("compare one", "two runs"),
        ("compare one one", "twice"),
    ],
)
def test_a_mistake_gets_one_message(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    printed = command(*arguments.split(), status=2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("entries", "expected"),
    [(["p"], "p"), (["a=p"], {"a": "p"}), (["b=q", "p"], {"a": "p", "b": "q"})],
)
def test_each_graph_may_have_its_own_likelihood(entries, expected):
    assert plan_keywords({"likelihood": entries}, {}, ["a", "b"])["likelihood"] == expected


def test_every_keyword_of_the_reader_has_a_flag():
    keywords = set(inspect.signature(connectotype.read_connectome).parameters)
    flags = {flag.keyword for flag in (*EVIDENCE, *FILE_FORMS)} | {"edges", "undirected", "cells"}
    assert flags == keywords


def test_the_docs_name_every_command_and_flag(command):
    docs = Path(__file__).parents[2] / "docs"
    text = "".join((docs / name).read_text("utf-8") for name in ("commands.md", "formats.md"))
    names = re.findall(r"^  ([a-z-]+) ", command("--help").out.split("Commands:")[1], re.M)
    assert len(names) == sum(
        len(group.typer_instance.registered_commands) for group in app.registered_groups
    )
    for name in names:
        assert f"connectotype {name}" in text
        flags = set(re.findall(r"--[a-z-]+[a-z]", command(name, "--help").out)) - {"--help"}
        assert {flag for flag in flags if flag not in text} == set()

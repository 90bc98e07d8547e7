"""A program that follows the docs of the last release keeps working.

`fixtures/released/` holds that release's examples, and each page's programs as they were printed.
What its tables and prose show is in `flags.txt` and `names.md`.
"""

import re
import runpy
import shlex
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from string import Template
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import typer

import connectotype as ct
from connectotype.cli import app
from connectotype.datasets import published
from tests import wired

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "fixtures" / "released"
EFFORT = {"chains": 1, "tune": 2, "draws": 4, "cores": 1}
SAMPLER = [f"--{name}={value}" for name, value in EFFORT.items()]
NO_TRIALS = ["--likelihood=partners", "--resolution=0.6"]
LESS_WORK = {
    "fit": [*SAMPLER, "--seed=1", "--no-report"],
    "cross-validate": [*SAMPLER, "--folds=2"],
    "update": ["--cores=1", "--seed=1", "--no-report"],
}
#: test_tutorial.py and test_ongoing_page.py run these programs of today's docs.
RUN_ELSEWHERE = {("tutorial.md", "python"), ("ongoing.md", "sh")}


def programs(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def pages_with(language):
    """The released pages, but for those whose very programs another test runs."""

    def is_due(page):
        found, today = programs(page, language), ROOT / "docs" / page.name
        if (page.name, language) in RUN_ELSEWHERE and found == programs(today, language):
            return False
        return bool(found)

    return [page.name for page in sorted(RELEASED.glob("*.md")) if is_due(page)]


def commands(script):
    """The arguments of each call of `connectotype` in a shell script."""
    script = script.replace("\\\n", " ")
    script = Template(script).safe_substitute(dict(re.findall(r'^(\w+)="(.*)"$', script, re.M)))
    lines = re.findall(r"(?:^|/)connectotype (.*)", script, re.M)
    assert lines
    return [shlex.split(line, comments=True) for line in lines]


def parse(arguments):
    root = typer.main.get_command(app)
    if arguments[0].startswith("-"):
        with suppress(typer.Exit):
            root.make_context("connectotype", arguments)
    else:
        root.commands[arguments[0]].make_context(arguments[0], arguments[1:])


@pytest.fixture(scope="module")
def tables():
    """Two sides that mirror each other. Two of the four types are descending, and unlabelled."""
    half = wired.shuffled_types(12, 8, 10, 10)
    types, counts = np.tile(half, 2), np.kron(np.eye(2, dtype=int), wired.counts_of(half))
    np.fill_diagonal(counts, 0)
    pre, post = counts.nonzero()
    edges = pd.DataFrame({"pre": pre + 1, "post": post + 1, "synapses": counts[pre, post]})
    cells = pd.DataFrame({"cell_id": np.arange(len(types)) + 1})
    cells["type"] = np.array(["", "", "Mi1", "Tm3"])[types]
    cells["class"] = np.where(types < 2, "descending", "central")
    cells["side"] = np.repeat(["left", "right"], len(half))
    cells["x"], cells["y"] = np.random.default_rng(0).uniform(0, 10, (2, len(types)))
    return edges, cells


@pytest.fixture
def folder(tables, tmp_path, monkeypatch):
    """The working directory, with every file that the programs name."""
    edges, cells = tables
    monkeypatch.chdir(tmp_path)
    # Small tables stand for the published ones, of which the retina would be downloaded.
    ids = {1: "AVAL"}
    worm = {
        "edges": {"chemical": edges.replace({"pre": ids, "post": ids})},
        "cells": cells.replace({"cell_id": ids}),
    }
    for loader in ("_celegans", "_retina"):
        monkeypatch.setattr(published, loader, worm.copy)
    shutil.copytree(RELEASED / "examples", "examples")
    both_ways = pd.concat([edges, edges.rename(columns={"pre": "post", "post": "pre"})])
    both_ways = both_ways.groupby(["pre", "post"], as_index=False).max()
    files = {
        "edges.csv synapses.csv synapses.csv.gz other-fly.csv.gz connections.csv.gz": edges,
        "connections_princeton.csv.gz herm_full_edgelist.csv": edges,
        "gap_junctions.csv": both_ways,
        "cells.csv": cells,
        "classification.csv.gz": cells[["cell_id", "side"]],
        "consolidated_cell_types.csv.gz": cells[["cell_id"]].assign(primary_type=cells["type"]),
        "neurons.csv.gz": cells.rename(columns={"type": "Primary Cell Type", "side": "Soma side"}),
        "newer.csv": edges.replace({"pre": {1: 999}, "post": {1: 999}}),
        "map.csv": pd.DataFrame({"old_id": [1], "new_id": [999]}),
        "edits.csv": cells[cells["type"] == ""].tail(1)[["cell_id"]].assign(type="Mi1"),
    }
    for names, table in files.items():
        for name in names.split():
            table.to_csv(name, index=False)
    with pd.ExcelWriter("SI 5.xlsx") as book:
        edges.to_excel(book, sheet_name="hermaphrodite chemical", index=False)
        both_ways.to_excel(book, sheet_name="herm gap jn symmetric", index=False)


@pytest.fixture
def names(tables, folder, monkeypatch):
    """What the pages' Python takes as given, with stand-ins for neuPrint and CAVE."""
    edges, cells = tables
    monkeypatch.setattr(ct, "fit", partial(ct.fit, **EFFORT, report=False, quiet=True))
    quick = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    monkeypatch.setattr(pm, "sample", partial(pm.sample, **quick, random_seed=1))
    synapses = edges.set_axis(["pre_pt_root_id", "post_pt_root_id", "size"], axis=1)
    cave = SimpleNamespace(
        synapse_query=lambda **_: synapses,
        query_table=lambda *_, **__: cells.rename(columns={"cell_id": "pt_root_id"}),
        get_annotation_count=lambda _: len(cells),
    )
    adjacencies = edges.set_axis(["bodyId_pre", "bodyId_post", "weight"], axis=1)
    neuprint = SimpleNamespace(
        fetch_neurons=lambda _: (cells.rename(columns={"cell_id": "bodyId"}), None),
        fetch_adjacencies=lambda *_: (None, adjacencies),
    )
    connectome = ct.read_connectome(edges, cells=cells)
    return {
        **{"connectotype": ct, "ct": ct, "pd": pd, "pm": pm},
        **{"connectome": connectome, "first": connectome, "second": connectome},
        **{"neuprint": neuprint, "criteria": None},
        **{"client": SimpleNamespace(materialize=cave), "cell_table": None},
        "model": runpy.run_path("examples/peaked_curve.py")["model"],
    }


@pytest.mark.parametrize("page", pages_with("sh"))
def test_the_commands_of_a_page_run(page, folder, capsys):
    for arguments in commands("".join(programs(RELEASED / page, "sh"))):
        if "--scheduler" in arguments:  # It needs a cluster.
            parse(arguments)
            continue
        chooses = arguments[0] in ("fit", "cross-validate") and "--model" not in arguments
        less = [*LESS_WORK.get(arguments[0], ()), *(NO_TRIALS if chooses else ())]
        wired.printed_by(capsys, *arguments, *less)


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_of_a_page_runs(page, names):
    found = programs(RELEASED / page, "python")
    if page == "pairs.md":  # It takes a built model, and uses a trace before it shows the sampling.
        names["model"] = names["model"](names["connectome"])
        found.reverse()
    for program in found:
        exec(program, names)


def test_the_flags_in_the_tables_parse():
    for arguments in commands((RELEASED / "flags.txt").read_text("utf-8")):
        parse(arguments)


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.glob("examples/*.py")))
def test_an_example_that_has_changed_since_still_fits(name, tables):
    released, today = RELEASED / "examples" / name, ROOT / "examples" / name
    if today.exists() and today.read_bytes() == released.read_bytes():
        pytest.skip("the tests of today's examples run this very text")
    edges, cells = tables
    cells = cells.assign(transmitter=cells["class"], shape_a=cells["x"], shape_b=cells["y"])
    run = ct.fit(ct.read_connectome(edges, cells=cells), model=released, seed=1, **EFFORT)
    assert len(run.types) == len(cells)

"""The pages that walk through a job run as they are printed, on made-up files."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from tests import wired

DOCS = Path(__file__).parents[2] / "docs"
BRIEF = ["--chains=2", "--draws=6", "--cores=1", "--no-report"]


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(page):
        text, given = (DOCS / page).read_text("utf-8"), ""
        for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
            if line.startswith("INPUT="):
                given = line.split('"')[1]
                continue
            command, _, target = line.replace("$INPUT", given).partition(" > ")
            words = shlex.split(command)[1:]
            printed = wired.printed_by(capsys, *words, *BRIEF * (words[0] == "fit"))
            if target:
                Path(target).write_text(printed, "utf-8")
        exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})

    return run


def write_edges(path, counts, ids, columns=("pre", "post", "synapses")):
    pre, post = counts.nonzero()
    rows = dict(zip(columns, (ids[pre], ids[post], counts[pre, post]), strict=True))
    pd.DataFrame(rows).to_csv(path, index=False)


def test_the_fly_goes_from_download_to_figures(follow):
    names = np.array(["T4a", "T4b", "T4c", "T4d", "Mi1", "Mi4", "Mi9", "Tm3"])
    types, ids = np.arange(192) % 8, 720575940600000001 + 137 * np.arange(192)
    chance = np.where(np.random.default_rng(1).random((8, 8)) < 0.3, 0.7, 0.01)
    counts = wired.counts_of(types, chance) * np.kron(np.eye(2, dtype=int), np.ones((96, 96), int))
    write_edges("connections.csv.gz", counts, ids, ("pre_root_id", "post_root_id", "syn_count"))
    cells = pd.DataFrame({"root_id": ids})
    cells.assign(side=np.repeat(["left", "right"], 96)).to_csv("classification.csv.gz", index=False)
    cells.assign(primary_type=names[types])[:-5].to_csv(
        "consolidated_cell_types.csv.gz", index=False
    )
    follow("fly.md")
    first, joined = ct.open_run("fly"), ct.open_run("joined")
    assert first.summary["scores"]["ari"] > 0.9
    assert joined.summary["n_types"] < first.summary["n_types"]
    assert pd.read_csv("connectivity.csv")["synapses"].sum() == counts.sum() - counts.trace()
    assert [each.read_bytes()[:4] for each in Path().glob("*.pdf")] == [b"%PDF"] * 6
    assert "pandas" not in (DOCS / "fly.md").read_text("utf-8")


def test_the_two_sexes_differ_where_a_connection_was_removed(follow):
    names = np.array(["PHB", "AVA", *(f"RI{each}" for each in "ABCDEFGH")])
    types, ids = np.arange(60) % 10, np.array([f"cell{each}" for each in range(60)])
    for seed, animal in enumerate(("herm", "male")):
        chance = wired.ring_of(10, 0.9, 0.3)
        chance[0, 1] *= animal == "herm"
        write_edges(f"{animal}.csv", wired.counts_of(types, chance, seed=seed), ids)
        cells = pd.DataFrame({"cell_id": ids, "type": names[types]})
        cells.to_csv(f"{animal}_cells.csv", index=False)
    follow("animals.md")
    first = pd.read_csv("connections.csv").iloc[0]
    assert list(first[["graph", "pre_type", "post_type", "male"]]) == ["edges", "PHB", "AVA", 0]
    assert Path("sexes.png").read_bytes().startswith(b"\x89PNG")

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd

import connectotype as ct
from tests import wired

PAGE = Path(__file__).parents[2] / "docs" / "ongoing.md"


def test_the_page_runs_and_keeps_what_a_person_said(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    types = wired.shuffled_types(24, 16, 20, 20)
    columns = {
        "class": np.where(types < 2, "descending", "central"),
        "type": np.where(types < 2, "", wired.NAMES[types]),
    }
    wired.write_tables(tmp_path, wired.connectome_of(wired.counts_of(types)), **columns)
    moved, edited = (f"c{np.flatnonzero(types == each)[0]}" for each in (0, 1))
    pd.read_csv("edges.csv").replace(moved, "proofread").to_csv("newer.csv", index=False)
    Path("map.csv").write_text(f"old_id,new_id\n{moved},proofread\n")
    Path("edits.csv").write_text(f"cell_id,type\n{edited},mitral\n")

    for line in re.findall(r"^connectotype (.*)", PAGE.read_text("utf-8"), re.MULTILINE):
        brief = ["--no-report", "--cores=1", "--seed=1"] * line.startswith(("fit", "update"))
        wired.printed_by(capsys, *shlex.split(line), *brief)

    last = ct.open_run("third").types
    assert list(last.loc["proofread", ["type", "previous_id"]]) == ["DNa01", moved]
    assert list(last.loc[edited, ["type", "source"]]) == ["mitral", "edit"]
    assert (last["type"] == "DNa01").sum() == 24
    assert len(pd.read_excel("types.xlsx")) == len(types)
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")

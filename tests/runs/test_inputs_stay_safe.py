"""No output replaces an input, and none names the user's folders."""

import json
import os
import shutil
import threading
import time

import pandas as pd
import pytest

import connectotype as ct
from connectotype.cli import run_command
from connectotype.runs.folder import claim_folder
from connectotype.support.paths import without_folders

IDS = list(range(11, 31))
EDGES = pd.DataFrame({"pre": IDS * 2, "post": [*IDS[1:], 11, *IDS[2:], 11, 12]})
QUICK = {"seed": 1, "cores": 1, "chains": 1, "likelihood": "partners", "quiet": True}


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jdoe's data")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        EDGES.to_excel(book, sheet_name="links", index=False)
        pd.DataFrame({"root_id": IDS}).to_excel(book, sheet_name="cells", index=False)
    (folder / "edits.csv").write_text("root_id,type\n11,mine\n12,mine\n")
    (folder / "map.csv").write_text("old_id,new_id\n30,0\n")
    EDGES.query("pre != 30 and post != 30").to_csv(folder / "new.csv", index=False)
    given = ct.read_connectome(f"{folder}/book.xlsx#links", cells=f"{folder}/book.xlsx#cells")
    ct.fit(given, folder / "first", report=False, **QUICK)
    pd.DataFrame({"root_id": IDS[:-1]}).to_csv(folder / "cells.csv", index=False)
    files = {"edges": "new", "cells": "cells", "edits": "edits", "id-map": "map"}
    flags = [f"--{flag}={folder / name}.csv" for flag, name in files.items()]
    with pytest.raises(SystemExit, match="0"):
        run_command(["update", f"{folder}/first", *flags, f"--out={folder}/next", "--cores=1"])
    return folder


@pytest.mark.parametrize("name", ["book.xlsx", "edits.csv", "map.csv", "new.csv"])
def test_no_export_replaces_a_file_of_any_step(private, name, tmp_path):
    before = (private / name).read_bytes()
    renamed = shutil.copy(private / name, tmp_path / f"other-{name}")
    for path in (private / name, renamed):
        for write in (ct.export, lambda run, _, out: ct.report(run, out=out)):
            with pytest.raises(ct.InputError, match="read from it"):
                write(private / "next", "table", path)
        assert path.read_bytes() == before


def test_no_run_replaces_its_own_input(private, tmp_path):
    folder = shutil.copytree(private / "first", tmp_path / "run")
    given = ct.read_connectome(EDGES, cells=folder / "types.csv")
    with pytest.raises(ct.InputError, match="replace its input"):
        ct.fit(given, folder, overwrite=True, **QUICK)
    with pytest.raises(ct.InputError, match="replace its input"):
        ct.update(private / "first", out=folder, edits=folder / "types.csv", overwrite=True)


def test_the_export_keeps_the_heading_of_the_ids(private, tmp_path):
    for run in ("first", "next"):
        table = pd.read_csv(ct.export(private / run, "table", tmp_path / "table.csv"))
        assert table.columns[0] == "root_id"


def test_nothing_that_is_handed_on_names_a_folder(private):
    for run in (private / "first", private / "next"):
        opened = ct.open_run(run)
        texts = [ct.methods(run), ct.report(run).read_text(), (run / "summary.json").read_text()]
        texts += [json.dumps(opened.history.to_json()), *opened.connectome.notes]
        assert not [text[:40] for text in texts if "jdoe" in text]
    assert "book.xlsx" in texts[0]


def test_files_of_one_name_keep_the_folder_that_tells_them_apart():
    paths = [os.path.join("home", "jdoe", side, "e.csv") for side in "LR"]
    assert without_folders(paths, paths) == [os.path.join(side, "e.csv") for side in "LR"]


def test_a_command_that_waited_gets_the_folder_that_the_other_removed(tmp_path):
    out, held = tmp_path / "a" / "run", threading.Event()

    def other():
        with claim_folder(out, False, False):
            held.set()
            time.sleep(0.3)

    (first := threading.Thread(target=other)).start()
    held.wait()
    with claim_folder(out, False, False) as folder:
        first.join()
        assert folder.checkpoints.is_dir()

"""Chains of runs that a release stored: each opens whole, and can be carried on."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import connectotype as ct
from tests import wired

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUIET = {"seed": 1, "cores": 1, "report": False, "quiet": True}
HISTORIES = sorted(each.name for each in FIXTURES.glob("history-*"))


@pytest.fixture(params=HISTORIES)
def stored(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param, tmp_path / request.param)


@pytest.mark.parametrize("name", ["fitted", "updated", "refined", "chosen"])
def test_each_opens_whole_and_an_empty_update_changes_nothing(stored, name, tmp_path):
    run, written = ct.open_run(stored / name), pd.read_csv(stored / name / "types.csv", index_col=0)
    wired.assert_answers_questions(run, tmp_path)
    later = ct.update(run, **QUIET)
    for each in (run, later):
        assert each.types["type"].to_dict() == written["type"].to_dict()
        assert each.types["confidence"].to_dict() == written["confidence"].to_dict()


def test_the_spec_is_that_of_the_fit(stored):
    spec = ct.open_run(stored / "fitted").spec
    assert (spec.within, spec.features) == (("lineage",), ("depth",))


def test_edits_and_renames_outlast_a_further_step(stored):
    run = ct.update(stored / "updated", edits={"c2": "mine"}, rename="Tm9=Tm1", **QUIET)
    said = run.types[run.types["source"] == "edit"]["type"]
    assert said.to_dict() == {"c1": "basket", "c2": "mine", "c30": "Mi1"}
    assert tuple(run.types.loc["c5", ["type", "source"]]) == ("Tm1", "label")
    assert tuple(run.types.loc["n0", ["type", "source"]]) == ("basket", "label")
    noted = any("did not record" in note for note in run.summary["notes"])
    assert noted == (stored.name == "history-2")


def test_ids_are_followed_from_the_first_run(stored):
    changed = ct.diff(stored / "fitted", ct.update(stored / "updated", **QUIET))
    assert {"c1", "c30"} <= set(changed.index)
    assert not {"c0", "c7", "n0", "n7"} & set(changed.index)

"""Nested levels, on tissue with two classes of three types each."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.analysis.grouping.levels import _persistent_cuts
from tests import wired

TYPES = wired.shuffled_types(*[30] * 6)
CLASSES = TYPES // 3
QUIET = {"seed": 1, "cores": 1, "report": False, "quiet": True}


@pytest.fixture(scope="module")
def tissue():
    chance = np.kron(np.eye(2), np.where(np.eye(3), 0.6, 0.12)) + 0.002
    counts = np.pad(wired.counts_of(TYPES, chance), (0, 1))
    columns = {"kind": [*TYPES, None], "class": [*np.array(["a", "b"])[CLASSES], None]}
    return wired.connectome_of(counts, columns)


@pytest.fixture(scope="module")
def run(tissue, tmp_path_factory):
    return wired.fit(tissue, tmp_path_factory.mktemp("levels") / "run", truth="kind")


def assert_nested(run):
    levels = ct.levels(run)
    assert list(levels.index) == list(range(1, len(levels) + 1))
    assert list(run.types[f"level_{levels['is_types'].idxmax()}"]) == list(run.types["type"])
    for broad, fine in pairwise(levels.index):
        assert run.types.groupby(f"level_{fine}")[f"level_{broad}"].nunique().max() == 1
        assert (run.types[f"confidence_{broad}"] >= run.types[f"confidence_{fine}"]).all()


def test_the_classes_are_the_broadest_level_and_the_types_the_finest(run):
    assert_nested(run)
    wired.assert_planted(run.types["level_1"][:-1], CLASSES)
    assert ct.levels(run)["ari"].idxmax() == len(ct.levels(run))
    assert ct.levels(run.folder, by="class")["ari"].idxmax() == 1
    assert run.types["confidence_1"][:-1].mean() > run.types["confidence"][:-1].mean()


def test_an_untyped_cell_is_in_no_group(run):
    last = run.types.iloc[-1]
    assert (last["level_1"], last["confidence_1"]) == ("untyped", 0)
    assert ct.levels(run)["groups"].iloc[0] == 2


def test_the_cuts_are_where_the_heights_jump():
    heights = np.r_[np.linspace(1, 2, 88), np.linspace(8, 9, 9), 30, 31]
    assert _persistent_cuts(heights, 2) == [3, 12]
    assert _persistent_cuts(np.zeros(9), 7) == []


def test_the_truth_does_not_choose_the_levels(tissue, run):
    blind = wired.fit(replace(tissue, cells=tissue.cells[[]]))
    assert blind.types.filter(like="level_").equals(run.types.filter(like="level_"))


def test_an_adopted_level_stays_the_models_guess(run, tmp_path, capsys):
    wired.printed_by(capsys, "update", run.folder, "--level", 1, "--out", tmp_path / "broad")
    broad = ct.open_run(tmp_path / "broad")
    wired.assert_planted(broad.types["type"][:-1], CLASSES)
    assert set(broad.types["source"]) == {"model"}
    assert list(broad.types["confidence"]) == list(run.types["confidence_1"])
    assert not set(broad.types["type"][:-1]) & set(run.types["type"])
    assert "level 1" in ct.methods(broad)
    assert_nested(broad)
    later = ct.update(broad, edits={"c0": ""}, **QUIET)
    assert list(later.types["type"]) == list(broad.types["type"])
    wired.assert_planted(ct.update(broad, level=2, **QUIET).types["type"][:-1], TYPES)


def test_a_level_is_adopted_for_some_types_or_for_one_group(run):
    inside = run.types["level_1"] == run.types["level_1"].iloc[0]
    two = list(run.types["type"][inside].unique()[:2])
    for asked, changed in (
        (two, run.types["type"].isin(two)),
        (run.types["level_1"].iloc[0], inside),
    ):
        types = ct.update(run, level=1, types=asked, **QUIET).types["type"]
        assert list(types != run.types["type"]) == list(changed)
        assert types[changed].nunique() == 1


def test_what_people_named_is_not_joined_away(run):
    names = run.types.groupby("level_1")["type"].unique()
    (first, second, _), (lone, *_) = names["group1-01"], names["group1-02"]
    named = ct.update(run, rename={first: "A", second: "B", lone: "C"}, **QUIET)
    broad = ct.update(named, level=1, **QUIET)
    sizes = broad.types["type"].value_counts()
    assert (sizes["A"], sizes["B"], sizes["C"]) == (30, 30, 90)
    assert any("stay apart" in note for note in broad.summary["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 9}, "no level 9"),
        ({"level": 0}, "no level 0"),
        ({"types": "1"}, "--level"),
        ({"level": 1, "rename": "1=A"}, "step of its own"),
        ({"level": 1, "types": "Mi1"}, "no type 'Mi1'"),
    ],
)
def test_mistakes_are_named(run, options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.update(run, **options, **QUIET)


def test_a_run_of_an_earlier_format_has_levels_too():
    old = ct.open_run(Path(__file__).parents[1] / "fixtures" / "history-2" / "updated")
    assert pd.Series(ct.levels(old)["groups"]).is_monotonic_increasing
    broad = ct.update(old, level=1, **QUIET)
    assert broad.types.loc["c30", "type"] == "Mi1"
    assert ct.connectivity(old, level=1)["pre_type"].nunique() == ct.levels(old)["groups"][1]

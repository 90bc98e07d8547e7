"""`fit --only`, `update`, `diff`, `suggest` and `methods`."""

import hashlib
import io
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from tests import wired
from tests.tiny import contents
from tests.wired import NAMES, connectome_of, counts_of, fit, labelled, printed_by

FIXTURES = Path(__file__).parents[1] / "fixtures"
TYPES = wired.shuffled_types(40, 35, 30, 25)
COUNTS = counts_of(TYPES)
TISSUE = connectome_of(COUNTS)
NUMBERED = np.array([f"type-0{each + 1}" for each in range(4)], dtype=object)[TYPES]


def update(run, connectome=None, out=None, **options):
    return ct.update(run, connectome, out, seed=1, cores=1, report=False, quiet=True, **options)


def with_ids(connectome, **changes):
    return replace(connectome, cells=connectome.cells.rename(index=changes))


def cells_of(kind, count):
    return list(TISSUE.cell_ids[kind == TYPES][:count])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    run = fit(TISSUE, tmp_path_factory.mktemp("first") / "run")
    assert list(run.types["type"]) == list(NUMBERED)
    return run


def test_only_the_chosen_cells_are_typed_and_other_names_are_closed(tmp_path):
    # Half of the third type is chosen, and its name lies with the other half.
    chosen = (TYPES < 2) | ((TYPES == 2) & (np.arange(len(TYPES)) % 2 == 0))
    tissue = connectome_of(COUNTS, {"class": np.where(chosen, "a, b", "other")})
    run = fit(labelled(tissue, TYPES, ~chosen & (TYPES == 2)), tmp_path / "run", only="class=a, b")
    found = run.types["type"]
    wired.assert_planted(found[chosen], TYPES[chosen])
    assert found[chosen].str.startswith("new-").all()
    assert list(found[~chosen]) == list(np.where(TYPES == 2, NAMES[2], "untyped")[~chosen])
    wired.assert_answers_questions(run, tmp_path)
    assert set(ct.suggest(run).index) <= set(tissue.cell_ids[chosen])


def test_a_chosen_cells_label_opens_its_name():
    chosen = np.arange(len(TYPES)) % 2 == 0
    given = ~chosen | (np.arange(len(TYPES)) == np.flatnonzero(chosen & (TYPES == 1))[0])
    tissue = labelled(connectome_of(COUNTS, {"class": chosen.astype(int)}), TYPES, given)
    found = fit(tissue, only={"class": ["1"]}).types["type"]
    assert list(found[chosen].isin(NAMES)) == list(TYPES[chosen] == 1)


@pytest.mark.parametrize(
    ("only", "cause"),
    [("class", "COLUMN=A,B"), ("class=b", "no cell has 'b'"), ("k=a", "no column")],
)
def test_a_wrong_choice_is_refused(only, cause):
    with pytest.raises(ct.InputError, match=cause):
        fit(connectome_of(COUNTS, {"class": "a"}), only=only)


def test_edits_change_their_cells_alone_and_stay_apart_from_guesses(first, tmp_path):
    (moved, named, confirmed), before = cells_of(0, 3), contents(first.folder)
    edits = {moved: "type-02", named: "=Mi1", confirmed: "type-01"}
    run = update(first.folder, out=tmp_path / "run", edits=edits, rename="type-03=Tm1")
    expected = first.types["type"].replace("type-03", "Tm1").to_dict() | edits
    assert run.types["type"].to_dict() == expected
    assert set(run.types.index[run.types["source"] == "edit"]) == set(edits)
    assert ct.explain(run, cell=moved)["given"]
    assert contents(first.folder) == before
    wired.assert_answers_questions(run, tmp_path)

    again = update(run.folder, edits={moved: ""})
    assert again.types["type"].to_dict() == expected | {moved: "type-01"}
    assert set(again.types.index[again.types["source"] == "edit"]) == {named, confirmed}


def test_a_retired_number_is_not_used_again(first):
    joined = update(first, rename=["type-04=type-03"])
    assert set(joined.types["type"]) == {"type-01", "type-02", "type-03"}
    types, chance = np.append(TYPES, [4] * 20), np.pad(wired.ring_of(4), (0, 1))
    chance[4, 1] = chance[4, 4] = 0.7
    counts = counts_of(types, chance)
    counts[: len(TYPES), : len(TYPES)] = COUNTS
    found = update(joined, connectome_of(counts)).types["type"]
    assert set(found[types == 4]) == {"type-05"}
    assert list(found[types < 4]) == list(joined.types["type"])


def test_an_edited_copy_of_the_types_gives_edits_and_new_names(first, tmp_path):
    table = pd.read_csv(first.folder / "types.csv", index_col=0).replace("type-02", "Tm9")
    table.loc[cells_of(0, 1), "type"] = "Tm9"
    table.to_csv(tmp_path / "types.csv", sep=";", decimal=",", encoding="utf-8-sig")
    run = update(first, edits=tmp_path / "types.csv")
    assert list(run.types["type"]) == list(table["type"])
    assert list(run.types.index[run.types["source"] == "edit"]) == cells_of(0, 1)
    assert run.summary["updated"]["renamed"] == {"type-02": "Tm9"}


def test_changed_ids_are_recognised_by_their_wiring(first):
    changes = {old: f"new {old}" for old in cells_of(1, 4)}
    run = update(first, with_ids(TISSUE, **changes).shuffled(0))
    assert list(run.types["previous_id"][list(changes.values())]) == list(changes)
    assert run.summary["updated"]["typed_again"] == 0
    assert any("Recognised 4 changed ids" in note for note in run.summary["notes"])
    assert ct.diff(first, run).empty


def test_a_map_follows_splits_and_merges(first):
    # One cell was two of different types, and another had been traced in two parts.
    one, other, torn = (np.flatnonzero(kind == TYPES)[0] for kind in (0, 2, 3))
    counts = np.pad(COUNTS, (0, 1))
    counts[one] += counts[other]
    counts[:, one] += counts[:, other]
    counts[-1, ::2], counts[torn, ::2] = counts[torn, ::2], 0
    old = with_ids(
        connectome_of(counts), **{f"c{one}": "both", f"c{torn}": "a", f"c{len(TYPES)}": "b"}
    )
    old = old.subset(old.cell_ids != f"c{other}")
    given = np.where(old.cell_ids == "a", "mine", None)
    earlier = fit(replace(old, known_types=given))
    rows = [("both", f"c{one}"), ("both", f"c{other}"), ("a", f"c{torn}"), ("b", f"c{torn}")]
    run = update(earlier, TISSUE, id_map=pd.DataFrame(rows, columns=["old_id", "new_id"]))
    assert run.types["type"].groupby(TYPES).nunique().max() == 1
    assert tuple(run.types.loc[f"c{torn}", ["type", "source"]]) == ("mine", "label")


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("edits", "cell_id,type\nc1,A\nnobody,A", r"row 3.*'nobody' is no cell"),
        ("edits", "cell_id,type\nc1,A\nc2,A\nc1,B", r"row 4.*'B' contradicts 'A' in row 2"),
        ("edits", "cell,name\nc1,A", "needs the columns"),
        ("id_map", "old_id,new_id\nc0,x\nnobody,c1", r"row 3.*'nobody' is no cell of the run"),
        ("id_map", "old_id,new_id\nc0,y", r"row 2.*'y' is no cell of the input"),
        ("id_map", "old_id,new_id\nc0,x\nc0,", r"row 3.*'c0' is gone here"),
        ("id_map", "old_id,new_id\nc1,x", r"row 2.*'c1' is mapped away"),
    ],
)
def test_a_wrong_row_is_named_and_nothing_is_written(first, tmp_path, option, text, cause):
    (path := tmp_path / "file.csv").write_text(text)
    with pytest.raises(ct.InputError, match=cause):
        update(first, with_ids(TISSUE, c0="x"), tmp_path / "run", **{option: path})
    assert not (tmp_path / "run").exists()


def test_two_fits_are_compared_whatever_their_numbers(first):
    names = np.array(["type-09", "type-01", "type-01", "type-02"], dtype=object)[TYPES]
    names[(TYPES == 0) & (np.arange(len(TYPES)) % 3 == 0)] = "type-04"
    types = first.types.assign(type=names).drop(index=cells_of(3, 1))
    other = replace(fit(TISSUE, seed=2), types=types)
    changed = ct.diff(first, other)
    assert changed.attrs["types"] == {
        "kept": {"type-04": "type-02"},
        "split": {"type-01": ["type-09", "type-04"]},
        "joined": {"type-01": ["type-02", "type-03"]},
        "lost": [],
        "gained": [],
    }
    expected = {*TISSUE.cell_ids[(names == "type-04") | (TYPES == 2)], *cells_of(3, 1)}
    assert set(changed.index) == expected
    assert list(changed.loc[cells_of(3, 1)[0]]) == ["type-04", ""]


def test_suggestions_go_to_each_unnamed_type_and_to_no_labelled_cell(first):
    assert list(ct.suggest(first, top=4)["type"]) == sorted(set(NUMBERED))
    named = update(first, edits=dict.fromkeys(cells_of(0, 5), "type-01"), rename="type-01=Mi1")
    found = ct.suggest(named, top=200)
    assert list(found["type"][:3]) == sorted(set(NUMBERED))[1:]
    assert set(found.index) == set(TISSUE.cell_ids) - set(cells_of(0, 5))


def test_the_command_in_the_methods_repeats_the_run(tmp_path, capsys, monkeypatch):
    flags = wired.write_tables(tmp_path, TISSUE, label=np.where(TYPES == 0, "Mi 1", ""))
    flags += ["--known-types", "label", "--chains=2", "--cores=1", "--no-report", "--no-places"]
    printed_by(capsys, "fit", *flags, "--tune=4", "--out", tmp_path / "a run")
    run, text = ct.open_run(tmp_path / "a run"), printed_by(capsys, "methods", tmp_path / "a run")
    digest = hashlib.sha256((tmp_path / "edges.csv").read_bytes()).hexdigest()
    assert run.summary["inputs"][0]["sha256"] == digest
    assert all(each in text for each in ("130 cells", digest[:12], "'label'", "Jonas and Kording"))
    shutil.rmtree(run.folder)
    monkeypatch.chdir(tmp_path)
    printed_by(capsys, *shlex.split(text.splitlines()[-1])[1:])
    assert ct.open_run(run.folder).types.equals(run.types)


@pytest.mark.parametrize(
    "folder",
    sorted(each.parent for each in FIXTURES.glob("format-*/types.csv")),
    ids=lambda path: path.name,
)
def test_older_runs_take_every_command(folder, tmp_path, capsys):
    old, new = shutil.copytree(folder, tmp_path / "old"), tmp_path / "new"
    types = ct.open_run(old).types["type"]
    (tmp_path / "edits.csv").write_text(f"cell_id,type\n{types.index[-1]},mine\n")
    printed_by(capsys, "update", old, "--edits", tmp_path / "edits.csv", "--out", new, "--cores=1")
    changed = pd.read_csv(io.StringIO(printed_by(capsys, "diff", old, new)), dtype=str)
    assert changed.to_numpy().tolist() == [[types.index[-1], types.iloc[-1], "mine"]]
    assert printed_by(capsys, "suggest", old).startswith("cell_id,type,confidence,reason\n")
    assert "input files were not recorded" in printed_by(capsys, "methods", old)

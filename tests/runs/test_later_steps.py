"""What later steps inherit under each kind of model, and how they end when they are stopped."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.runs import questions
from connectotype.samplers.chain import Chain
from tests import wired
from tests.tiny import contents
from tests.wired import connectome_of, counts_of, fit, labelled, printed_by

TYPES = wired.shuffled_types(28, 24, 20)
COUNTS = counts_of(TYPES, wired.ring_of(3, strong=0.6))
TISSUE = connectome_of(COUNTS, {"class": np.where(TYPES == 2, "b", "a")})
QUIET = {"seed": 1, "cores": 1, "report": False, "quiet": True}
EARLY = np.arange(len(TYPES)) < len(TYPES) - 4
OWN_MODEL = """
import connectotype as ct

def model(connectome):
    return ct.partner_model(connectome)
"""


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Two of its labels are wrong."""
    given = labelled(TISSUE, TYPES, np.arange(len(TYPES)) < 40).known_types
    given[np.flatnonzero(TYPES == 0)[:2]] = wired.NAMES[1]
    return fit(replace(TISSUE, known_types=given), tmp_path_factory.mktemp("first") / "run")


@pytest.mark.parametrize(
    "options", [{"likelihood": "pairs"}, {"within": "class"}, {"only": "class=a"}], ids=str
)
def test_new_cells_are_typed_under_the_runs_own_model(options, tmp_path):
    run = fit(TISSUE.subset(EARLY), tmp_path / "first", **options)
    later = ct.update(run.folder, TISSUE, tmp_path / "later", **QUIET)
    assert later.spec.options() == run.spec.options()
    assert list(later.types["type"][EARLY]) == list(run.types["type"])
    assert later.types["type"].groupby(TYPES).nunique().max() == 1
    wired.assert_answers_questions(later, tmp_path)


def test_a_new_cell_joins_no_type_across_a_limit():
    classes = np.where(EARLY, "a", "late")
    tissue = connectome_of(COUNTS, {"class": classes})
    found = ct.update(fit(tissue.subset(EARLY), within="class"), tissue, **QUIET).types["type"]
    assert not set(found[EARLY]) & set(found[~EARLY])


def test_a_model_of_ones_own_is_asked_for_again(tmp_path):
    (model := tmp_path / "model.py").write_text(OWN_MODEL)
    run = fit(TISSUE.subset(EARLY), tmp_path / "first", model=model)
    assert ct.update(run.folder, edits={"c0": "mine"}, **QUIET).types["type"]["c0"] == "mine"
    with pytest.raises(ct.InputError, match="give it again with --model"):
        ct.update(run.folder, TISSUE, **QUIET)
    wired.assert_planted(ct.update(run.folder, TISSUE, model=model, **QUIET), TYPES)


def test_edits_leave_the_agreement_and_the_doubtful_labels(first):
    doubtful = ct.audit(first).query("probability > 0.5").index
    assert set(doubtful) == set(TISSUE.cell_ids[TYPES == 0][:2])
    later = ct.update(first, edits={"c70": "mine", doubtful[0]: wired.NAMES[1]}, **QUIET)
    assert later.agreement == first.agreement
    assert list(ct.audit(later).query("probability > 0.5").index) == [doubtful[1]]
    assert "2 manual edits (1 of which confirmed" in ct.methods(later)


@pytest.mark.parametrize("source", ["export", "suggest", "tree"])
def test_a_changed_row_of_one_of_our_tables_is_the_only_edit(first, source, tmp_path, capsys):
    path = tmp_path / "copy.csv"
    if source == "export":
        ct.export(first, "table", path)
    else:
        flags = ["--cut=2"] * (source == "tree")
        path.write_text(printed_by(capsys, source, first.folder, *flags))
    copy = pd.read_csv(path, dtype=str, index_col=0)
    copy.loc[cell := copy.index[-1], "type"] = "mine"
    copy.to_csv(path)
    later = ct.update(first, edits=path, **QUIET)
    assert later.types["type"].to_dict() == first.types["type"].to_dict() | {cell: "mine"}
    assert list(later.types.index[later.types["source"] == "edit"]) == [cell]


@pytest.mark.parametrize(("written", "meant"), [("BASKET", "basket"), (" granule ", "granule")])
def test_another_spelling_is_no_new_type(first, written, meant):
    assert ct.update(first, edits={"c71": written}, **QUIET).types["type"]["c71"] == meant


def test_a_release_in_which_every_cell_changed_is_typed():
    later = ct.update(fit(TISSUE), connectome_of(counts_of(TYPES, seed=5)), **QUIET)
    assert later.summary["updated"]["typed_again"] == len(TYPES)
    wired.assert_planted(later, TYPES)


@pytest.mark.parametrize("during", ["sampling", "the report"])
@pytest.mark.parametrize("command", ["update", "refine"])
def test_ctrl_c_replaces_nothing(first, command, during, tmp_path, monkeypatch, capsys):
    def press(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "edits.csv").write_text("cell_id,type\nc1,\n")
    flags = ["--edits", tmp_path / "edits.csv"] if command == "update" else ["--types=basket"]
    out = ct.update(first, out=tmp_path / "out", **QUIET).folder
    before = contents(out)
    monkeypatch.setattr(
        *(Chain, "advance") if during == "sampling" else (questions, "report_page"), press
    )
    flags += ["--out", out, "--overwrite", "--cores=1"]
    printed_by(capsys, command, first.folder, *flags, status=130)
    assert contents(out) == before

"""Fits with known types, and `audit`."""

import io
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.annotate.assignments import Assignments
from connectotype.annotate.held_out import HeldOutGuesses
from connectotype.wiring.labels import cells_to_hold_out
from tests import wired
from tests.wired import NAMES, connectome_of, counts_of, fit, labelled, printed_by

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
TYPES = wired.shuffled_types(40, 35, 30, 30)
TISSUE = connectome_of(counts_of(TYPES))
GIVEN = (np.arange(len(TYPES)) % 2 == 0) & (TYPES != 3)
SWAPPED = [3, 50, 101]


def with_swaps():
    labels = TYPES.copy()
    labels[SWAPPED] = (labels[SWAPPED] + 2) % 4
    return labelled(TISSUE, labels, True)


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    return fit(labelled(TISSUE, TYPES, GIVEN), tmp_path_factory.mktemp("named") / "run")


def test_cells_are_named_and_a_withheld_type_comes_back_as_new(named, tmp_path):
    found = named.types["type"].to_numpy(dtype=object)
    assert list(found[TYPES != 3]) == list(NAMES[TYPES[TYPES != 3]])
    (new,) = set(found[TYPES == 3])
    assert new not in NAMES
    assert (named.types["known_type_probability"][TYPES == 3] < 0.1).all()
    wired.assert_answers_questions(named, tmp_path)


def test_held_out_labels_give_the_expected_accuracy_and_are_back_in_every_draw(named):
    assert named.summary["naming"]["held_out"] == (GIVEN.sum() - 3) // 3
    assert named.summary["naming"]["expected_accuracy"] > 0.97
    assert not named.summary["naming"]["transfer"]
    assert (named.trace["posterior"]["types"].to_numpy()[..., GIVEN] == TYPES[GIVEN]).all()
    assert (named.types["confidence"][GIVEN] == 1).all()


def test_a_model_of_pairs_holds_labels_out_too():
    run = fit(labelled(TISSUE, TYPES, GIVEN), likelihood="pairs", chains=1, tune=16)
    assert run.summary["naming"]["expected_accuracy"] > 0.97
    assert (run.trace["posterior"]["types"].to_numpy()[..., GIVEN] == TYPES[GIVEN]).all()


def test_names_that_the_wiring_cannot_tell_apart_get_a_low_expected_accuracy():
    types = wired.shuffled_types(30, 30, 30, 30)
    given = np.arange(120) % 4 > 0
    tissue = labelled(connectome_of(counts_of(types // 2)), types, given)
    run = fit(tissue, tune=14, draws=5)
    assert 0.25 < run.summary["naming"]["expected_accuracy"] < 0.75
    assert run.types["confidence"][~given].mean() < 0.75
    assert list(run.types["type"][given]) == list(NAMES[types[given]])


def test_every_name_keeps_a_label():
    codes = np.r_[np.arange(20), np.zeros(60, int), np.full(55, -1)]
    held = cells_to_hold_out(codes)
    assert len(held) == 20
    assert set(np.delete(codes, held)) == set(codes)


@pytest.mark.parametrize("by_reference", [False, True])
def test_names_that_cannot_be_told_apart_in_one_animal_are_unsure_in_another(by_reference):
    types = wired.shuffled_types(45, 15, 45, 15)
    first, second = (connectome_of(counts_of(types // 2, seed=seed)) for seed in (1, 2))
    first = labelled(first, types, True)
    if by_reference:
        run = fit(second, reference=fit(first), tune=14)
    else:
        run = fit(ct.combine_animals([second, first]), tune=14)
    assert (run.types["confidence"][:120] < 0.9).all()
    assert run.summary["naming"]["expected_accuracy"] < 0.85
    assert "how well the two" in run._repr_html_()


@pytest.mark.parametrize("likelihood", ["partners", "pairs"])
def test_swapped_labels_come_first_in_an_audit_and_stay_as_given(likelihood, tmp_path):
    tissue = with_swaps()
    run = fit(tissue, tmp_path / "run", likelihood=likelihood, tune=4, draws=3)
    assert list(run.types["type"]) == list(tissue.known_types)
    doubts = ct.audit(run)
    first = doubts[:3].loc[TISSUE.cell_ids[SWAPPED]]
    assert list(first["given"]) == list(tissue.known_types[SWAPPED])
    assert list(first["suggested"]) == list(NAMES[TYPES[SWAPPED]])
    assert (first["probability"] > 0.9).all()
    assert (doubts["probability"][3:] < 0.1).all()
    assert ct.audit(run.folder).to_csv() == doubts.to_csv()

    (run.folder / "cell_details.csv").unlink()
    assert set(ct.audit(run.folder, top=3).index) == set(first.index)


def test_a_run_of_format_1_can_be_audited(tmp_path):
    doubts = ct.audit(shutil.copytree(FORMAT_1, tmp_path / "run"))
    assert list(doubts) == ["given", "suggested", "probability"]
    assert (doubts["probability"] < 0.1).all()


def test_an_audit_needs_labels(tiny_run):
    with pytest.raises(ct.InputError, match="--known-types"):
        ct.audit(tiny_run)


def test_the_commands_name_and_audit(tmp_path, capsys):
    labels = np.where(np.arange(len(TYPES)) % 4 == 0, "?", with_swaps().known_types)
    flags = [*wired.write_tables(tmp_path, TISSUE, label=labels), "--known-types", "label"]
    printed_by(capsys, "fit", *flags, "--out", tmp_path / "run", "--chains=2", "--cores=1")
    found = pd.read_csv(tmp_path / "run" / "types.csv")["type"]
    assert list(found) == list(np.where(labels == "?", NAMES[TYPES], labels))
    doubts = pd.read_csv(io.StringIO(printed_by(capsys, "audit", tmp_path / "run", "--top=3")))
    assert list(doubts) == ["cell_id", "given", "suggested", "probability"]
    assert set(doubts["cell_id"]) == set(TISSUE.cell_ids[SWAPPED])


def test_confidences_differ_and_follow_the_held_out_cells():
    tissue = labelled(connectome_of(counts_of(TYPES, wired.ring_of(4, 0.1, 0.03))), TYPES, GIVEN)
    table = pd.DataFrame({"type": NAMES[TYPES], "confidence": 1.0, "runner_up": ""})
    reported = Assignments(table.assign(runner_up_confidence=0.0), 0.0)
    held, found = np.flatnonzero(GIVEN)[:30], {}
    for n_right in (15, 30):
        trial = HeldOutGuesses(held, TYPES[held], np.ones(30), np.ones(30), np.arange(30) < n_right)
        result = wired.calibrated(reported, tissue, trial)
        found[n_right] = result.table[~GIVEN & (TYPES < 3)]
        assert (result.table["confidence"][GIVEN] == 1).all()
    assert 0.35 < found[15]["confidence"].mean() < 0.65 < 0.9 < found[30]["confidence"].mean() < 1
    assert found[15]["confidence"].nunique() > len(found[15]) / 2
    assert (found[15]["runner_up"] != "").all()
    assert (found[15]["runner_up"] != found[15]["type"]).all()


def test_names_that_no_wiring_tells_apart_are_unsure_on_every_path():
    types, rows = np.arange(240) % 3, np.arange(240)
    names = np.array([f"T{t}{'ab'[i // 3 % 2] * int(t < 2)}" for i, t in enumerate(types)], object)
    given, quiet = (
        np.random.default_rng(0).random(240) < 0.4,
        {"seed": 1, "quiet": True, "cores": 1},
    )
    tissue = connectome_of(
        counts_of(types), {"class": types < 2}, known_types=np.where(given, names, None)
    )
    first, free = ct.fit(tissue, chains=2, **quiet), rows[~given & (types < 2)]
    chosen = ct.fit(tissue, only="class=True", chains=2, **quiet)
    updated = ct.update(first, edits=dict.fromkeys(tissue.cell_ids[free], ""), **quiet)
    for run in (first, chosen, updated):
        found = run.types.iloc[free]
        assert run.summary["naming"]["calibrated"]
        assert ((found["confidence"] >= 0.9) & (found["type"] != names[free])).mean() < 0.08
        assert found["support"].mean() > found["confidence"].mean()


def test_in_layered_tissue_a_cell_without_links_is_named_by_its_depth():
    rng, rows = np.random.default_rng(0), np.arange(300)
    layer, is_bare = rows % 3, rows >= 270
    positions = rng.uniform(0, 100, (300, 3))
    positions[:, 1] = 30 * layer + rng.normal(0, 3, 300)
    counts = counts_of(rows // 3 % 4) * np.outer(~is_bare, ~is_bare)
    names = np.array(["L2", "L4", "L6"], object)[layer]
    tissue = connectome_of(counts, known_types=np.where(rows < 120, names, None))
    tissue = replace(tissue, positions=positions)
    run = ct.fit(tissue, likelihood="partners", chains=2, seed=1, quiet=True, cores=1)
    for each in (run, ct.update(run, quiet=True)):
        assert (each.types["type"] == names)[is_bare].mean() > 0.9

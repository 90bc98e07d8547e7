from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import connectotype as ct
from connectotype.analysis.wording import refined_in_words
from connectotype.runs.history import History
from connectotype.runs.run import save_run
from tests import wired
from tests.tiny import contents
from tests.wired import connectome_of, counts_of, fit, labelled, printed_by
from tests.wiring.test_places import LATTICE
from tests.wiring.test_places import TYPES as LATTICE_TYPES

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
TYPES = wired.shuffled_types(35, 30, 30, 25, 40)
# The labels join two planted types as "granule".
JOINED = np.where(TYPES == 3, 1, TYPES)
QUIET = {"seed": 1, "cores": 1, "quiet": True, "report": False}


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    tissue = labelled(connectome_of(counts_of(TYPES)), JOINED, True)
    return fit(tissue, tmp_path_factory.mktemp("coarse") / "run", chains=1, tune=2, draws=2)


def test_the_command_divides_a_joined_type_and_no_uniform_one(coarse, tmp_path, capsys):
    before, flags = contents(coarse.folder), ["--seed=1", "--cores=1", "--out", tmp_path / "run"]
    said = printed_by(capsys, "refine", coarse.folder, "--types=granule,tufted", *flags)
    assert "granule divides into granule.1 (30), granule.2 (25)" in said
    assert "tufted stays whole" in said
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "typed 95 cells again among themselves" in page
    assert said.splitlines()[0] in page
    assert contents(coarse.folder) == before

    run = ct.open_run(tmp_path / "run")
    names = np.array(["basket", "granule.1", "mitral", "granule.2", "tufted"])
    assert list(run.types["type"]) == list(names[TYPES])
    divided, whole = (run.summary["refined"][name] for name in ("granule", "tufted"))
    assert (divided["probability"], whole["log_odds"]) == (1, 0)
    assert divided["log_odds"] > 20
    assert whole["probability"] < 0.2
    assert ct.explain(run, cell=run.types.index[TYPES == 0][0])["given"]
    assert (run.trace["posterior"]["n_types"] >= 5).all()

    again = ct.refine(run.folder, "granule.1", **QUIET)
    assert list(again.types["type"]) == list(names[TYPES])


def test_held_cells_keep_their_type_even_where_it_is_wrong():
    labels = JOINED.copy()
    labels[np.flatnonzero(TYPES == 3)[:4]] = 0
    labels[np.flatnonzero(TYPES == 2)[:5]] = 1
    earlier = fit(labelled(connectome_of(counts_of(TYPES)), labels, True), tune=2, draws=2)
    run, held = ct.refine(earlier, "granule", **QUIET), labels != 1
    columns = ["type", "confidence"]
    assert run.types.loc[held, columns].equals(earlier.types.loc[held, columns])
    assert run.types["type"][~held].str.startswith("granule.").all()
    wired.assert_planted(run.types["type"][~held], TYPES[~held])


def test_the_earlier_warnings_are_kept_through_two_refinements(coarse):
    run = replace(coarse, summary=coarse.summary | {"warnings": ["The chains disagree."]})
    for _ in range(2):
        run = ct.refine(run, "tufted", **QUIET)
        kept = [each for each in run.summary["warnings"] if "disagree" in each]
        assert kept == ["The chains disagree."]


@pytest.mark.parametrize(("log_odds", "slight"), [(40.0, True), (400.0, False)])
def test_a_slight_split_is_called_so_and_stray_cells_are_not_listed(log_odds, slight):
    parts = {"A.1": 80, "A.2": 18, "A.3": 1, "A.4": 1}
    said = refined_in_words("A", {"parts": parts, "probability": 1.0, "log_odds": log_odds})
    assert said.startswith("A divides into A.1 (80), A.2 (18) and 2 other parts.")
    assert ("That is slight" in said) == slight


def test_types_refined_together_swap_strays_or_join_and_neither_is_called_a_split(tmp_path, capsys):
    labels = TYPES.copy()
    labels[np.flatnonzero(TYPES == 0)[0]] = 4
    labels[np.flatnonzero(TYPES == 1)[:10]] = 3
    labels[TYPES == 3] = 2
    tissue = labelled(connectome_of(counts_of(np.where(TYPES == 3, 2, TYPES))), labels, True)
    earlier = fit(tissue, chains=1, tune=2, draws=2)
    together = ct.refine(earlier, "basket,tufted,granule,stellate", **QUIET).types["type"]
    assert list(together.str.partition(".")[0]) == list(earlier.types["type"])

    # The same types as the model's own guesses.
    history = History((replace(earlier.history.steps[0], table={}, labels={}),))
    earlier = replace(earlier, record=earlier.record._replace(history=history), folder=tmp_path)
    save_run(earlier, earlier.folder)
    flags = ["--seed=1", "--cores=1", "--no-report", "--out", tmp_path / "run"]
    types = "--types=basket,tufted,granule,stellate"
    said = printed_by(capsys, "refine", earlier.folder, types, *flags)
    assert "tufted stays whole, but for 1 cell now in basket." in said
    assert "stellate joins granule." in said
    assert "divides into" not in said


def test_every_type_of_an_unlabelled_run_can_be_refined_at_once():
    earlier = fit(connectome_of(counts_of(TYPES)))
    run = ct.refine(earlier, list(earlier.types["type"].unique()), **QUIET)
    assert list(run.types["type"]) == list(earlier.types["type"])


def test_a_type_that_tiles_a_learned_map_is_not_divided_by_place():
    earlier = fit(labelled(LATTICE, LATTICE_TYPES, True), chains=1, tune=1, draws=1)
    # This type links to its own neighbours, so without regions it would fall into patches.
    run = ct.refine(earlier, "basket", **QUIET)
    assert run.summary["refined"]["basket"]["parts"] == {"basket": 225}
    assert run.types[["place_x", "place_y"]].equals(earlier.types[["place_x", "place_y"]])


def test_uniform_types_of_real_tissue_stay_whole_and_joined_ones_part(real_data):
    fly = real_data / "flywire"
    tissue = ct.read_connectome(fly / "synapses.csv.gz", cells=fly / "columns_patch.csv.gz")
    true = tissue.cells["type"]
    tissue = replace(tissue, known_types=true.replace("Tm2", "Tm1").to_numpy(dtype=object))
    earlier = fit(tissue, chains=1, tune=2, draws=2)
    for name in ("L1", "C2"):
        assert list(ct.refine(earlier, name, **QUIET).summary["refined"][name]["parts"]) == [name]
    joined = true.isin(["Tm1", "Tm2"]).to_numpy()
    found = ct.refine(earlier, "Tm1", **QUIET).types["type"]
    wired.assert_planted(found[joined], true[joined].factorize()[0])


def test_types_that_differ_in_reach_are_refined_under_pairs(tmp_path):
    tissue = ct.simulated_tissue(150, 6, seed=1)
    true = tissue.cells["type"].factorize()[0]
    labels = np.array(list("aabcde"), object)[true]
    earlier = fit(replace(tissue, known_types=labels), likelihood="pairs", tune=2, draws=2)
    run = ct.refine(earlier, "a,b", tmp_path / "run", **QUIET)
    wired.assert_planted(run, true)
    divided, whole = (run.summary["refined"][name] for name in "ab")
    assert run.summary["settings"]["likelihood"] == "pairs"
    assert (divided["probability"], list(whole["parts"]), whole["log_odds"]) == (1, ["b"], 0)
    assert divided["log_odds"] > 20
    wired.assert_answers_questions(run, tmp_path)


def test_a_run_of_format_1_can_be_refined(tmp_path):
    run = ct.refine(FORMAT_1, "second", tmp_path / "run", **QUIET)
    assert list(run.types["type"]) == list(ct.open_run(FORMAT_1).types["type"])
    assert run.summary["refined"]["second"]["parts"] == {"second": 12}
    wired.assert_answers_questions(run, tmp_path)


def test_a_type_of_one_cell_without_links_stays_whole():
    tissue = connectome_of(np.pad(counts_of(TYPES), (0, 1)))
    earlier = fit(labelled(tissue, np.r_[JOINED, 3], True), tune=2, draws=2)
    assert ct.refine(earlier, "stellate", **QUIET).summary["refined"] == {
        "stellate": {"parts": {"stellate": 1}, "probability": 0, "log_odds": 0}
    }


def test_bad_requests_are_refused_before_anything_is_written(coarse, tmp_path):
    for types, out, cause in [
        ("granul", tmp_path / "run", "granule"),
        (" , ", tmp_path / "run", "No type is named"),
        ("granule", coarse.folder, "another --out"),
    ]:
        with pytest.raises(ct.InputError, match=cause):
            ct.refine(coarse, types, out, overwrite=True, **QUIET)
    assert not contents(tmp_path)

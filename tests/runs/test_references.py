"""`fit` with a reference, and `match`."""

import io
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from tests import wired
from tests.tiny import contents
from tests.wired import NAMES, connectome_of, fit, labelled, printed_by

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
# Each type has a part of its own to play. Those of a ring could be matched in any rotation.
CHANCE = 0.02 + np.array(
    [
        [0.3, 0.6, 0.3, 0.0, 0.0],
        [0.0, 0.0, 0.5, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.0],
        [0.2, 0.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.8],
    ]
)
counts_of = partial(wired.counts_of, chance=CHANCE)
TYPES = wired.shuffled_types(30, 25, 25, 20)
OTHERS = wired.shuffled_types(24, 28, 22, 26, seed=1)
SISTER = connectome_of(counts_of(OTHERS, mean=6, seed=1))


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    tissue = labelled(connectome_of(counts_of(TYPES)), TYPES, True)
    return fit(tissue, tmp_path_factory.mktemp("reference") / "run", chains=1, tune=2, draws=2)


def names_in(run):
    return run.types["type"].to_numpy(dtype=object)


def test_the_command_names_cells_of_the_same_ids_from_a_moved_run(reference, tmp_path, capsys):
    moved = shutil.copytree(reference.folder, tmp_path / "moved")
    before, flags = contents(moved), wired.write_tables(tmp_path, SISTER)
    flags += ["--reference", moved, "--chains=2", "--cores=1", "--seed=1", "--no-report"]
    printed_by(capsys, "fit", *flags, "--out", tmp_path / "run")
    assert "--out" in printed_by(capsys, "fit", *flags, "--out", moved, "--overwrite", status=2)
    assert contents(moved) == before

    shutil.rmtree(moved)
    run = ct.open_run(tmp_path / "run")
    assert list(run.types.index) == list(SISTER.cell_ids)
    assert list(names_in(run)) == list(NAMES[OTHERS])
    wired.assert_answers_questions(run, tmp_path)


def test_several_animals_in_any_order_are_named_and_matched(reference, tmp_path, capsys):
    few = wired.shuffled_types(24, 24, 24, 8, seed=3)
    both = ct.combine_animals({"old": SISTER, "young": connectome_of(counts_of(few, seed=3))})
    order = np.random.default_rng(0).permutation(both.n_cells)
    run = fit(both.subset(order), tmp_path / "run", reference=reference)
    assert list(run.types.index) == list(both.cell_ids[order])
    assert list(names_in(run)) == list(NAMES[np.r_[OTHERS, few][order]])
    table = pd.read_csv(io.StringIO(printed_by(capsys, "match", run.folder)), index_col="type")
    assert list(table["old"][NAMES[:4]]) == [24, 28, 22, 26]
    assert list(table["young"][NAMES[:4]]) == [24, 24, 24, 8]
    assert table["note"].dropna().to_dict() == {"stellate": "lopsided: few in young"}


def two_sided(types, seed, side_names):
    sides = np.arange(2 * len(types)) // len(types)
    counts = counts_of(np.tile(types, 2), seed=seed) * (sides[:, None] == sides)
    return connectome_of(counts, sides=sides, side_names=side_names)


def test_one_side_names_the_other_and_then_another_brain(reference):
    first, both = two_sided(TYPES, 4, ("left", "right")), np.tile(TYPES, 2)
    earlier = fit(labelled(first, both, first.sides == 0))
    assert list(names_in(earlier)) == list(NAMES[both])
    assert earlier.summary["naming"]["transfer"]
    # Only whether a link crosses matters, so the sides need not have the same names.
    second = two_sided(OTHERS, 5, ("ipsi", "contra"))
    for each in (earlier, reference):
        run = fit(second, reference=each)
        # A cell or two with a handful of links may pass for another type.
        assert (names_in(run) == NAMES[np.tile(OTHERS, 2)]).mean() > 0.98
        assert ct.match(run)[["ipsi", "contra"]].sum().tolist() == [100, 100]


def test_the_inputs_own_labels_and_features_count_beside_a_reference(reference):
    cells = SISTER.cells.assign(depth=OTHERS + np.random.default_rng(0).normal(0, 0.2, 100))
    given = np.where(np.arange(100) % 2, NAMES[OTHERS], None)
    given[1] = NAMES[(OTHERS[1] + 2) % 4]
    run = fit(
        replace(SISTER, cells=cells, known_types=given), reference=reference, features="depth"
    )
    assert list(names_in(run)) == list(np.where(pd.isna(given), NAMES[OTHERS], given))
    assert ct.audit(run).index[0] == "c1"


def test_a_run_of_format_1_is_a_reference(tiny):
    run = fit(tiny.shuffled(0), reference=FORMAT_1, truth="type")
    assert list(run.types["type"]) == list(run.types["truth"])


@pytest.fixture(params=["registered", "joined"])
def either_way(request, monkeypatch):
    if request.param == "joined":
        monkeypatch.setattr("connectotype.annotate.transfer._MOST_WORK", 0)


def test_presence_in_a_further_graph_is_named_from_counts(reference, either_way):
    graph = SISTER.graphs["edges"]
    gaps = wired.graph_of(counts_of(OTHERS, seed=9), directed=False)
    tissue = replace(SISTER, graphs={"chemical": graph.presence(), "gaps": gaps})
    tissue = replace(tissue, cells=tissue.cells.assign(truth=NAMES[OTHERS]))
    run = fit(tissue, reference=reference, truth="truth")
    assert run.summary["scores"]["named_rightly"] > 0.95
    assert any("'gaps'" in note for note in run.summary["notes"])


@pytest.mark.parametrize("seed", [0, 1])
def test_an_input_that_keeps_every_weak_pair_is_named(reference, either_way, seed):
    noise = np.random.default_rng(seed).random((100, 100)) < 0.4
    run = fit(connectome_of(3 * counts_of(OTHERS, seed=1) + noise), reference=reference)
    assert (names_in(run) == NAMES[OTHERS]).mean() > 0.95


def test_part_of_the_reference_gets_just_its_names(reference):
    kept = OTHERS < 3
    assert (names_in(fit(SISTER.subset(kept), reference=reference)) == NAMES[OTHERS[kept]]).all()


def test_the_references_doubt_is_carried_along(reference, either_way):
    doubted = np.arange(100) % 10 == 0
    earlier = replace(reference, types=reference.types.assign(confidence=1 - 0.95 * doubted))
    confidence = fit(connectome_of(counts_of(TYPES)), reference=earlier).types["confidence"]
    assert confidence[doubted].max() < 0.2
    assert confidence[~doubted].median() > 0.8


def test_an_unrelated_reference_promises_nothing(reference):
    numbered = reference.types["type"].map({name: f"new-0{at}" for at, name in enumerate(NAMES)})
    types = wired.shuffled_types(*[20] * 8)
    tissue = connectome_of(wired.counts_of(types, wired.ring_of(8, 0.6, 0.002)))
    run = fit(tissue, reference=replace(reference, types=reference.types.assign(type=numbered)))
    assert run.types["type"].str.startswith("novel-").all()
    assert run.summary["naming"]["expected_accuracy"] is None
    assert any(each.startswith("Nothing matched") for each in run.summary["warnings"])


def test_a_reference_that_joins_the_fit_takes_no_other_model(reference, monkeypatch):
    monkeypatch.setattr("connectotype.annotate.transfer._MOST_WORK", 0)
    with pytest.raises(ct.InputError, match="--likelihood"):
        fit(SISTER, reference=reference, likelihood="pairs")


def test_what_cannot_go_with_a_reference_is_refused(reference, tmp_path):
    undirected = connectome_of(counts_of(OTHERS), directed=False)
    for tissue, options, cause in [
        (undirected, {"reference": reference}, "undirected graph"),
        (SISTER, {"reference": tmp_path / "nowhere"}, "not a folder"),
    ]:
        with pytest.raises(ct.InputError, match=cause):
            fit(tissue, tmp_path / "run", **options)
    assert not contents(tmp_path)

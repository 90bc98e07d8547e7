"""The benchmarks' figures are only as honest as their scoring."""

import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks import naming, scores, specimens
from benchmarks.peers.asking import PEERS, as_question
from benchmarks.peers.exchange import UNLABELLED
from benchmarks.processes import CutOff, Limits, measure
from benchmarks.records import Records, Skipped
from benchmarks.tasks import TASKS


def test_a_specimen_is_shuffled_and_holds_no_true_type():
    worm = specimens.load("worm", 1)
    assert worm.connectome.cells.columns.empty
    assert worm.connectome.known_types is None
    assert not worm.truth.index.is_monotonic_increasing
    assert worm.truth["ADAL"] == "ADA"


def test_labelled_cells_are_not_scored_and_a_peer_sees_only_those():
    worm = specimens.load("worm", 1)
    posed = worm.labelled(1)
    labels = as_question(posed.connectome, 0, 1, counts=True).labels
    given = labels != UNLABELLED
    assert sorted(labels[given]) == sorted(set(worm.truth))
    assert (labels[given] == worm.truth[given]).all()
    assert (posed.truth.isna() == given).all()


def test_a_withheld_type_comes_back_only_under_a_new_name_of_its_own():
    whole = specimens.load("lost-edges", 1)
    first, second, *_, last = whole.truth.value_counts().index
    posed = whole.labelled(1, withheld=[first, second])
    assert not {first, second} & set(posed.connectome.known_types)

    def came_back(names):
        return naming.discovery(posed, whole.truth.replace(names))["came_back"]

    assert came_back({first: "new-01", second: "new-02"}) == 2
    assert came_back({first: "new-01", second: "new-01"}) == 1
    assert came_back({first: last, second: last}) == 0


def test_matching_gives_each_name_to_one_type():
    ids = list("abcdefgh")
    truth = pd.Series([*"AAAAABB", None], ids)
    # Giving 1 to A, which it shares most with, would leave three right.
    right = scores.rightly_named(truth, pd.Series([*"11122113"], ids))
    assert list(right.index[right]) == list("defg")
    assert scores.rightly_named(truth, pd.Series("1", ids)).mean() == pytest.approx(5 / 7)


def test_sure_cells_are_judged_by_the_naming_that_is_best_for_all():
    truth, types = pd.Series([*"AAAAABB", None]), pd.Series([*"11122113"])
    confidence = pd.Series([1, 1, 1, 0.9, 0.89, 0, 0, 1])
    assert scores.sureness(truth, types, confidence) == {"typed": 7, "sure": 4, "sure_right": 1}


@pytest.mark.parametrize(
    ("found", "share"),
    [("11112234", 1), ("11123345", 1), ("11223345", 0.5), ("11112222", 1), ("12345678", 0)],
)
def test_a_type_of_two_cells_or_more_is_recovered_by_an_overlap_of_over_half(found, share):
    truth = pd.Series([*"AAAABBC", None])
    assert scores.recovered(truth, pd.Series([*found])) == share


def test_types_that_are_labelled_on_one_side_are_set_aside():
    kept = scores.on_both_sides(pd.Series([*"AABBC", None]), np.array([0, 1, 1, 1, -1, 0]))
    assert kept.dropna().tolist() == ["A", "A"]


def test_twins_share_a_type_no_more_than_by_chance_if_there_is_one():
    twins = pd.DataFrame({"left": ["a", "b"], "right": ["A", "B"]})
    ids = list("aAbB")
    assert scores.twinning(pd.Series([1, 1, 2, 2], ids), twins) == {"twins": 1, "by_chance": 0.5}
    assert scores.twinning(pd.Series([1, 2, 1, 2], ids), twins) == {"twins": 0, "by_chance": 0}
    assert scores.twinning(pd.Series(1, ids), twins) == {"twins": 1, "by_chance": 1}


def test_every_swapped_label_is_wrong_and_no_other():
    whole = specimens.load("lost-edges", 1)
    posed = naming.swapped(whole, 1)
    wrong = posed.connectome.known_types != whole.truth
    assert wrong.sum() == 8
    pd.testing.assert_series_equal(posed.truth, whole.truth.where(wrong))


def test_a_simulated_brain_is_as_dense_as_flywire():
    brain = specimens.load("brain-14000", 1)
    graph, sizes = brain.connectome.graphs["synapses"], brain.truth.value_counts()
    assert len(sizes) == 800
    assert 16 < len(graph.values) / 14_000 < 20
    assert graph.values.min() == 5
    assert 0.4 < (sizes <= 2).mean() < 0.7


@pytest.mark.skipif(sys.platform != "linux", reason="Commands are pinned to cores.")
def test_a_command_is_cut_off_at_its_limits():
    waiting = [sys.executable, "-c", "import time; time.sleep(60)"]
    for limits in (Limits(seconds=0.1), Limits(gib=0.001)):
        with pytest.raises(CutOff, match="cut off after"):
            measure(waiting, 1, limits=limits)


def test_types_that_differ_by_animal_do_not_match():
    both, score = specimens.load("two-animals", 1), TASKS["animals"].score
    apart = both.truth + pd.Series(both.connectome.animals, both.truth.index).astype(str)
    assert score(both, both.truth)["carried"] == 1
    assert score(both, apart)["carried"] == 0


def test_heavy_tails_are_heavy():
    def spread(name):
        degrees = np.bincount(specimens.load(name, 1).connectome.graphs["synapses"].pre)
        return degrees.max() / np.median(degrees)

    assert spread("heavy-tails") > 5 > spread("lost-edges")


def test_a_missing_peer_is_skipped_with_its_remedy(monkeypatch, tmp_path):
    monkeypatch.setenv("PEERS_PYTHON", str(tmp_path / "python"))
    with pytest.raises(Skipped, match="PEERS_PYTHON"):
        PEERS["ntac"].require()


def test_a_repeated_measurement_replaces_the_earlier_one(tmp_path):
    path = tmp_path / "results.jsonl"
    for seed, ari in [(1, 0.1), (2, 0.2), (1, 0.3)]:
        Records(path, ["seed"]).add(seed=seed, ari=ari)
    assert [each["ari"] for each in Records(path, ["seed"]).where()] == [0.3, 0.2]

"""The benchmarks' figures are only as honest as their scoring."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import specimens
from benchmarks.peers.asking import PEERS, as_question
from benchmarks.peers.exchange import UNLABELLED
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


def test_a_withheld_type_counts_as_found_only_under_a_new_name():
    task, whole = TASKS["withheld"], specimens.load("lost-edges", 1)
    posed, largest = task.prepare(whole, 1), whole.truth.value_counts().idxmax()
    assert largest not in posed.connectome.known_types
    found = task.score(posed, whole.truth.replace(largest, "new-01"))
    assert found == {"withheld_in_new": 1, "others_in_new": 0, "overlap": 1, "named": 1}
    other = whole.truth.value_counts().idxmin()
    assert task.score(posed, whole.truth.replace(largest, other))["withheld_in_new"] == 0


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

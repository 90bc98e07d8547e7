"""Each way of naming on its own, on planted types and with no chain."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from connectotype.annotate import audit, references, transfer
from connectotype.annotate.assignments import Assignments
from connectotype.annotate.broad import name_broad_classes
from connectotype.annotate.held_out import HeldOutGuesses
from connectotype.annotate.suggestions import suggest_cells
from connectotype.annotate.twins import paired_share, twin_columns, twins_in
from connectotype.wiring.twins import Twins
from tests import wired
from tests.wired import NAMES, connectome_of, counts_of, labelled

TYPES = wired.shuffled_types(40, 34, 28, 22)
TISSUE = connectome_of(counts_of(TYPES))
ROWS, KNOWN = np.arange(len(TYPES)), tuple(NAMES[:4])


def assigned(types, confidence=1.0):
    columns = {"confidence": confidence, "runner_up": "", "runner_up_confidence": 0.0}
    return Assignments(pd.DataFrame({"type": types, **columns}), 0.5)


def numbered(types):
    return np.array([f"new-0{each + 1}" for each in types], dtype=object)


def test_a_lone_label_cannot_be_checked():
    assert list(audit.checkable(np.array([0, 0, 1, -1]))) == [True, True, False, False]


def test_a_label_is_doubted_only_where_the_lead_beats_the_prior():
    table = assigned(["A", "A", "B", "B"]).table
    scores = audit.LabelScores(np.array([0, 1]), np.array([["B"], ["B"]]), np.array([[9.0], [2.0]]))
    found = audit.add_audit_columns(table, np.arange(4) < 3, scores)
    assert list(found["given"]) == ["A", "A", "B", ""]
    assert list(found["suggested"]) == ["B", "B", "", ""]
    odds = np.exp([9.0, 2.0]) * 0.02 / 2
    np.testing.assert_allclose(found["suggested_probability"][:2], odds / (1 + odds), atol=1e-4)


@pytest.mark.parametrize("share_right", [0.5, 1.0])
def test_confidence_follows_how_often_held_out_labels_were_guessed(share_right):
    held = ROWS[:40]
    right = held % 2 < 2 * share_right
    guesses = HeldOutGuesses(held, TYPES[held], np.ones(40), np.ones(40), right)
    found = wired.calibrated(assigned(NAMES[TYPES]), labelled(TISSUE, TYPES, ROWS < 80), guesses)
    assert found.table["confidence"][80:].mean() == pytest.approx(share_right, abs=0.2)
    assert (found.table["confidence"][:80] == 1).all()
    assert found.naming["expected_accuracy"] <= share_right


def test_a_cell_that_is_unlike_its_name_is_less_sure_and_gets_a_runner_up():
    types = np.where(ROWS == 100, (TYPES + 1) % 4, TYPES)
    table = wired.calibrated(assigned(NAMES[types]), labelled(TISSUE, TYPES, ROWS < 80), None).table
    assert table["confidence"].idxmin() == 100
    assert table["runner_up"][100] == NAMES[TYPES[100]]


def test_a_name_whose_labels_would_join_a_new_type_takes_that_type():
    """The first name covers the first two types, and the model has split off the second."""
    classes, is_given = np.where(TYPES == 1, 0, TYPES), ROWS % 2 == 0
    types = np.where((TYPES == 1) & ~is_given, "new-01", NAMES[classes])
    cells = ROWS[is_given]
    lead = np.where(TYPES[cells] == 1, 5.0, -5.0)[:, None]
    scores = audit.LabelScores(cells, np.full(lead.shape, "new-01", object), lead)
    names = tuple(NAMES[[0, 2, 3]])
    found, scores, _ = name_broad_classes(
        assigned(types), labelled(TISSUE, classes, is_given), names, None, scores
    )
    assert list(found.table["type"]) == list(NAMES[classes])
    assert found.table["subtype"].groupby(TYPES).unique().str.len().max() == 1
    assert found.table["subtype"].nunique() == 4
    assert (scores.lead < 0).all()


def test_registration_carries_names_to_another_animal():
    chance = wired.ring_of(4) * np.array([[1], [0.5], [1.5], [0.8]])
    reference = labelled(connectome_of(counts_of(TYPES, chance)), TYPES, True)
    types = wired.shuffled_types(40, 34, 28, 22, seed=1)
    animal = connectome_of(counts_of(types, chance, seed=1))
    assert transfer.suits_registration(reference, animal)
    assert not transfer.suits_registration(labelled(reference, TYPES, ROWS < 30), animal)
    found = transfer.name_by_registration(assigned(numbered(types)), reference, animal, ROWS)
    assert (found.table["type"] == NAMES[types]).mean() > 0.95


def test_the_other_side_is_named_after_its_twins():
    n, counts = len(TYPES), counts_of(TYPES)
    both, types = np.kron(np.eye(2, dtype=int), counts), np.tile(TYPES, 2)
    tissue = connectome_of(both, sides=np.repeat([0, 1], n), side_names=("left", "right"))
    twins = Twins(np.roll(np.arange(2 * n), n), np.ones(2 * n), np.full(2 * n, -1))
    drawn = np.where(np.arange(2 * n) < n, NAMES[types], numbered(types))
    tissue = labelled(tissue, types, np.arange(2 * n) < n)
    found = transfer.name_by_twins(assigned(drawn), tissue, KNOWN, twins, np.zeros(2 * n, bool))
    assert list(found.table["type"]) == list(NAMES[types])
    assert paired_share(tissue, types) == 1
    assert paired_share(tissue, pd.factorize(drawn)[0]) == 0
    assert list(twins_in(twin_columns(tissue, twins)).twin) == list(twins.twin)


def test_hardly_any_name_is_a_warning_and_no_expectation():
    found = transfer.estimate_accuracy(assigned(numbered(TYPES)), ROWS, set(KNOWN))
    assert found.naming["expected_accuracy"] is None
    assert found.warnings[0].startswith("Nothing matched")


def test_a_reference_joins_with_its_firm_names_at_the_inputs_density():
    dense = labelled(connectome_of(counts_of(TYPES, wired.ring_of(4, 0.9, 0.2))), TYPES, True)
    confidence = np.where((TYPES == 0) | (np.argmax(TYPES == 1) == ROWS), 0.2, 0.9)
    joined = references.join(TISSUE, references.Reference(dense, confidence, True, ()))
    theirs = pd.Series(joined.known_types[len(TYPES) :])
    assert list(theirs.index[theirs.isna()]) == [np.argmax(TYPES == 1)]
    n_own, n_theirs = np.bincount(joined.graphs["edges"].pre >= len(TYPES))
    assert n_own == len(TISSUE.graphs["edges"].pre)
    assert n_theirs == pytest.approx(n_own, rel=0.3)


def test_a_name_is_no_surer_than_in_the_reference():
    earlier, confidence = labelled(TISSUE, TYPES, True), np.where(TYPES == 0, 0.5, 1)
    reference = references.Reference(earlier, confidence, False, ())
    table = assigned(NAMES[TYPES], 0.8).table
    found = references.discount_by_reference(reference, table, replace(TISSUE, known_types=None))
    np.testing.assert_allclose(found["confidence"], 0.8 * confidence, atol=1e-3)


def test_the_largest_unnamed_type_is_suggested_first():
    table = assigned(np.where(TYPES == 0, "A", numbered(TYPES))).table.set_axis(TISSUE.cell_ids)
    found = suggest_cells(TISSUE, table, np.zeros(len(TYPES), bool), 3)
    assert list(found["type"]) == ["new-02", "new-03", "new-04"]

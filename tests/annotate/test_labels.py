"""Labels as people keep them: broad, doubted, with sides and numbers, or on outdated ids."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.annotate.labels import read_labels
from tests import wired
from tests.wired import connectome_of, counts_of, fit

TYPES = wired.shuffled_types(*[50] * 6)
TISSUE = connectome_of(counts_of(TYPES))
SHOWN = np.arange(len(TYPES)) % 4 == 0


def given(names, where=SHOWN, tissue=TISSUE):
    names = np.array(names, dtype=object)[TYPES]
    return replace(tissue, known_types=np.where(where, names, None))


def read(labels, reading=None):
    tissue = connectome_of(np.ones((len(labels),) * 2))
    return read_labels(replace(tissue, known_types=np.array(labels, dtype=object)), reading)


def test_a_broad_label_covers_its_types_and_a_truly_new_one_stays_new():
    names = np.array(["pyramidal"] * 3 + ["interneuron"] * 2 + ["glia"])
    table = fit(given(names, SHOWN & (TYPES < 5))).types
    assert (table["type"] == names[TYPES])[TYPES < 5].mean() > 0.97
    assert set(table["type"][TYPES == 5]) == {"new-01"}
    wired.assert_planted(table["subtype"], TYPES)


def test_one_column_may_mix_levels():
    names = np.array(["T4a", "T4b", "T4c", "Mi1", "Tm1", "L1"], dtype=object)
    vague = (np.arange(len(TYPES)) % 4 == 1) & (TYPES < 3)
    tissue = given(names)
    run = fit(replace(tissue, known_types=np.where(vague, "T4", tissue.known_types)))
    assert list(run.types["type"]) == list(np.where(vague, "T4", names[TYPES]))
    assert list(run.types["subtype"]) == list(names[TYPES])
    assert (ct.audit(run)["probability"] < 0.1).all()


def test_position_names_classes_that_wire_alike():
    depth = np.random.default_rng(0).random(len(TYPES))
    names = np.where(depth < 0.5, "upper", "deep").astype(object)
    tissue = replace(TISSUE, positions=depth[:, None], known_types=np.where(SHOWN, names, None))
    assert (fit(tissue, likelihood="partners").types["type"] == names).mean() > 0.9


@pytest.mark.parametrize("marked", ["Tm1?", "auto:Tm1", "Tm1 (?)", "putative Tm1", "?Tm1"])
def test_a_doubted_label_gives_way_to_firm_ones_and_else_stands_for_its_name(marked):
    found = read(["Tm1", marked, marked.replace("Tm1", "Mi1")])
    assert list(found.connectome.known_types) == ["Tm1", None, "Mi1"]
    assert all(repr(marked.replace("Tm1", name)) in str(found.notes) for name in ("Tm1", "Mi1"))
    assert list(read(["Tm1", marked], "exact").connectome.known_types) == ["Tm1", marked]


@pytest.mark.parametrize(
    "labels", [["Tm1_L", "Tm1_R", "Tm1_R"], ["Tm1 (left)", "Tm1"], ["Tm1_1", "Tm1_2", "Tm1_R_17"]]
)
def test_sides_and_numbers_are_named_and_go_only_when_asked(labels):
    found = read(labels)
    assert list(found.connectome.known_types) == labels
    assert "--labels plain" in found.warnings[0]
    assert set(read(labels, "plain").connectome.known_types) == {"Tm1"}
    assert not read(labels, "exact").warnings


def test_ordinary_names_get_no_message():
    found = read(["T4a", "T4b", "L1", "L2", "R1-6", "AVAL", "AVAR", "KCg-m", "DNp01", "DNp02"])
    assert not found.notes
    assert not found.warnings


def test_a_name_on_cells_without_links_stays_theirs_alone():
    stale, counts = SHOWN & (TYPES == 2), counts_of(TYPES)
    counts[stale], counts[:, stale] = 0, 0
    run = fit(given(list("ABCDEF"), tissue=connectome_of(counts)))
    assert list(run.types["type"] == "C") == list(stale)
    assert pd.unique(run.types["type"][~stale & (TYPES == 2)]).tolist() == ["new-01"]
    assert "'C'" in " ".join(run.summary["warnings"])


def test_a_suffix_goes_only_where_it_agrees_with_the_side_column():
    labels = np.array(["Mi1_L", "Mi1_R", "Tm1_L", "Tm1_R"], dtype=object)
    tissue = replace(connectome_of(np.ones((4, 4))), known_types=labels)
    for sides, expected in (([0, 1, 0, 1], ["Mi1", "Mi1", "Tm1", "Tm1"]), ([0, 0, 1, 1], labels)):
        found = read_labels(replace(tissue, sides=np.array(sides)), None)
        assert list(found.connectome.known_types) == list(expected)


def test_a_catch_all_label_stays_with_its_cells_and_does_not_spread():
    tissue = given(["a", "b", "c", "d", "GNG_unmatched", "GNG_unmatched"])
    found = fit(tissue).types["type"]
    assert list(found == "GNG_unmatched") == list(SHOWN & (TYPES > 3))

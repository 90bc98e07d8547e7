import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype import analysis
from connectotype.analysis.grouping.assignment import Typing
from connectotype.analysis.grouping.matching import match_table
from tests.analysis.planted import planted, planted_connectome


def matched(counts, names=("left", "right")):
    """The table of types with these counts on the left, the right and the midline."""
    counts = np.array(counts)
    labels, sides = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 3)
    cells = pd.DataFrame(index=range(len(labels)))
    connectome = ct.Connectome(cells, {}, sides=np.where(sides == 2, -1, sides), side_names=names)
    return match_table(connectome, Typing(labels, list("abcdefg"[: len(counts)])))


def test_lopsided_and_missing_types_are_noted():
    counts = [[90, 20, 0], [20, 21, 1], [10, 10, 0], [5, 5, 0], [0, 4, 0], [1, 2, 0], [0, 0, 2]]
    table = matched(counts)
    assert table[["left", "right", "midline"]].to_numpy().tolist() == counts
    assert list(table["note"]) == ["lopsided: few in right", "", "", "", "missing in left", "", ""]


def test_a_side_that_is_short_of_every_type_is_allowed_for():
    table = matched([[40, 40, 0], [40, 20, 0], [30, 14, 0], [20, 10, 0], [10, 5, 0]])
    assert list(table["note"]) == ["lopsided: few in left", "", "", "", ""]


def test_a_sides_name_takes_no_other_columns_place():
    assert list(matched([[1, 1, 0]], ("type", "note"))) == ["side type", "side note", "note"]


def test_sides_and_animals_come_from_the_trace():
    rows = np.arange(48)
    groups = {"sides": rows // 4 % 3 - 1, "side_names": ("L", "R")}
    groups |= {"animals": rows // 24, "animal_names": ("adult", "larva")}
    trace = planted(planted_connectome(**groups)).trace
    table = ct.match(ct.Run(trace, analysis.assign_types(trace), {}))
    expected = {"L": 4, "R": 4, "midline": 4, "adult": 6, "larva": 6, "note": ""}
    assert table.to_dict("records") == [expected] * 4


def test_a_run_with_neither_is_refused(firm):
    with pytest.raises(ct.InputError, match="--side-column or --animal-column"):
        ct.match(ct.Run(firm.trace, analysis.assign_types(firm.trace), {}))

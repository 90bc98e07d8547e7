"""Cell columns as sides, labels and categories."""

import numpy as np
import pandas as pd
import pytest

from connectotype.datasets import (
    category_column,
    combine_animals,
    describe,
    describe_text,
    label_column,
    read_connectome,
)
from tests.datasets.samples import lacking, noted, refusal


def read(values, **keywords):
    cells = pd.DataFrame({"cell_id": [f"c{i}" for i in range(len(values))], "it": values})
    return read_connectome([("c0", "c1", 2)], cells=cells, **keywords)


def test_sides_in_their_usual_spellings():
    words = ["R", "right", "right", "L", "L", "Left", "center", "M", "midline", "na", None, "?"]
    brain = read(words, side_column="it")
    assert brain.sides.tolist() == [1, 1, 1, 0, 0, 0] + [-1] * 6
    assert brain.side_names == ("L", "right")
    assert describe(brain)["sides"] == {"L": 3, "right": 3}
    assert "Sides: 3 L, 3 right, 6 with no side" in describe_text(brain)
    assert noted(brain, "6 cells", "'center'")
    assert read(["ipsi", "contra"], side_column="it").side_names == ("contra", "ipsi")
    assert (read(words).sides, read(words).side_names) == (None, ())


def test_a_brain_has_two_sides():
    message = refusal(read, ["left", "left", "right", "right", "rihgt"], side_column="it")
    assert not lacking(message, "'c4'", "'rihgt'", "--animal-column")
    assert "no cell a side" in refusal(read, ["M", None], side_column="it")


def test_sides_and_animals_keep_their_names():
    first = read(["R", "L", "M"], side_column="it")
    second = read(["right", "right"], side_column="it")
    both = combine_animals({"old": first, "young": second})
    assert both.sides.tolist() == [1, 0, -1, 1, 1]
    assert both.animal_names == ("old", "young")
    part = both.subset([4, 3]).shuffled(1)
    assert (part.side_names, part.animal_names) == (("right",), ("young",))
    assert part.sides.tolist() == part.animals.tolist() == [0, 0]
    assert both.subset([2, 1]).sides.tolist() == [-1, 0]
    assert read(["b", "b", "a"], animal_column="it").animal_names == ("b", "a")


def test_placeholders_are_no_labels():
    marks = ["?", "??", "Unknown", "NA", "n/a", "-", "TBD", "unassigned", "Not typed", "(none)"]
    types = ["Na", "Nan", "ND", "T4?", "unknown_3", "other", "0", "Un"]
    connectome = read([*marks, None, *types], known_types="it")
    assert connectome.known_types.tolist() == [None] * 11 + types
    assert noted(connectome, "10 cells", "--blank-labels", *map(repr, marks))


@pytest.mark.parametrize(
    ("blank", "labels"),
    [("?, x", ["NA", None, None]), (["NA"], [None, "?", "x"]), ("", ["NA", "?", "x"])],
)
def test_the_user_may_choose_the_placeholders(blank, labels):
    connectome = read(["NA", "?", "x"], known_types="it", blank_labels=blank)
    assert connectome.known_types.tolist() == labels
    assert label_column(connectome.subset([0, 1, 2]), "it").tolist() == labels


@pytest.mark.parametrize(
    ("values", "codes", "names"),
    [
        (["GABA", "ACh", None, "?", "ACh"], [1, 0, -1, -1, 0], ("ACh", "GABA")),
        ([True, False] * 3, [1, 0] * 3, ("False", "True")),
        (["10", "-1", "10.0", "NA"] * 2, [1, 0, 1, -1] * 2, ("-1", "10")),
        (["1", "2/3", "4"], [0, 1, 2], ("1", "2/3", "4")),
    ],
)
def test_categories(values, codes, names):
    found = category_column(read(values), "it")
    assert (found.codes.tolist(), found.names) == (codes, names)


@pytest.mark.parametrize("values", [np.arange(60) % 20, [0.5, 1.5, 4.0], [*range(30), "1o"]])
def test_measurements_are_no_categories(values):
    assert category_column(read(values), "it") is None

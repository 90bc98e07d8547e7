import numpy as np
import pandas as pd

from connectotype.annotate import assignments


def table_of(types, confidence=0.8, runner_up=""):
    columns = {"confidence": confidence, "runner_up": runner_up, "runner_up_confidence": 0.1}
    return pd.DataFrame({"type": types, **columns})


def test_the_best_two_leave_out_what_has_no_chance():
    best, shares = assignments.best_two(np.array([[0.2, 0.7, 0.1], [0, 0, 0.4]]))
    assert best.tolist() == [[1, 0], [2, -1]]
    assert shares.tolist() == [[0.7, 0.2], [0.4, 0]]
    assert assignments.best_two(np.array([[0.9]]), np.array([[7]]))[0].tolist() == [[7, -1]]


def test_a_cell_that_is_not_named_keeps_its_type_with_the_name_as_runner_up():
    best, shares = np.array([[0, 1], [1, -1]]), np.array([[0.6, 0.3], [0.25, 0]])
    table = assignments.set_names(
        table_of(["new-01"] * 3),
        np.array([0, 2]),
        ["A", "B"],
        best,
        shares,
        np.array([True, False]),
    )
    assert list(table["type"]) == ["A", "new-01", "new-01"]
    assert list(table["confidence"]) == [0.6, 0.8, 0.6]
    assert list(table["runner_up"]) == ["B", "", "B"]
    assert list(table["known_type_probability"]) == [0.6, 0, 0.25]


def test_new_types_are_numbered_by_size_and_runners_up_follow():
    table = table_of(["A", "x", "y", "y"], runner_up=["x", "gone", "A", "x"])
    found = assignments.renumbered(table, ["A"], np.arange(4) > 0)
    assert list(found["type"]) == ["A", "new-02", "new-01", "new-01"]
    assert list(found["runner_up"]) == ["new-02", "", "A", "new-02"]
    assert list(found["runner_up_confidence"]) == [0.1, 0, 0.1, 0.1]


def test_only_a_type_that_spans_groups_has_subtypes():
    table = table_of(["L5", "L5", "L5", "T4", "T4", "Mi1"])
    groups = np.array(["p", "q", "q", "T4a", "r", "s"], dtype=object)
    found = assignments.add_subtypes(table, groups, ["T4a"])
    assert list(found["subtype"]) == ["L5/2", "L5/1", "L5/1", "T4a", "T4/2", "Mi1"]
    assert list(assignments.in_broad_names(found)) == [True] * 5 + [False]

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectotype.analysis.exports.spreadsheet import to_csv
from connectotype.datasets.formula_guard import unguard


def written(name):
    frame = pd.DataFrame({name: [name]}, pd.Index([name], name="cell_id"))
    (_, header), row = csv.reader(io.StringIO(to_csv(frame), newline=""))
    assert row == [header, header]
    return header


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=A1", "-x"])
def test_formulas_become_text(name):
    assert written(name) == "'" + name


@pytest.mark.parametrize(
    "name", ["-5", "+3", "-1e3", "007", "720575940621039145", "-", "a=b", "'a", 'x,"y"', "a\rb"]
)
def test_everything_else_is_exactly_as_given(name):
    assert written(name) == name


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'=-+@ 1a\t\n\";", min_size=1))
def test_guarding_can_be_undone(name):
    assert unguard(written(name)) == name


def test_numbers_blanks_and_other_separators():
    frame = pd.DataFrame({"a": [-0.25, np.nan], "b": [1, 2], "c": ["x;=A1", None]})
    assert to_csv(frame, index=False) == 'a,b,c\n-0.25,1,"x;=A1"\n,2,\n'

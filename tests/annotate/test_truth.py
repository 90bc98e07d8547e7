import io

import pandas as pd

from connectotype.annotate.truth import score_against, withhold_truth
from connectotype.datasets import read_connectome


def read(cells, **keywords):
    return read_connectome([("a", "b"), ("c", "d")], cells=io.StringIO(cells), **keywords)


def test_numbered_types_are_the_same_with_and_without_a_point():
    given = read("id,known,true\na,1.0,1\nb,2.0,2\nc,,1\nd,,2\ne,,2", known_types="known")
    connectome, truth = withhold_truth(given, "true", ())
    types = pd.Series(["1.0", "2.0", "1.0", "2.0", "1.0"], index=truth.index)
    assert score_against(types, truth, connectome)[0]["named_rightly"] == 2 / 3


def test_two_spellings_of_a_true_type_are_pointed_out():
    connectome, _ = withhold_truth(read("id,true\na,T4a\nb,t4a\nc,Mi1\nd,"), "true", ())
    assert "Column 'true': 'T4a' and 't4a' were read as two types." in connectome.notes

import numpy as np
import pytest

from connectotype.datasets import describe, read_connectome
from tests.datasets.samples import lacking, noted, refusal

EXPECTED = [[0, 1.5, 4], [1.5, 0, 0], [4, 0, 0]]


def read(distances):
    return read_connectome([("A", "B")], cells=["A", "B", "C"], distances=distances)


@pytest.mark.parametrize(
    "content",
    [
        ",C,A,B,D\nA,4,0,1.5,1\nB,0,1.5,0,1\nC,0,4,0,1\nD,1,1,1,0\n",
        ";A;B;C\nA;;1,5;4\nB;;;0\nC;;;\n",
        ",A,B,C\nA,0,0,0\nB,1.5,0,0\nC,4,0,0\n",
        "0 1.5 4\n1.5 0 0\n4 0 0\n",
        "cell_a,cell_b,distance\nA,B,1.5\nC,A,4\nB,C,0\n",
    ],
)
def test_forms(content, write):
    connectome = read(write(content, "d.csv"))
    assert connectome.distances.tolist() == EXPECTED
    assert describe(connectome)["max_distance"] == 4
    assert not noted(connectome, "have no positions")


def test_array():
    assert read(np.array(EXPECTED)).distances.tolist() == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (",A,B,C\nA,0,1,4\nB,2,0,3\nC,4,3,0\n", ["row 2", "'B'", "2 the other way"]),
        (",A,B,C\nA,1,.5,.4\nB,.5,1,.3\nC,.4,.3,1\n", ["row 2", "similarities"]),
        (",A,B,C\nA,0,1,-4\nB,1,0,3\nC,4,3,0\n", ["row 2", "negative"]),
        (",A,B\nA,0,1\nB,1,0\n", ["'A' and 'C'", "no distance"]),
        (",P,Q\nP,0,1\nQ,1,0\n", ["no id in common"]),
    ],
)
def test_bad(content, words, write):
    assert not lacking(refusal(read, write(content, "d.csv")), "d.csv", *words)

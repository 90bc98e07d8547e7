import numpy as np
import pandas as pd
import pytest

from connectotype.datasets import read_connectome, read_pairs
from tests.datasets.samples import CELLS, EDGES, lacking, refusal


@pytest.fixture(scope="module")
def connectome():
    return read_connectome(EDGES, cells=CELLS)


def test_file_order_and_repeats_are_kept(connectome, write):
    rows = [("NA", "VC3"), ("VC3", "VD1"), ("NA", "VC3")]
    for source in (
        write("Post;Pre;odd\nVC3;NA;1\n\nVD01;VC3;?\nVC3;NA;2\n"),
        write("NA,VC3\nVC3,VD1\nNA,VC3\n", "bare.csv"),
        pd.DataFrame(rows, columns=["pre", "post"]),
        np.array(rows),
        rows,
    ):
        assert [end.tolist() for end in read_pairs(source, connectome)] == [[5, 0, 5], [0, 1, 0]]


def test_no_pairs(connectome, write):
    for source in (write("pre,post\n"), []):
        assert [len(end) for end in read_pairs(source, connectome)] == [0, 0]


@pytest.mark.parametrize(
    ("row", "word"), [("VC3,XX", "'XX'"), ("VC3,", "blank"), ("7.2E+17,VC3", "rounded")]
)
def test_every_row_must_name_two_cells(row, word, connectome, write):
    path = write(f"pre,post\nNA,VC3\n{row}\n")
    assert not lacking(refusal(read_pairs, path, connectome), "row 3", word)

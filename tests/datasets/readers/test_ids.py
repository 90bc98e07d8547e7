import numpy as np
import pandas as pd
import pytest

from connectotype.datasets import read_connectome
from tests.datasets.samples import CELLS, lacking, noted, pairs, refusal

LONG = np.array([720575940612345677, 720575940623456789, 720575940634567891, 720575940645678913])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: f"{x:.5E}",
        lambda x: f"{x:.5E}".replace(".", ","),
        lambda x: repr(float(x)),
        lambda x: f"{float(x):.1f}",
        lambda x: str(int(float(x))),
        lambda x: str(x // 1000 * 1000),
    ],
)
def test_rounded_ids(spoil, write):
    ids = [spoil(int(x)) for x in LONG]
    rows = "".join(f"{a};{b}\n" for a, b in zip(ids, reversed(ids), strict=True))
    path = write("pre;post\n" + rows)
    assert not lacking(refusal(read_connectome, path), "row 2", ids[0], "rounded", "--exact-ids")
    assert set(read_connectome(write(f"pre;post\n{ids[0]};B\n"), exact_ids=True).cell_ids) == {
        ids[0],
        "B",
    }


def test_floats_that_cannot_hold_the_id(tmp_path):
    frame = pd.DataFrame({"pre": LONG, "post": LONG[::-1]})
    assert set(read_connectome(frame).cell_ids) == set(map(str, LONG))
    assert "rounded" in refusal(read_connectome, frame.astype(float))
    assert "rounded" in refusal(read_connectome, (frame // 10**8).astype(np.float32))
    frame.to_excel(tmp_path / "edges.xlsx", index=False)
    assert "rounded" in refusal(read_connectome, tmp_path / "edges.xlsx")


def test_a_gap_does_not_turn_ids_to_floats(tmp_path, write):
    frame = pd.DataFrame({"pre": LONG[:2], "post": pd.array([LONG[2], None], dtype="Int64")})
    frame.to_parquet(tmp_path / "edges.parquet")
    for source in (frame, tmp_path / "edges.parquet"):
        assert pairs(read_connectome(source)) == {(str(LONG[0]), str(LONG[2])): 1}
    small = read_connectome(write("pre,post\n1,2.0\n2,1.0\n2,\n"))
    assert list(small.cell_ids) == ["1", "2"]


def test_ids_are_opaque(write):
    ids = ["007", "7", "NA", "nan", "None", "1E5", "0", "TRUE", "#12", "a", "A", "1.10", "1.1"]
    rows = "".join(f"{cell},hub\n" for cell in ids)
    for cells in (None, [*ids, "hub"]):
        connectome = read_connectome(write("pre,post\n" + rows), cells=cells)
        assert pairs(connectome) == {(cell, "hub"): 1 for cell in ids}


def test_one_id_may_end_in_zeros(write):
    path = write(f"pre,post\n720575940612345000,{LONG[0]}\n720575940612345000,{LONG[1]}\n")
    assert read_connectome(path).n_cells == 3


def test_spellings_join_only_when_one_cell_fits(write):
    edges = write("pre,post\nvc03,VD1\nVD001,hub\n7,hub\n007,hub\n")
    connectome = read_connectome(edges, cells=["VC3", "VD1", "VD01", "7", "hub"])
    assert pairs(connectome) == {("VC3", "VD1"): 1, ("7", "hub"): 1}
    assert noted(connectome, "'vc03' to 'VC3'")
    assert noted(connectome, "2 edges", "outside", "'VD001'")
    exact = read_connectome(edges, cells=["VC3", "VD1", "7", "hub"], exact_ids=True)
    assert pairs(exact) == {("7", "hub"): 1}


def test_no_id_in_common(write):
    message = refusal(read_connectome, write("pre,post\n11,12\n"), cells=CELLS)
    assert not lacking(message, "edges.csv", "cells.csv", "'11'", "'VC3'", "no id in common")

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from connectotype import analysis
from connectotype.support.compat import save_trace
from connectotype.support.errors import InputError
from tests.analysis.planted import planted, planted_connectome


def test_confidence_and_runner_up_are_shares_of_draws(wavering):
    table = analysis.assign_types(wavering.trace)
    assert list(table.index) == list(wavering.connectome.cell_ids)
    assert list(table["type"][:5]) == ["type-01", "type-02", "type-03", "type-04", "type-01"]
    doubtful = table.loc["c0", ["confidence", "runner_up", "runner_up_confidence"]]
    assert list(doubtful) == [0.7, "type-02", 0.3]
    assert (table["confidence"][1:] == 1).all()
    assert (table["runner_up"][1:] == "").all()


def test_cells_that_draws_split_off_lose_confidence():
    connectome = planted_connectome()
    types = np.tile(connectome.cells["type"], (2, 10, 1))
    types[:, :2, [0, 4, 8]] = 4
    confidence = analysis.assign_types(planted(connectome, types).trace)["confidence"]
    assert confidence[confidence < 1].to_dict() == {"c0": 0.8, "c4": 0.8, "c8": 0.8}


def test_a_cell_torn_between_types_is_not_made_a_type():
    connectome = planted_connectome()
    types = np.tile(connectome.cells["type"], (1, 10, 1))
    types[0, :, 0] = [0, 0, 0, 0, 1, 1, 1, 2, 2, 3]
    trace = planted(connectome, types).trace
    assert analysis.assign_types(trace, loss="binder")["type"].nunique() == 5
    assert list(analysis.assign_types(trace).loc["c0"][:4]) == ["type-01", 0.4, "type-02", 0.3]


def test_cells_that_are_torn_together_are_not_made_a_type():
    connectome = planted_connectome()
    types = np.tile(connectome.cells["type"], (1, 10, 1))
    types[0, :, [0, 4]] = [0, 0, 0, 0, 1, 1, 1, 2, 2, 3]
    trace = planted(connectome, types).trace
    assert analysis.assign_types(trace, loss="binder")["type"].nunique() == 5
    found = analysis.assign_types(trace)["type"]
    assert (found["c0"], found["c4"], found.nunique()) == (found["c8"], found["c8"], 4)


def test_best_chain_is_the_draw_of_highest_likelihood():
    connectome = planted_connectome()
    types = np.tile(connectome.cells["type"], (2, 10, 1))
    types[1, 3] //= 2
    trace = planted(connectome, types).trace
    trace["sample_stats"]["log_likelihood"].values[1, 3] = 0
    assert list(analysis.assign_types(trace)["best_chain_type"][:4]) == [1, 1, 2, 2]


def test_known_types_name_cells_and_new_names_cannot_clash():
    known = np.array(["AVA", "NEW-01", *[None] * 46], dtype=object)
    connectome = planted_connectome(known_types=known)
    types = np.tile(connectome.cells["type"], (2, 10, 1))
    types[:, :4, 4], types[:, :1, 2] = 1, 0
    table = analysis.assign_types(planted(connectome, types).trace)
    assert list(table["type"][:4]) == ["AVA", "NEW-01", "novel-01", "novel-02"]
    assert list(table.loc["c4"][:4]) == ["AVA", 0.6, "NEW-01", 0.4]
    assert list(table.loc["c2", ["known_type", "known_type_probability"]]) == ["AVA", 0.1]


def test_a_cell_takes_its_likeliest_known_name():
    connectome = planted_connectome(known_types=np.array(["A", "B", *[None] * 46], dtype=object))
    types = np.tile(connectome.cells["type"], (1, 10, 1))
    types[0, :, 4] = [1, 1, 1, 1, 0, 0, 2, 2, 3, 3]
    assert list(analysis.assign_types(planted(connectome, types).trace).loc["c4"][:2]) == ["B", 0.4]


def test_labels_for_every_cell_come_back_unchanged():
    known = np.array(list("abcd") * 12, dtype=object)
    table = analysis.assign_types(planted(planted_connectome(known_types=known)).trace)
    assert list(table["type"]) == list(known)
    assert (table["confidence"] == 1).all()


def test_coassignment(wavering):
    shared = analysis.coassignment(wavering.trace)
    expected = (wavering.types[..., None] == wavering.types[..., None, :]).mean(axis=(0, 1))
    np.testing.assert_allclose(shared, expected)
    some = analysis.coassignment(wavering.trace, cells=["c1", "c0"])
    assert some.sel(cell="c0", other_cell="c1") == 0.3
    with pytest.raises(InputError, match="'c99' is not in this run"):
        analysis.coassignment(wavering.trace, cells=["c99"])


def test_posterior_of_the_number_of_types():
    connectome = planted_connectome()
    types = np.tile(connectome.cells["type"], (2, 10, 1))
    types[0, :5, 0] = 4
    assert analysis.type_count(planted(connectome, types).trace).to_dict() == {4: 0.75, 5: 0.25}


def test_a_stored_trace_gives_its_types_in_a_new_process_without_heavy_imports(wavering, tmp_path):
    save_trace(wavering.trace, tmp_path / "trace.nc")
    script = """
import sys, xarray
from connectotype import analysis
table = analysis.assign_types(xarray.open_datatree("trace.nc", engine="h5netcdf"))
print(table["confidence"]["c0"], {"matplotlib", "networkx", "pymc", "sklearn"} & set(sys.modules))
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert run.stdout.strip() == "0.7 set()"


def test_a_typing_must_cover_each_cell_once(firm):
    types = firm.connectome.cells["type"]
    with pytest.raises(InputError, match="'c0' has no type"):
        analysis.type_tree(firm.trace, types=types[1:])
    with pytest.raises(InputError, match="'c0' is listed twice"):
        analysis.type_tree(firm.trace, types=pd.concat([types, types[:1]]))

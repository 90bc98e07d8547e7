import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from connectotype import InputError, compare, open_run, predict, report
from connectotype.runs.run import save_run
from tests.tiny import AWKWARD_IDS, type_draws
from tests.wired import pooled_waic

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture
def moved(tiny_run, tmp_path):
    return shutil.copytree(tiny_run.folder, tmp_path / "moved")


def test_a_moved_run_opens_as_it_was(tiny_run, moved):
    run = open_run(moved)
    assert run.summary == tiny_run.summary
    np.testing.assert_array_equal(type_draws(run), type_draws(tiny_run))
    assert run.types.to_csv() == tiny_run.types.to_csv()


def test_numbers_come_back_as_numbers_and_names_as_text(tiny_run, tmp_path):
    n_cells = len(tiny_run.types)
    more = {"share": np.r_[np.nan, np.ones(n_cells - 1)], "rank": -1, "sure": False, "name": "7"}
    types = tiny_run.types.assign(**more)
    numbers = {"share": "float64", "rank": "int64", "sure": "bool"}
    summary = tiny_run.summary | {"number_columns": tiny_run.summary["number_columns"] | numbers}
    save_run(replace(tiny_run, types=types, summary=summary), tmp_path)
    opened = open_run(tmp_path).types
    columns = list(summary["number_columns"])
    assert columns[:2] == ["confidence", "runner_up_confidence"]
    np.testing.assert_allclose(
        opened[columns].astype(float), types[columns].astype(float), atol=1e-3
    )
    assert list(opened[columns].dtypes) == list(types[columns].dtypes)
    assert set(opened["name"]) == {"7"}


def test_the_details_can_be_done_without(tiny_run, moved):
    (moved / "cell_details.csv").unlink()
    assert open_run(moved).types.to_csv() == tiny_run.types.to_csv()


def test_a_run_of_format_1_opens_whole(tmp_path):
    expected = json.loads(FORMAT_1.with_suffix(".json").read_text())
    run = open_run(FORMAT_1)
    assert run.summary["format_version"] == 1
    assert list(run.types.index[: len(AWKWARD_IDS)]) == AWKWARD_IDS
    assert set(run.types["type"]) == {"first", "second", "third"}
    assert run.types["known_type_probability"].dtype == float

    predictions = pd.DataFrame(expected["predictions"])
    found = predict(FORMAT_1, predictions[["pre", "post"]])
    np.testing.assert_allclose(found["probability"], predictions["probability"], rtol=1e-6)
    assert not compare({"one": FORMAT_1, "other": run})["elpd_diff"].any()
    np.testing.assert_allclose(pooled_waic(run), expected["elpd_waic"], rtol=1e-6)
    page = report(run, out=tmp_path / "report.html").read_text(encoding="utf-8")
    assert "720575940621039145" in page


def cut_short(content):
    return content[: len(content) // 2]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary.json", None, "has no summary.json"),
        ("summary.json", cut_short, "summary.json is damaged"),
        ("summary.json", lambda _: b"[]", "summary.json is damaged"),
        ("summary.json", lambda _: b'{"format_version": 99}', "format 99.*newer"),
        ("posterior.nc", None, "posterior.nc is missing"),
        ("posterior.nc", cut_short, "posterior.nc is damaged"),
        ("cell_details.csv", lambda text: text.replace(b"\n007,", b"\n7,"), "remove it"),
    ],
)
def test_a_damaged_run_is_refused_by_name(moved, name, change, message):
    path = moved / name
    if change is None:
        path.unlink()
    else:
        path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        open_run(moved)

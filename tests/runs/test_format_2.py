import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from tests.tiny import AWKWARD_IDS
from tests.wired import assert_answers_questions, pooled_waic

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", ["format-2", "format-2-pairs"])
def test_a_run_of_format_2_opens_whole(name, tmp_path, monkeypatch):
    # The figures for pairs were recorded under another saturation curve. All else must be equal.
    monkeypatch.setattr(
        "connectotype.analysis.posterior.derived_pairs._hazard",
        lambda rate: -np.log1p(-0.98 * np.tanh(rate.clip(min=1e-300) / 0.98)),
    )
    folder = FIXTURES / name
    expected, run = json.loads(folder.with_suffix(".json").read_text()), ct.open_run(folder)
    assert run.summary["format_version"] == 2
    assert list(run.types.index[: len(AWKWARD_IDS)]) == AWKWARD_IDS
    assert list(run.types["type"]) == list(run.types["truth"].fillna(run.types["given"]))
    assert run.types["suggested_log_odds"].dtype == float
    assert ct.match(run)[["left", "right"]].sum().tolist() == [18, 18]
    assert (ct.audit(run)["probability"] < 0.1).all()

    predictions = pd.DataFrame(expected["predictions"])
    found = ct.predict(folder, predictions[["pre", "post"]])
    np.testing.assert_allclose(found["probability"], predictions["probability"], rtol=1e-4)
    assert not ct.compare({"one": folder, "other": run})["elpd_diff"].any()
    np.testing.assert_allclose(pooled_waic(run), expected["elpd_waic"], rtol=1e-4)
    assert_answers_questions(run, tmp_path)

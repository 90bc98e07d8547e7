"""Fits on Dask. They share a file so that they share its workers, which are slow to start."""

import numpy as np
import pandas as pd
import pytest

from connectotype import InputError, __version__, build_model, cross_validate, fit
from tests import wired
from tests.tiny import MODEL_FILE, SHORT, log_scores


def test_a_cluster_gives_the_same_result_without_the_model_file(tiny, dask_client, tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(MODEL_FILE)
    here = fit(tiny, model=path, cores=1, **SHORT)
    path.write_text(MODEL_FILE + "\nimport os\nos.remove(__file__)\n")
    there = fit(tiny, model=path, scheduler=dask_client.scheduler.address, **SHORT)
    assert not path.exists()
    np.testing.assert_array_equal(log_scores(there), log_scores(here))


def test_a_cluster_gives_the_same_draws_and_names(dask_client):
    types = wired.shuffled_types(30, 25, 25)
    tissue = wired.labelled(wired.connectome_of(wired.counts_of(types)), types, np.arange(80) % 4)
    here, there = (wired.fit(tissue, tune=8, draws=3, scheduler=at) for at in (None, dask_client))
    np.testing.assert_array_equal(log_scores(there), log_scores(here))
    assert there.types.equals(here.types)
    assert there.summary["naming"] == here.summary["naming"] is not None


def test_folds_run_on_a_cluster_and_models_miss_their_hidden_pairs(tiny, dask_client):
    hidden, options = [], SHORT | {"folds": 2, "chains": 1, "cores": 1}

    def model(connectome):
        hidden.append(len(connectome.graphs["edges"].unobserved))
        return build_model(connectome)

    here = cross_validate(tiny, likelihood="pairs", **options)
    there = cross_validate(tiny, model=model, scheduler=dask_client, **options)
    pd.testing.assert_frame_equal(there, here, check_exact=True)
    assert hidden == list(here["pairs"])


def test_a_worker_of_another_version_is_refused(tiny, dask_client, monkeypatch):
    monkeypatch.setattr("connectotype.samplers.running.cluster.__version__", "9.9")
    with pytest.raises(InputError, match=rf"has connectotype {__version__}, and this is 9.9"):
        fit(tiny, scheduler=dask_client, quiet=True)

"""`fit` under the model of partners, with hardly any data."""

import numpy as np
import pytest

import connectotype as ct
from tests.tiny import log_scores
from tests.wired import connectome_of, fit, labelled

HARDLY_ANYTHING = {
    "no links": connectome_of(np.zeros((6, 6))),
    "one cell": connectome_of(np.zeros((1, 1))),
    "one link": connectome_of(np.diag([3, 0, 0], 1)),
    "two cells": connectome_of(np.array([[0, 1], [0, 0]]), directed=False),
    "all linked": connectome_of(np.ones((8, 8))),
    "only crossing links": connectome_of(np.eye(6, k=3), sides=np.arange(6) // 3),
    "an animal without links": connectome_of(np.diag([2, 5, 0, 0], 1), animals=np.arange(5) // 3),
    "one label and no links": labelled(connectome_of(np.zeros((3, 3))), [0] * 3, [1, 1, 0]),
}


@pytest.mark.parametrize("name", HARDLY_ANYTHING)
def test_hardly_any_data_give_a_whole_run(name, tmp_path):
    tissue = HARDLY_ANYTHING[name]
    run = fit(tissue, tmp_path, likelihood="partners", tune=4, draws=2, report=name == "one link")
    assert np.isfinite(log_scores(run)).all()
    assert list(ct.open_run(tmp_path).types.index) == list(tissue.cell_ids)
    assert run.types["confidence"].between(0, 1).all()
